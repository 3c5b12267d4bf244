"""`kcert mend`: the new links with which the answer is yes, and a bound on their cost."""

import argparse
import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kcert.certifier import link_ids, naming
from kcert.certifier.certificate import Certificate
from kcert.cli import console, translate
from kcert.cli.local_sketch import LocalSketch
from kcert.cli.translate import OpenedInput
from kcert.core import times
from kcert.core.errors import InputError
from kcert.core.updates import Updates
from kcert.io import inputs
from kcert.io.fs import stored_names
from kcert.io.fs.scratch import local_scratch
from kcert.io.readers import candidates
from kcert.io.readers.options import is_none
from kcert.io.readers.whole_table import WholeTable
from kcert.io.stores import certificate_store
from kcert.repairs.repair import Mending, Offer, Unmendable
from kcert.reports import repair as report
from kcert.reports import sentences, text


class _Described(NamedTuple):
    """A file that was read, for its "Read" line."""

    name: str
    description: str


class _DescribedOffer(NamedTuple):
    """What may be built, what its cost is called, and what to tell the user of that."""

    offer: Offer
    cost_name: str | None = None
    read: Sequence[_Described] = ()
    notices: Sequence[str] = ()


def run(options: argparse.Namespace) -> int:
    seconds = times.duration(options.time_limit, "--time-limit") / times.SECOND
    if options.cost and not is_none(options.cost) and options.candidates is None:
        raise InputError("--cost names a column of --candidates FILE. Give that too.")
    with local_scratch() as scratch:
        opened = translate.open_input(options, scratch)
        table = options.candidates and inputs.read_table(
            options.candidates, options.encoding, scratch
        )
        if options.output is not None:
            read = [*inputs.paths_of(opened.read), *filter(None, [options.candidates])]
            certificate_store.require_writable(options.output, read, has_links=True)
        question = dataclasses.replace(translate.question(options, opened.sites), weak_points=True)
        parameters = translate.choose_parameters(options, opened.sources)
        question.failure_model(parameters)
        sketch = LocalSketch.of(options, opened, parameters, scratch)
        mending = Mending(sketch.blocks, question)
        described = (
            _listed(options, opened, mending, table) if table else _any(options, opened, mending)
        )
        sources, notices = [*opened.read, *described.read], [*sketch.notices, *described.notices]
        try:
            repair = mending.repair(described.offer, seconds)
        except Unmendable as error:
            (cut,) = naming.with_names(error.cut, opened.sites.details).to_pylist()
            result = {"links": None, "cost": None, "lower_bound": None, **cut}
            where = [] if options.output is None else [f"Nothing was written to {options.output}."]
            lines = [*report.unmendable(cut, described.offer), *where]
            console.say(options, result, lines, notices, sources)
            return 1
        certificate = _named(mending.certificate(repair, described.cost_name), opened, sketch)
        notices += opened.advised(certificate._remarks)
    if mending.solution.is_cut_short:
        notices.append(f"The search stopped at --time-limit {options.time_limit}. Give it longer.")
    summary, place = certificate.summary(), "Add --output DIR to keep the links."
    if options.output is not None:
        certificate_store.save(certificate, options.output)
        place = f"Repair in {options.output}: {', '.join(stored_names.certificate_files(summary))}."
    lines = [*text.heading(summary, options.rejects), *report.lines(certificate), place]
    console.say(options, summary, lines, notices, sources)
    return 0


def _listed(
    options: argparse.Namespace, opened: OpenedInput, mending: Mending, table: WholeTable
) -> _DescribedOffer:
    cost = None if is_none(options.cost) else options.cost
    listed, description = candidates.of_file(
        table,
        cost,
        opened.reading,
        mending.labels,
        partial(opened.sites.label_for, place=table.name),
    )
    notices = []
    if options.cost is None and table.sample.matching("cost"):
        notices.append(f'The column "cost" of {table.name} counts only with --cost cost.')
    name = cost and (table.sample.matching(cost)[0].name or "cost")
    return _DescribedOffer(Offer(listed), name, [_Described(table.name, description)], notices)


def _any(options: argparse.Namespace, opened: OpenedInput, mending: Mending) -> _DescribedOffer:
    """Any link, at its length if a flag gives positions, or a document gives all of them."""
    details = opened.sites.details
    if details is None or "lon" not in details.columns or is_none(options.cost):
        return _DescribedOffer(Offer())
    columns = details.at(mending.labels.own)
    degrees = np.column_stack([columns[axis].to_numpy(False) for axis in ("lon", "lat")])
    if not (lacking := columns["lon"].null_count):
        return _DescribedOffer(Offer(degrees=degrees), "km")
    fact = f"No position is known for {sentences.vertices(lacking)}"
    if options.vertex_position:
        return _DescribedOffer(
            Offer(degrees=degrees), "km", (), [f"{fact}, so no new link ends there."]
        )
    advice = "For lengths among the others, give --vertex-position."
    return _DescribedOffer(Offer(), notices=[f"{fact}, so each link costs 1. {advice}"])


def _named(certificate: Certificate, opened: OpenedInput, sketch: LocalSketch) -> Certificate:
    certificate = naming.with_details(certificate, opened.sites.details)
    if not opened.reading.edge_id:
        return certificate
    pairs, rows = naming.pairs_of(certificate), sketch.log.read(tagged=True)
    sums = (link_ids.sums_of(own, pairs) for own in rows if isinstance(own, Updates))
    return naming.with_ids(certificate, link_ids.LinkIds(sums))

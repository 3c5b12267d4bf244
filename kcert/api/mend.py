"""`mend`: the new links with which the answer is yes, and a bound on their cost."""

import dataclasses
from typing import NamedTuple, Unpack

from kcert.api import in_memory, jobs, offers, reading
from kcert.api.keywords import MendKeywords
from kcert.api.local_sketch import LocalSketch
from kcert.api.notes import Described, Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.reading import OpenedInput
from kcert.api.values import Inputs, is_path
from kcert.certifier import naming
from kcert.certifier.certificate import Certificate
from kcert.core import times
from kcert.core.updates import Updates
from kcert.io.changes import link_ids
from kcert.io.fs.stored_names import LINKS
from kcert.io.stores import certificate_store
from kcert.repairs.offer import Offer
from kcert.repairs.repair import Mending, Repair, Unmendable, checked_budget


class Unmended(NamedTuple):
    """Why there is no repair, and from what."""

    error: Unmendable
    offer: Offer


@public(MendKeywords)
def mend(inputs: Inputs, **keywords: Unpack[MendKeywords]) -> Repair:
    """Find the fewest or cheapest new links with which `certify` says yes.

    If there are none, it raises `InputError`. Candidates in memory are a table or rows of `src`,
    `dst` and perhaps `cost`, which then counts with no `cost=`.

    >>> import kcert
    >>> chain = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> kcert.mend(chain, k=2).links.select(["src", "dst"]).to_pylist()
    [{'src': 'a', 'dst': 'd'}]
    >>> kcert.mend(chain, k=2, candidates=[("a", "d", 9), ("a", "c", 2), ("b", "d", 3)]).cost
    5.0

    With a `budget`, it finds the links that protect most for that, and the answer may stay no.

    >>> offered = [("a", "d", 9), ("a", "c", 2)]
    >>> part = kcert.mend(chain, k=2, roots=["a"], candidates=offered, budget=5)
    >>> part.cost, part.links["protects"].to_pylist(), part.mended, part.budget_proved
    (2.0, [2.0], False, True)

    Args:
        inputs: As for `certify`.
    """
    result = run(inputs, of_keywords("mend", MendKeywords, keywords)).logged()
    if isinstance(result, Unmended):
        raise result.error
    return Repair.of(result)


def run(inputs: Inputs, options: Options) -> Noted[Certificate | Unmended]:
    """Find a repair, and return the certificate of the graph as it is, which holds that."""
    seconds = times.duration(options["time_limit"], "--time-limit") / times.SECOND
    output, budget = options["output"], checked_budget(options["budget"])
    with in_memory.spooling() as spool:
        opened = reading.open_input(inputs, options, spool, result=output)
        table = offers.read_candidates(options, opened, spool)
        if output is not None:
            paths = [*opened.paths, *filter(is_path, [options["candidates"]])]
            certificate_store.require_writable(output, paths, more=[LINKS])
        question = dataclasses.replace(jobs.question(options, opened.sites), weak_points=True)
        parameters = jobs.choose_parameters(options, opened)
        question.failure_model(parameters)
        sketch = LocalSketch.of(opened, parameters, options["rejects"], spool.folder)
        mending = Mending(sketch.blocks, question)
        described = offers.offer_of(options, opened, mending.labels, table)
        read: list[Described] = [*opened.read, *described.read]
        notes = [*sketch.notices, *described.notices]
        try:
            repair = mending.repair(described.offer, seconds, budget)
        except Unmendable as error:
            error.cut = naming.with_names(error.cut, opened.sites.details)
            return Noted(Unmended(error, described.offer), read, notes)
        certificate = _named(mending.certificate(repair, described.cost_name), opened, sketch)
        notes += opened.advised(certificate._remarks)
    if mending.solution.is_cut_short:
        notes.append(f"The search stopped at --time-limit {options['time_limit']}. Give it longer.")
    if output is not None:
        certificate_store.save(certificate, output)
    return Noted(certificate, read, notes)


def _named(certificate: Certificate, opened: OpenedInput, sketch: LocalSketch) -> Certificate:
    certificate = naming.with_details(certificate, opened.sites.details)
    if not opened.reading.edge_id:
        return certificate
    pairs, rows = naming.pairs_of(certificate), sketch.log.read(tagged=True)
    sums = (link_ids.sums_of(own, pairs) for own in rows if isinstance(own, Updates))
    return naming.with_ids(certificate, link_ids.LinkIds(sums))

"""What `mend` may build: the candidates, any link between positions, or any link at all."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kcert.api.candidates import CandidateFile
from kcert.api.in_memory import Spool
from kcert.api.notes import Described, ReadFile
from kcert.api.options import Options
from kcert.api.reading import OpenedInput, small_file
from kcert.certifier.labels import Labels
from kcert.core.errors import InputError
from kcert.io.changes.options import is_none
from kcert.repairs.offer import Offer
from kcert.reports import sentences


class DescribedOffer(NamedTuple):
    """What may be built, what its cost is called, and what to tell the user of that."""

    offer: Offer
    cost_name: str | None = None
    read: Sequence[Described] = ()
    notices: Sequence[str] = ()


def read_candidates(options: Options, opened: OpenedInput, spool: Spool) -> CandidateFile | None:
    if options["candidates"] is not None:
        return CandidateFile(
            small_file(options, "candidates", ("src", "dst", "cost"), spool), opened.reading
        )
    if options["cost"] and not is_none(options["cost"]):
        raise InputError("--cost names a column of --candidates FILE. Give that too.")
    return None


def offer_of(
    options: Options, opened: OpenedInput, labels: Labels, table: CandidateFile | None
) -> DescribedOffer:
    return (
        _any(options, opened, labels) if table is None else _listed(options, opened, labels, table)
    )


def _listed(
    options: Options, opened: OpenedInput, labels: Labels, file: CandidateFile
) -> DescribedOffer:
    table = file.table
    cost, notices = None if is_none(options["cost"]) else options["cost"], []
    if options["cost"] is None and table.sample.matching("cost"):
        if isinstance(options["candidates"], str):
            notices.append(f'The column "cost" of {table.name} counts only with --cost cost.')
        else:  # as for `GraphSketch.mend`
            cost = "cost"
    label_for = partial(opened.sites.label_for, place=table.name)
    listed, description = file.read(cost, labels, label_for)
    name = cost and (file.table.sample.matching(cost)[0].name or "cost")
    return DescribedOffer(Offer(listed), name, [ReadFile(table.name, description)], notices)


def _any(options: Options, opened: OpenedInput, labels: Labels) -> DescribedOffer:
    """Any link, at its length if a flag gives positions, or a document gives all of them."""
    details = opened.sites.details
    if details is None or "lon" not in details.columns or is_none(options["cost"]):
        return DescribedOffer(Offer())
    columns = details.at(labels.own)
    degrees = np.column_stack([columns[axis].to_numpy(False) for axis in ("lon", "lat")])
    if not (lacking := columns["lon"].null_count):
        return DescribedOffer(Offer(degrees=degrees), "km")
    fact = f"No position is known for {sentences.vertices(lacking)}"
    if options["vertex_position"]:
        return DescribedOffer(
            Offer(degrees=degrees), "km", (), [f"{fact}, so no new link ends there."]
        )
    advice = "For lengths among the others, give --vertex-position."
    return DescribedOffer(Offer(), notices=[f"{fact}, so each link costs 1. {advice}"])

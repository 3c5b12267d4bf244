"""What `mend` may build: the candidates, any link between positions, or any link at all."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kcert.api.in_memory import Spool
from kcert.api.options import Options
from kcert.api.reading import OpenedInput, read_table
from kcert.certifier.labels import Labels
from kcert.core.errors import InputError
from kcert.io.readers import candidates
from kcert.io.readers.options import is_none
from kcert.io.readers.whole_table import WholeTable
from kcert.repairs.repair import Offer
from kcert.reports import sentences


class _ReadTable(NamedTuple):
    """A table that was read, for its "Read" line."""

    name: str
    description: str


class DescribedOffer(NamedTuple):
    """What may be built, what its cost is called, and what to tell the user of that."""

    offer: Offer
    cost_name: str | None = None
    read: Sequence[_ReadTable] = ()
    notices: Sequence[str] = ()


def read_candidates(options: Options, spool: Spool) -> WholeTable | None:
    if options["candidates"] is not None:
        return read_table(options, "candidates", ("src", "dst", "cost"), spool)
    if options["cost"] and not is_none(options["cost"]):
        raise InputError("--cost names a column of --candidates FILE. Give that too.")
    return None


def offer_of(
    options: Options, opened: OpenedInput, labels: Labels, table: WholeTable | None
) -> DescribedOffer:
    return (
        _any(options, opened, labels) if table is None else _listed(options, opened, labels, table)
    )


def _listed(
    options: Options, opened: OpenedInput, labels: Labels, table: WholeTable
) -> DescribedOffer:
    cost, notices = None if is_none(options["cost"]) else options["cost"], []
    if options["cost"] is None and table.sample.matching("cost"):
        if isinstance(options["candidates"], str):
            notices.append(f'The column "cost" of {table.name} counts only with --cost cost.')
        else:  # as for `GraphSketch.mend`
            cost = "cost"
    label_for = partial(opened.sites.label_for, place=table.name)
    listed, description = candidates.of_file(table, cost, opened.reading, labels, label_for)
    name = cost and (table.sample.matching(cost)[0].name or "cost")
    return DescribedOffer(Offer(listed), name, [_ReadTable(table.name, description)], notices)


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

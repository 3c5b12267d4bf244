"""Scenarios as users write them: the rows of a --scenarios file."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kcert.core.errors import InputError, shown
from kcert.io.changes import names
from kcert.io.sniff.sample import listing
from kcert.io.sniff.small_tables import SmallTable

_COLUMNS = ("scenario", "id", "vertex", "src", "dst")
_SHAPE = 'It needs a header with "scenario", and with "id", "vertex", or "src" and "dst".'


class Member(NamedTuple):
    """One thing that fails in a scenario: a link by its id, a vertex, or an edge by its ends."""

    scenario: str
    #: Where the user gave it, for a message.
    place: str
    id: str = ""
    ends: tuple[str, ...] = ()


def is_header(row: Sequence[str]) -> bool:
    return "scenario" in map(names.normal, row)


def members_of(table: SmallTable) -> tuple[list[Member], str]:
    """Read a --scenarios file, and describe it. A row with an id and ends means that id there."""
    sample, titles = table.sample, table.sample.names or ()
    found = {title: sample.matching(title) for title in _COLUMNS}
    if not (found["src"] or found["dst"]):
        for pair in names.end_pairs(titles)[:1]:
            found["src"], found["dst"] = ([sample.columns[place]] for place in pair)
    if len(found["scenario"]) != 1 or any(len(columns) > 1 for columns in found.values()):
        raise InputError(f"{table.name}: its columns are {', '.join(titles[:30])}. {_SHAPE}")
    if not table.numbers:
        raise InputError(f"{table.name}: it has no scenario.")
    members = []
    for row in range(len(table.numbers)):
        scenario, own, vertex, *ends = (
            some[0].values[row] if some else "" for some in found.values()
        )
        place = table.place_of(row)
        if not scenario:
            raise InputError(f"{place}: it names no scenario.")
        if any(ends) != all(ends) or not (own or vertex or any(ends)):
            raise InputError(f"{place}: it needs an id, a vertex, or both src and dst.")
        if own or any(ends):
            members.append(Member(scenario, place, own, tuple(filter(None, ends))))
        if vertex:
            members.append(Member(scenario, place, ends=(vertex,)))
    used = [column for some in found.values() for column in some]
    ignored = [column for column in sample.columns if column not in used and column.filled]
    description = f"{table.description}; scenarios in columns {listing(used)}"
    return members, description + (f"; ignored: {listing(ignored[:12])}" if ignored else "")


def remarks(scenarios: Iterable[str]) -> list[str]:
    """A note on the first two names that may be one mistyped, which would understate its loss."""
    first: dict[str, str] = {}
    for name in scenarios:
        plain = unicodedata.normalize("NFKC", name).casefold().strip(" .")
        if (other := first.setdefault(plain, name)) != name:
            return [
                f"{shown(other)} and {shown(name)} are two scenarios. If not, spell them alike."
            ]
    return []

"""Scenarios as users write them: the rows of a --scenarios file, and the cells of --shared-risk."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from kcert.core.errors import InputError, shown
from kcert.io.readers.tables import names
from kcert.io.readers.whole_table import WholeTable

_COLUMNS = ("scenario", "id", "vertex", "src", "dst")
_SHAPE = 'It needs a header with "scenario", and with "id", "vertex", or "src" and "dst".'


class Member(NamedTuple):
    """One thing that fails in a scenario: a link by its id, a vertex, or an edge by its ends."""

    scenario: str
    #: Where the user gave it, for a message.
    place: str
    id: str = ""
    ends: tuple[str, ...] = ()


def members_of(table: WholeTable) -> list[Member]:
    """Read a --scenarios file. A row with both an id and ends means that id on those ends."""
    found = {title: table.sample.matching(title) for title in _COLUMNS}
    if not (found["src"] or found["dst"]):
        for pair in names.end_pairs(table.titles)[:1]:
            found["src"], found["dst"] = ([table.sample.columns[place]] for place in pair)
    if len(found["scenario"]) != 1 or any(len(columns) > 1 for columns in found.values()):
        raise InputError(f"{table.name}: its columns are {', '.join(table.titles[:30])}. {_SHAPE}")
    if not table.rows:
        raise InputError(f"{table.name}: it has no scenario.")
    members = []
    for number, row in enumerate(table.rows):
        scenario, own, vertex, *ends = (row[c[0].place] if c else "" for c in found.values())
        place = table.place_of(number)
        if not scenario:
            raise InputError(f"{place}: it names no scenario.")
        if any(ends) != all(ends) or not (own or vertex or any(ends)):
            raise InputError(f"{place}: it needs an id, a vertex, or both src and dst.")
        if own or any(ends):
            members.append(Member(scenario, place, own, tuple(filter(None, ends))))
        if vertex:
            members.append(Member(scenario, place, ends=(vertex,)))
    return members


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


def groups_in(cell: str) -> set[str]:
    """The shared-risk groups that a cell lists: with ";" between them, or as a JSON list."""
    is_list = cell.startswith("[") and cell.endswith("]")
    parts = [part.strip(" '\"") for part in cell[1:-1].split(",")] if is_list else cell.split(";")
    return {part.strip() for part in parts} - {""}

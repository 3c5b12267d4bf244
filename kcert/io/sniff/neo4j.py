"""Neo4j's import files and APOC's exports: tables whose headers say what the columns are.

Each id space numbers its nodes by itself. Where the inputs have several, a label starts with the
name of its space.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from kcert.io.changes import names

_ROLE = re.compile(r"(?i).*:(START_ID|END_ID|ID)(?:\(([^)]*)\))?(?:\{.*\})?")
#: LDBC's files name an end after its space.
_SPACED_ID = re.compile(r"([A-Z]\w*)\.id(\.1)?")


class Neo4jHeader(NamedTuple):
    """What a header says of its columns, counted from 0. A file of nodes has no ends."""

    kind: str
    ends: tuple[int, int] | None
    #: The column of the rows that are nodes.
    vertex: int | None = None
    #: The id space of each end, or that of the nodes.
    spaces: tuple[str, ...] = ()


def parse_header(header: Sequence[str]) -> Neo4jHeader | None:
    """Recognise a header of Neo4j, APOC or LDBC. Returns None for any other row."""
    roles = {
        found[1].upper(): (place, found[2] or "")
        for place, name in enumerate(header)
        if (found := _ROLE.fullmatch(name))
    }
    if "START_ID" in roles and "END_ID" in roles:
        (start, first), (end, second) = roles["START_ID"], roles["END_ID"]
        return Neo4jHeader("Neo4j relationships", (start, end), None, (first, second))
    if "ID" in roles:
        return Neo4jHeader("Neo4j nodes", None, roles["ID"][0], (roles["ID"][1],))
    if {"_id", "_labels", "_start", "_end"} <= set(header):
        ends = header.index("_start"), header.index("_end")
        return Neo4jHeader("an APOC export", ends, header.index("_id"))
    spaced = {i: found[1] for i, name in enumerate(header) if (found := _SPACED_ID.fullmatch(name))}
    if len(spaced) == 2:
        start, end = spaced
        return Neo4jHeader("LDBC relationships", (start, end), None, _spaces(*spaced.values()))
    return None


def _spaces(first: str, second: str) -> tuple[str, str]:
    """The id spaces of LDBC's two ends. "Person1" and "Person2" are two ends in one space."""
    if first == second or not names.pairs((first, second)):
        return first, second
    words = [re.findall("[A-Z][a-z]*|[0-9]+|[a-z]+", name) for name in (first, second)]
    shared = "".join(word for word in words[0] if word in words[1])
    return shared, shared


def is_apoc_json(record: Mapping[str, Any]) -> bool:
    """Whether a flattened JSON record is a node or a relationship that APOC exported."""
    is_node = record.get("type") == "node" and "labels" in record
    return "id" in record and (
        is_node or (record.get("type") == "relationship" and "start.id" in record)
    )

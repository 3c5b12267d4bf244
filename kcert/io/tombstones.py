"""Kafka's tombstones: records with no value, which delete the row whose id is their key."""

import contextlib

from kcert.io.changes import names
from kcert.io.changes.conditions import Filter
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import BadRow
from kcert.io.formats import json_values


def id_in(key: bytes, options: ReadOptions) -> str | None:
    """The --edge-id in a key, or None if --select leaves the key out. Raises `BadRow` without one.

    A key is the id itself, or a JSON object of the table's key columns, however deep they lie.
    """
    if not options.has_state_for_each_id:
        raise BadRow(
            "it is a tombstone, which has no value. To remove an edge, send a row that deletes it. "
            "If its key is the link's id, give --latest --edge-id COL."
        )
    text = key.decode(options.encoding or "utf-8", "backslashreplace")
    value: object = text
    with contextlib.suppress(BadRow):
        value = json_values.parse_line(text) if text.lstrip()[:1] in '{"' else text
    wanted = _last_part(options.edge_id or "")
    cells = json_values.flattened(value if isinstance(value, dict) else {wanted: value})
    cells = {_last_part(name): cell for name, cell in cells.items() if "schema." not in name}
    if not cells.get(wanted) or not cells[wanted].isprintable():
        raise BadRow(f"it is a tombstone, and its key has no {options.edge_id} as text or JSON.")
    for name, cell in cells.items():
        own = [
            c for c in options.conditions if c.flag == "--select" and _last_part(c.column) == name
        ]
        if not Filter(own, options.time_format, options.notation()).passes(cell):
            return None
    return cells[wanted]


def _last_part(name: str) -> str:
    return names.normal(name.rpartition(".")[2])

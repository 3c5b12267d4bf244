"""A layout as the reader flags that would give it, so that no later run need guess."""

from typing import Any

from kcert.io.formats.lake import DataFile
from kcert.io.formats.workbook import Sheet
from kcert.io.sniff.layout import Layout

#: The formats that have no encoding of kcert's choosing.
_NOT_TEXT = ("parquet", "avro", "orc", "graphzeppelin", "xlsx", "graphml", "gexf")


def flags_of(layout: Layout) -> tuple[dict[str, Any], list[str]]:
    """The guesses about one log, by keyword, and why any was left open."""
    flags: dict[str, Any] = {"format": layout.format}
    remarks, file = [], layout.file
    if isinstance(file, Sheet):
        flags |= {"format": "xlsx", "sheet": file.chosen_title}
    elif isinstance(layout.reader, DataFile):
        del flags["format"]  # a table's folder tells that, whatever a flag says
    elif layout.format not in _NOT_TEXT:
        if _may_be_another_code_page(layout):
            remarks.append("Give encoding: the text is not UTF-8, and may not be Windows-1252.")
        else:
            flags["encoding"] = file.encoding
    flags |= layout.guesses
    if (roles := layout.table) is not None:
        places = {"src": roles.src, "dst": roles.dst, "op": roles.op, "time": roles.clock}
        if roles.events is not None or roles.clock in roles.constants:
            del places["time"]  # --latest would then go by it
        flags |= {flag: roles.flags[place] for flag, place in places.items() if place is not None}
        if roles.events is not None:
            flags["op"] = roles.events.flag
        if roles.op_in_doubt:
            remarks.append(f"Give op = {roles.titles[roles.op or 0]} if its numbers are added up.")
            del flags["op"]
        elif roles.op is None and roles.guards:
            watched = ", ".join(dict.fromkeys(roles.titles[guard.place] for guard in roles.guards))
            remarks.append(f"With no op, a run stops if it finds an absent link in {watched}.")
        elif roles.op is None:
            flags["op"] = "none"
        flags["columns"] = list(roles.columns)
    return {flag: value for flag, value in flags.items() if value is not None}, remarks


def _may_be_another_code_page(layout: Layout) -> bool:
    """Whether a file was taken for cp1252, and would read otherwise if that were given."""
    file = layout.file
    if file.encoding != "cp1252" or file.is_encoding_given:
        return False
    return not set(file.head(2**20).decode("cp1252", "replace")).isdisjoint("\xa0\ufffd")

"""Notes: what readers tell the user about the rows, counted over the whole input."""

from collections import Counter
from collections.abc import Iterable

#: Sentences, each with the number of rows that it is about. "{rows}" in one stands for that number.
Notes = Counter[str]

PASSED = "{rows} passed --where."
FAILED = "{rows} failed --where and added no edge. The ends remain vertices."
DELETIONS_FAILED = "--where tests the operation, so {rows} that would delete took no edge away."
LEFT_OUT = "{rows} failed --select, and so did not count."
NO_END = "{rows} of the table lacked an end, and so added no edge."
_NONE_PASSED = "No row passed --where, so the graph has no edge. Check the spelling of its value."


def total(notes: Iterable[Notes]) -> Notes:
    return sum(notes, Notes())


def sentences(notes: Notes) -> list[str]:
    """Word the notes for the user, with their counts filled in."""
    counted = {text: rows for text, rows in sorted(notes.items()) if rows and text != PASSED}
    result = [
        text.replace("{rows}", "1 row" if rows == 1 else f"{rows:,} rows", 1)
        for text, rows in counted.items()
    ]
    if FAILED in counted and not notes[PASSED]:
        result.insert(0, _NONE_PASSED)
    return result

"""What readers notice about their rows, counted over the whole input."""

from collections import Counter
from collections.abc import Iterable

#: How many rows each sentence is about. "{rows}" in it stands for that number.
Notes = Counter[str]

PASSED = "{rows} passed --where."
FAILED = "{rows} failed --where and added no edge. The ends remain vertices."


def total(notes: Iterable[Notes]) -> Notes:
    return sum(notes, Notes())


def sentences(notes: Notes) -> list[str]:
    said = {text: rows for text, rows in sorted(notes.items()) if rows and text != PASSED}
    none_passed = [
        "No row passed --where, so the graph has no edge. Check the spelling of its value."
    ] * (FAILED in said and not notes[PASSED])
    return none_passed + [
        text.replace("{rows}", f"{rows:,} row{'s' * (rows != 1)}", 1) for text, rows in said.items()
    ]

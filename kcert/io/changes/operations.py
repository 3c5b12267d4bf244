"""The words and numbers that say whether an edge comes or goes."""

import dataclasses
import re
from functools import cached_property, lru_cache

from kcert.core.errors import shown
from kcert.core.limits import MAX_DELTA
from kcert.io.changes.conditions import folded

WORDS = {
    **dict.fromkeys(["insert", "inserted", "insertion", "ins", "add", "added", "up", "+"], 1),
    **dict.fromkeys(["delete", "deleted", "deletion", "del", "remove", "removed", "down", "-"], -1),
}
_INTEGER = re.compile(r"-?[0-9]{1,30}")


def is_word(text: str) -> bool:
    """Whether a text is one of the usual words for an operation, and not a number."""
    return folded(text) in WORDS


@lru_cache(4096)
def delta_of(text: str) -> int | None:
    """What an operation adds to its edge, or None if it is no operation."""
    if _INTEGER.fullmatch(text := folded(text)):
        return int(text) if abs(int(text)) <= MAX_DELTA else None
    return WORDS.get(text)


@dataclasses.dataclass(frozen=True)
class Vocabulary:
    """The values of --insert and --delete. Without any, the usual words and signed integers."""

    insert: tuple[str, ...] = ()
    delete: tuple[str, ...] = ()

    @cached_property
    def _own(self) -> dict[str, int]:
        return {folded(v): 1 for v in self.insert} | {folded(v): -1 for v in self.delete}

    def delta_of(self, text: str) -> int | None:
        """What an operation adds to its edge, or None if it is not in this vocabulary."""
        return self._own.get(folded(text)) if self._own else delta_of(text)

    def fault(self, text: str, column: str) -> str:
        """The message for a text that is no operation."""
        value = f"{shown(text)} in column {column} is"
        if self._own:
            given = ", ".join(map(shown, [*self.insert, *self.delete][:12]))
            return f"{value} none of the values of --insert and --delete: {given}."
        if _INTEGER.fullmatch(folded(text)):
            return f"{value} past the limit of {MAX_DELTA:,} in magnitude."
        return (
            f"{value + ' not' if text else f'column {column} lacks'} an operation. Use "
            "insert/delete, add/remove, up/down, +/- or a signed integer, or name its values with "
            "--insert and --delete."
        )

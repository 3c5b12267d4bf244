"""The error for a file that could be misread, and the flags that would settle how to read it.

A flag is proposed with its value only where the file's own evidence supports that value. Otherwise
the error says what was seen, and what shape of file kcert needs.
"""

import shlex
from typing import NamedTuple

from kcert.core.errors import InputError

NEEDED_SHAPE = "kcert needs one table with a row for each link, and a column for each of its ends."


class Proposal(NamedTuple):
    """Flags that lead to the right answer, and when they do, as in "if it is the time"."""

    flags: tuple[str, ...]
    when: str = ""

    def __str__(self) -> str:
        return f"{' '.join(map(shlex.quote, self.flags))} {self.when}".rstrip()


class Doubt(InputError):
    """An error that stops the run where a guess could give a wrong answer.

    Its message is what was `seen`, then the proposals with the likeliest first, then `otherwise`.
    """

    def __init__(self, seen: str, *proposals: Proposal | None, otherwise: str = "") -> None:
        self.seen, self.proposals = seen, list(filter(None, proposals))
        give = f"Give {'; or '.join(map(str, self.proposals))}." if self.proposals else ""
        # The message is the one argument, as Beam rebuilds an error from that.
        super().__init__(" ".join(filter(None, [seen, give, otherwise])))


def flag_and_value(flag: str, value: str) -> tuple[str, ...]:
    """A flag and its value as arguments, joined by = if the value could pass for a flag."""
    return (f"{flag}={value}",) if value.startswith("-") else (flag, value)

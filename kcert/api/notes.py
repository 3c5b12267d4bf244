"""What a user should know beside a result: how each input was read, and what was noticed."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from kcert.core.errors import printable
from kcert.reports.sentences import count

Result = TypeVar("Result")

_MOST_SOURCES = 6
LOG = logging.getLogger("kcert")


class Described(Protocol):
    """An input, and how it was read in words."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str: ...


class ReadFile(NamedTuple):
    """A small table that was read, for its "Read" line."""

    name: str
    description: str


class Noted(NamedTuple, Generic[Result]):
    """A result, the inputs that it was read from, and the notes on it."""

    result: Result
    read: Sequence[Described] = ()
    notes: Sequence[str] = ()

    def logged(self) -> Result:
        """The result, once the "Read" lines are logged as INFO and the notes as WARNING."""
        for line in read_lines(self.read):
            LOG.info("%s", printable(line))
        for note in self.notes:
            LOG.warning("%s", printable(note))
        return self.result


def read_lines(sources: Sequence[Described]) -> list[str]:
    """Make a "Read" line for each kind of source."""
    alike: dict[str, list[str]] = {}
    for source in sources:
        alike.setdefault(source.description, []).append(source.name)
    lines = []
    for description, (first, *others) in list(alike.items())[:_MOST_SOURCES]:
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"Read {first}{more}: {description}.")
    if hidden := sum(map(len, list(alike.values())[_MOST_SOURCES:])):
        lines.append(f"Read {count(hidden, 'more input')}.")
    return lines


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Let only the program's own log handlers print.

    With no handler at all, Python would print warnings, and Beam would set up the root logger.
    """
    silence = logging.NullHandler()
    logging.getLogger().addHandler(silence)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(silence)

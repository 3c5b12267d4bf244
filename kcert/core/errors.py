"""The errors that kcert raises on purpose."""

import contextlib
import re
from collections.abc import Iterator

from kcert.core.limits import MAX_TOTAL_WEIGHT

#: A Kafka URL's password before its host, and its properties from the first that may be a secret.
_SECRETS = re.compile(r"(?<=kafka://)[^/\s]*(?=@)|(?<=[?&])(sasl|ssl)\.[\w.]+=.*?(?=: |$)")


class InputError(ValueError):
    """Bad data or a bad argument. The message names the place, the cause and the way out."""

    #: Whether even a stream stops at it, as every later answer could be wrong.
    halts = False

    def __str__(self) -> str:
        return printable(super().__str__())


class TooFewVertices(InputError):
    """The graph has fewer than two vertices."""


class UnknownLabel(InputError):
    """A root or a terminal is not a vertex."""


class NegativeEdge(InputError):
    """A sketch has an edge that is deleted more often than it is inserted."""

    #: The labels of the first such edge.
    ends: tuple[str, str]


class MissingColumn(InputError):
    """A table lacks a column that a flag asks for."""


class Halt(InputError):
    """A change cannot be applied, and must not be passed over."""

    halts = True


class StorageError(InputError):
    """A file or a service could not be reached. Trying again may help."""


class Conflict(InputError):
    """Another writer came first, and nothing of this one was stored."""


class UndecidedError(RuntimeError):
    """The sketch could not answer a question. The message says which option to raise."""


class NotRun(Exception):
    """The job's graph was built, and the options asked for no more."""


EMPTY_INPUT = "The input is empty: it has no update and declares no vertex."
TWO_NEEDED = "Connectivity needs at least two vertices."
NEGATIVE_EDGE = "An edge is deleted more often than it is inserted"
TRY_LATEST = (
    "If the rows are states, such as up and down, give --latest. Else add the missing insertions, "
    "or remove the deletions of absent edges."
)
TOO_HEAVY = (
    f"The deltas' magnitudes add up to more than the limit of {MAX_TOTAL_WEIGHT:,}. "
    "Scale them down."
)
SAME_SKETCH = "Both sketches contain the same stored sketch, whose updates would count twice."
NO_SUCH_VERTEX = "is not a vertex of this graph."


@contextlib.contextmanager
def halting(applies: bool = True) -> Iterator[None]:
    """Make any fault of the input within the block one that `halts`."""
    try:
        yield
    except InputError as error:
        error.halts |= applies and not isinstance(error, StorageError)
        raise


def printable(text: str) -> str:
    """Users' text that cannot steer a terminal, break a message's line, or show a password."""
    text = _SECRETS.sub("...", text) if "://" in text else text
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def shown(text: object, most: int = 60) -> str:
    """A value in quotes, short enough for a message."""
    text = str(text)
    return '"' + printable(text if len(text) <= most else text[: most - 3] + "...") + '"'

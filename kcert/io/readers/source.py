"""What every reader is given, and what it gives back."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import pyarrow as pa

from kcert.updates import Updates

if TYPE_CHECKING:
    from kcert.io.readers.input_file import InputFile
    from kcert.sketch.block import Block


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The reader flags of the command line. None means: tell from the file."""

    format: str | None = None
    delimiter: str | None = None
    src: str | None = None
    dst: str | None = None
    op: str | None = None
    time: str | None = None
    header: bool | None = None
    comments: str | None = None
    encoding: str | None = None
    #: Whether to read the time column, where there is one.
    timed: bool = False


class Declared(NamedTuple):
    """Labels that are vertices whether or not they have edges."""

    labels: pa.Array


class Reject(NamedTuple):
    """A bad row. Lines are counted from the byte `origin`, where its reader started."""

    file: "InputFile"
    unit: str
    number: int
    cause: str
    text: str
    origin: int = 0


class BadRow(Exception):
    """Raised inside a reader, with the cause, to make a `Reject` of the row at hand."""


Item = Updates | Declared | Reject


class Source(Protocol):
    """An inspected input. It can be pickled, and its splits read on different machines."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str:
        """The format, the columns that are used and what is ignored."""

    def splits(self) -> Sequence[Any]: ...

    def read(self, split: Any) -> Iterator["Item | Block"]: ...


@dataclasses.dataclass(frozen=True)
class FileSource:
    """A source that is one file. As it stands, it has no rows."""

    file: "InputFile"
    description: str

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def has_edges(self) -> bool:
        """Whether its format is one that holds edges."""
        return type(self) is not FileSource

    @property
    def has_times(self) -> bool:
        return getattr(getattr(self, "columns", None), "time", None) is not None

    def splits(self) -> Sequence[Any]:
        return []

    def read(self, split: Any) -> Iterator[Item]:
        return iter([])


def shown(text: object, most: int = 60) -> str:
    """A value in quotes, short and printable enough for a message."""
    text = str(text)
    clipped = text if len(text) <= most else text[: most - 3] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in clipped) + '"'

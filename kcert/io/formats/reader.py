"""`Reader`: the base class of the formats' readers."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from kcert.core.updates import BATCH_ROWS, Declared
from kcert.io.changes.labels import in_space
from kcert.io.changes.notes import Notes
from kcert.io.changes.rows import Rows, Wanted
from kcert.io.formats.input_file import InputFile

#: What a reader yields: rows, vertices that are declared apart from them, and notes for the user.
Piece = Rows | Declared | Notes


@dataclasses.dataclass(frozen=True)
class Reader:
    """How to get the rows of one file. An instance of this class itself has none."""

    file: InputFile
    #: How many vertices its header declares.
    declares: int = dataclasses.field(default=0, kw_only=True)
    #: What the numbers of its rows count.
    unit: ClassVar[str] = "line"
    #: Whether its columns are the user's own, so that flags choose among them.
    is_table: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def estimated_rows(self) -> int:
        return self.file.size // (3 if self.file.compression else 12)

    def splits(self) -> Sequence[Any]:
        """Divide the file into parts that can be read apart, on any machine."""
        return []

    def rows(self, split: Any, wanted: Wanted) -> Iterator[Piece]:
        """Read one split."""
        return iter([])


def declare(first: int, count: int, space: str = "") -> Iterator[Declared]:
    """Declare `count` vertices, numbered from `first`, in the id space `space`."""
    for start in range(first, first + count, BATCH_ROWS):
        labels = pa.array(np.arange(start, min(start + BATCH_ROWS, first + count)))
        yield Declared(in_space(labels, space))

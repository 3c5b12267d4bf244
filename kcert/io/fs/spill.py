"""Large values in scratch files, so that Beam or a list need hold only their places.

A file is the bytes of arrays, one after another. Only the `Spilled` that its writer returns says
what they are, so nothing that is read from a file is ever unpickled.
"""

import contextlib
import dataclasses
import pickle
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any, Self

import numpy as np

from kcert.core.errors import StorageError
from kcert.io.fs import files, pickling
from kcert.io.fs.provenance import RUN_MAGIC

#: A smaller value travels as it is.
LEAST_BYTES = 2**18
#: A file ends once it is this large, as an object is held in memory until then.
FILE_BYTES = 2**26


@dataclasses.dataclass(frozen=True)
class Spilled:
    """The place of a value in a scratch file."""

    path: str
    offset: int
    #: The size of each of its arrays, and the pickle of all else.
    sizes: tuple[int, ...]
    rest: bytes

    def load(self) -> Any:
        return load_all([self])[0]


class Writer:
    """Appends values to new files, which can be read once it is closed."""

    def __init__(self, name_file: Callable[[], str]) -> None:
        self._name_file, self._file = name_file, contextlib.ExitStack()
        self._path = ""
        self._stream: IO[bytes] | None = None

    @classmethod
    def in_folder(cls, scratch: str) -> Self:
        return cls(partial(_new_path, scratch))

    def write(self, *values: Any) -> list[Spilled]:
        """Write some values side by side in one file, and return their places."""
        if self._stream is not None and self._stream.tell() > FILE_BYTES:
            self.close()
        self._path = self._name_file() if self._stream is None else self._path
        with files.reporting(self._path, "write this scratch file"):
            if self._stream is None:
                self._stream = self._file.enter_context(files.create(self._path, durable=False))
                self._stream.write(RUN_MAGIC)
            return [_append(self._stream, self._path, value) for value in values]

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stream = None
        with files.reporting(self._path, "write this scratch file"):
            self._file.__exit__(*error)


def load_all(places: Sequence[Spilled]) -> list[Any]:
    """Read the values of places that lie side by side, in one request."""
    path, arrays = places[0].path, [[np.empty(n, np.uint8) for n in p.sizes] for p in places]
    with files.reporting(path, "read this scratch file, which every worker must reach"):
        if not files.read_into(path, places[0].offset, [a.data for own in arrays for a in own]):
            raise StorageError(f"{path}: this scratch file is truncated.")
    return [pickle.loads(p.rest, buffers=own) for p, own in zip(places, arrays, strict=True)]


def loaded(value: Any) -> Any:
    """The value itself, read back if it was spilled."""
    return value.load() if isinstance(value, Spilled) else value


def if_large(value: Any, scratch: str | None) -> Any:
    """A value, or its place in a file of its own if it has many `nbytes`."""
    if scratch is None or is_small(value.nbytes):
        return value
    with Writer.in_folder(scratch) as writer:
        return writer.write(value)[0]


def is_small(nbytes: int) -> bool:
    return nbytes < LEAST_BYTES


def _new_path(scratch: str) -> str:
    return files.join(scratch, f"run-{uuid.uuid4().hex}")


def _append(stream: IO[bytes], path: str, value: Any) -> Spilled:
    offset, buffers = stream.tell(), list[pickle.PickleBuffer]()
    rest = pickling.dumps(value, buffers.append)
    return Spilled(path, offset, tuple(stream.write(buffer.raw()) for buffer in buffers), rest)

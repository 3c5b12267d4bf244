"""A result that is given as an object, or as the folder that holds it."""

import contextlib
import os
from collections.abc import Iterator
from typing import Protocol

from kcert.api.values import Path
from kcert.core.errors import InputError
from kcert.io.fs.scratch import local_scratch


class Saves(Protocol):
    """A `Certificate` or a `Repair`."""

    def save(self, path: Path) -> None: ...


Saved = Path | Saves


@contextlib.contextmanager
def as_folder(result: Saved, name: str) -> Iterator[str]:
    """The result's folder, which is in scratch for an object. An error calls that one `name`."""
    if isinstance(result, str | os.PathLike):
        yield os.fspath(result)
        return
    if not hasattr(result, "save"):
        raise InputError(
            f"{name} is a {type(result).__name__}. Give a Certificate, a Repair or a folder."
        )
    with local_scratch() as scratch:
        result.save(folder := os.path.join(scratch, "result"))
        try:
            yield folder
        except InputError as error:
            if folder not in str(error):
                raise
            raise InputError(str(error).replace(folder, name)) from None

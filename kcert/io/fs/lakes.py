"""Recognising Delta, Iceberg and Hudi tables, whose folders keep files that no longer count."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from kcert.core.errors import InputError
from kcert.io.fs import files

DELTA, ICEBERG, HUDI = "Delta", "Iceberg", "Hudi"
#: The name of an Iceberg table's metadata file, which starts with its number.
METADATA_FILE = re.compile(r"(?:v([0-9]+)|([0-9]+)-[0-9a-f-]+)(?:\.gz)?\.metadata\.json(?:\.gz)?")
#: For each kind, the folder in a table's root that marks it, and the name of a file in that.
_MARKS = {
    DELTA: ("_delta_log", ".+"),
    HUDI: (".hoodie", ".+"),
    ICEBERG: ("metadata", METADATA_FILE.pattern),
}
#: A URL with no folder above it.
_BUCKET = re.compile(r"[^/]*://[^/]*")


class Lake(NamedTuple):
    """A table: its kind, and its root folder or, for Iceberg, perhaps one of its metadata files."""

    kind: str
    path: str

    @property
    def title(self) -> str:
        return f"the {self.kind} table {self.path}"

    def require_readable(self) -> None:
        if self.kind == HUDI:
            raise InputError(
                f"{self.path}: it is a Hudi table, which kcert cannot read, and its files hold "
                "rows that it has deleted. Export its rows to Parquet, and give those."
            )


def is_metadata_file(path: str) -> bool:
    return bool(METADATA_FILE.fullmatch(files.split(path)[1]))


def at(folder: str) -> Lake | None:
    """The table whose root a folder is. One that is Delta and Iceberg at once counts as Delta."""
    for kind, (mark, pattern) in _MARKS.items():
        if any(re.fullmatch(pattern, name) for name in files.names_in(files.join(folder, mark))):
            return Lake(kind, folder)
    return None


def among(folder: str, names: Iterable[str]) -> Iterator[Lake]:
    """The tables in or below a folder, given the relative names of all its files."""
    patterns = {
        kind: re.compile(rf"(?:(.*?)/)?{re.escape(mark)}/(?:{pattern})")
        for kind, (mark, pattern) in _MARKS.items()
    }
    for name in names:
        for kind, pattern in patterns.items():
            if found := pattern.fullmatch(name):
                yield Lake(kind, files.join(folder, found[1]) if found[1] else folder)


def finder() -> Callable[[str], Lake | None]:
    """Make a function that finds the table in which a folder lies. It looks at each folder once."""

    @functools.cache
    def around(folder: str) -> Lake | None:
        try:
            if lake := at(folder):
                return lake
        except PermissionError:  # rights are often given only from some folder down
            return None
        parent = files.split(folder)[0]
        return None if parent == folder or _BUCKET.fullmatch(folder) else around(parent)

    return lambda folder: around(files.real(folder or os.curdir))

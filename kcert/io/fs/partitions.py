"""Partition columns: the folders named `key=value` on a file's path."""

import itertools
import os
from collections.abc import Sequence
from urllib.parse import unquote

from kcert.core.errors import InputError, shown
from kcert.io.fs import files

#: Each partition column's name and value, from the outermost folder in.
Partition = tuple[tuple[str, str], ...]
#: How Hive and Spark write a null.
_NULL = "__HIVE_DEFAULT_PARTITION__"


def of(path: str, depth: int) -> Partition:
    """The columns that a folder gives its files. The first `depth` parts of its path give none."""
    found: dict[str, str] = {}
    for folder in parts(path)[depth:]:
        key, mark, value = (unquote(p, errors="backslashreplace") for p in folder.partition("="))
        value = "" if value == _NULL else value
        if key and mark and found.setdefault(key, value) != value:
            raise InputError(
                f"{path}: its path gives column {shown(key)} two values. Rename one of them."
            )
    return tuple(found.items())


def parts(path: str) -> list[str]:
    """The names on a path, from the root or the URL's scheme down."""
    return files.absolute(path).replace(os.sep, "/").rstrip("/").split("/")


def shared_depth(paths: Sequence[str]) -> int:
    """How many of their first parts some paths have in common."""
    levels = zip(*map(parts, paths), strict=False)
    return len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))

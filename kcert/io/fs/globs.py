"""Expanding paths, globs and folders into the files, stored sketches and tables that they name."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from kcert.core.errors import InputError
from kcert.io.fs import files, lakes, partitions, provenance, stored_names
from kcert.io.fs.lakes import Lake
from kcert.io.fs.partitions import Partition

STANDARD_INPUT = "-"


class Match(NamedTuple):
    """One input: a file, a stored sketch or checkpoint, or a table."""

    path: str
    is_sketch: bool = False
    lake: Lake | None = None
    partition: Partition = ()

    @property
    def is_file(self) -> bool:
        return not (self.is_sketch or self.lake)


def expand(patterns: Sequence[str]) -> list[Match]:
    """All that some patterns stand for, in their order.

    Partition columns come from the folders below those that all the patterns share. So a folder
    that is given alone is no column, and `log/*` has the columns of `log`, whoever expands it.
    """
    matches = []
    around, named = lakes.finder(), list[str]()
    stems = {pattern: _stem(pattern) for pattern in patterns if pattern != STANDARD_INPUT}
    depth = partitions.shared_depth([*stems.values()])
    for pattern in patterns:
        if pattern == STANDARD_INPUT:
            matches.append(Match(pattern))
            continue
        with files.reporting(pattern, "read it"):
            found = list(_expand(pattern, is_literal=stems[pattern] == pattern))
            paths = [match.path for match in found if match.is_file]
            if paths == [pattern]:
                named.append(pattern)
            elif paths:
                _require_no_table(pattern, stems[pattern], paths, around)
        for match in found:
            folder = files.split(match.path)[0] if match.is_file else match.path
            matches.append(match._replace(partition=partitions.of(folder or ".", depth)))
    _require_one_of_each_table(named, around)
    return matches


def _stem(pattern: str) -> str:
    """A path itself, or the folder above a glob's first wildcard."""
    with files.reporting(pattern, "read it"):
        if files.exists(pattern) or files.is_folder(pattern):
            return pattern
    start, *wild = re.split(r"[*?\[]", pattern)
    if not wild:
        raise InputError(f"{pattern}: no such file or folder.")
    return files.split(start)[0] or "."


def _expand(pattern: str, is_literal: bool) -> Iterator[Match]:
    paths = [pattern] if is_literal else files.expand(pattern)
    if not paths:
        raise InputError(f"{pattern}: no file matches.")
    for path in paths:
        folder, name = files.split(path)
        may_be_folder = is_literal or not files.is_remote(path)
        if may_be_folder and files.is_folder(path):
            if stream := checkpoint_of(path):
                yield Match(stream, is_sketch=True)
            elif lake := lakes.at(path):
                yield Match(path, lake=lake)
            else:
                yield from _in_folder(path)
        elif is_literal and lakes.is_metadata_file(path):
            yield Match(path, lake=Lake(lakes.ICEBERG, path))
        elif stored_names.PART.fullmatch(name):
            _refuse_stream(folder)
            raise InputError(f"{path}: it is part of a sketch. Give its folder.")
        elif name == stored_names.MANIFEST and _has_parts(folder or "."):
            yield Match(folder or ".", is_sketch=True)
        else:
            yield Match(path)


def _require_no_table(
    pattern: str, stem: str, paths: Sequence[str], around: Callable[[str], Lake | None]
) -> None:
    """Stop if a folder or a glob has reached the files of a table."""
    folders = dict.fromkeys(files.split(path)[0] for path in paths)
    if not files.is_remote(stem):
        found = [around(folder) for folder in folders]
    elif [*folders] == [stem.rstrip("/")]:
        found = [around(stem)]
    else:  # one listing costs less than a look into each folder
        below = set(lakes.among(stem, files.listing(stem)))
        reached = (t for t in sorted(below) if any(files.is_within(f, t.path) for f in folders))
        found = [around(stem), *reached]
    if lake := next(filter(None, found), None):
        raise _table_error(pattern, lake)


def _require_one_of_each_table(paths: Sequence[str], around: Callable[[str], Lake | None]) -> None:
    """Stop at several files of one table, as a shell's glob gives them. One may be read alone."""
    if len(paths) < 2:
        return
    first: dict[Lake, str] = {}
    for path in paths:
        with files.reporting(path, "read it"):
            lake = around(files.split(path)[0])
        if lake and first.setdefault(lake, path) != path:
            raise _table_error(f"{first[lake]} and {path}", lake)


def _table_error(given: str, lake: Lake) -> InputError:
    lake.require_readable()
    return InputError(
        f"{given}: that takes files of {lake.title}, which may hold rows that it has deleted. Give "
        f"the table's own folder, {lake.path}, and choose among its rows with --select."
    )


def _has_parts(folder: str) -> bool:
    return any(map(stored_names.PART.fullmatch, files.names_in(folder)))


def checkpoint_of(folder: str) -> str | None:
    """The folder of the checkpoint, if this is a stream's output or that checkpoint itself."""
    places = (files.join(folder, stored_names.CHECKPOINT), folder)
    manifests = (files.join(place, stored_names.STREAM_MANIFEST) for place in places)
    return next((files.split(path)[0] for path in manifests if provenance.is_kcerts(path)), None)


def _refuse_stream(folder: str) -> None:
    """Stop at a stream's checkpoint that lies among other inputs."""
    if provenance.is_kcerts(files.join(folder, stored_names.STREAM_MANIFEST)):
        stream = files.split(folder.rstrip("/"))[0] or "."
        raise InputError(
            f"{folder}: it is a stream's checkpoint. To read that stream's sketch, give {stream}."
        )


def _in_folder(top: str) -> list[Match]:
    """List the logs below a folder, or else its stored sketches.

    A mix is refused, as a sketch among logs may or may not be the sketch of those logs.
    """
    by_folder: dict[str, list[str]] = {}
    for folder, name in map(files.split, files.files_below(top)):
        by_folder.setdefault(folder, []).append(name)
    for folder in (f for f, names in by_folder.items() if stored_names.STREAM_MANIFEST in names):
        _refuse_stream(folder)
    sketches, logs = [], []
    for folder, names in by_folder.items():
        if any(map(stored_names.is_of_sketch, names)):
            if stored_names.MANIFEST not in names:
                raise InputError(
                    f"{folder}: it holds parts of a sketch, but no {stored_names.MANIFEST}, so "
                    "none is whole. Restore the folder, or name the logs that are to be read."
                )
            sketches.append(folder)
            names = [name for name in names if not stored_names.goes_with_sketch(name)]
        elif set(names) >= set(stored_names.CERTIFICATE):
            raise InputError(f"{folder}: it holds a certificate, which is no input.")
        logs += [files.join(folder, name) for name in names]
    if sketches and logs:
        raise InputError(
            f"{top}: it holds a stored sketch and other files, such as {logs[0]}, which that may "
            "already contain. Name what is to be read: the logs, the sketch as "
            f"{files.join(sketches[0], stored_names.MANIFEST)}, or both."
        )
    if not (sketches or logs):
        raise InputError(f"{top}: the folder is empty.")
    return [Match(path, is_sketch=bool(sketches)) for path in sorted(sketches or logs)]

"""Replacing several files of a folder together, so that it never holds a mixture.

The last of the names marks the folder as whole, and must say which of the others belong to it.
Where Linux can exchange two folders, one step replaces everything. Elsewhere the old files are set
aside first, marker first, and the new ones come in, marker last; `locate` finds the old ones if the
writer died in between.
"""

import contextlib
import ctypes
import os
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import IO

from kcert.io import files

Writer = Callable[[IO[bytes]], object]


def replace(
    folder: str, names: Sequence[str], writers: Mapping[str, Writer], derived: Sequence[str] = ()
) -> None:
    """Replace the named files by those that have a writer, the last name among them.

    The `derived` files describe the old ones, and are removed.
    """
    with files.reporting(folder, "write there"):
        files.make_folder(folder)
        _roll_back(folder, names)
        if _can_exchange(folder, [*names, *derived]) and _exchange_with_new(folder, writers):
            return
        try:
            for name, write in writers.items():
                with files.create(_new(folder, name)) as stream:
                    write(stream)
            for name in reversed(names):
                if files.exists(files.join(folder, name)):
                    files.move(files.join(folder, name), _old(folder, name))
            for name in derived:
                files.remove(files.join(folder, name))
            for name in filter(writers.__contains__, names):
                files.move(_new(folder, name), files.join(folder, name))
        finally:
            _roll_back(folder, names)


def locate(folder: str, names: Sequence[str]) -> list[str] | None:
    """The paths of the last whole set of these files, if there is one."""
    paths = [files.join(folder, name) for name in names]
    if files.exists(paths[-1]):
        return paths
    if not files.exists(_old(folder, names[-1])):
        return None
    aside = [_old(folder, name) for name in names]
    return [old if files.exists(old) else path for old, path in zip(aside, paths, strict=True)]


def _old(folder: str, name: str) -> str:
    return files.join(folder, f".{name}.previous")


def _new(folder: str, name: str) -> str:
    return files.join(folder, f".{name}.next")


def _roll_back(folder: str, names: Sequence[str]) -> None:
    """Put the last whole set in its place, and clear away what a swap leaves."""
    for name, path in zip(names, locate(folder, names) or [], strict=False):
        if path != files.join(folder, name):
            files.move(path, files.join(folder, name))
    for name in reversed(names):
        files.remove(_old(folder, name))
        files.remove(_new(folder, name))


def _can_exchange(folder: str, names: Sequence[str]) -> bool:
    """Whether the folder can give way to another without anything else being disturbed."""
    if files.is_remote(folder) or not hasattr(os, "sched_getaffinity"):  # Linux only
        return False
    folder = os.path.realpath(folder)
    found = set(os.listdir(folder))
    return (
        bool(found)
        and found <= set(names)
        and os.access(os.path.dirname(folder), os.W_OK)
        and os.stat(folder).st_uid == os.getuid()
        and not (os.path.ismount(folder) or os.path.samefile(folder, "."))
    )


def _exchange_with_new(folder: str, writers: Mapping[str, Writer]) -> bool:
    folder = os.path.realpath(folder)
    parent, name = os.path.split(folder)
    stage = os.path.join(parent, f".{name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        os.mkdir(stage)
        with contextlib.suppress(OSError):
            os.chown(stage, -1, os.stat(folder).st_gid)
            shutil.copystat(folder, stage)
        for name, write in writers.items():
            with files.create(os.path.join(stage, name)) as stream:
                write(stream)
        return _exchange(stage, folder)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _exchange(first: str, second: str) -> bool:
    working_directory, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    arguments = (working_directory, os.fsencode(first), working_directory, os.fsencode(second))
    return rename is not None and rename(*arguments, exchange) == 0

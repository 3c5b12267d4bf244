"""The rule for removing and replacing: only what kcert can show that it wrote, and never an input.

Every removal goes through this module, and every writer asks it before it starts work. A file is
shown to be kcert's by `provenance`, and a scratch folder by the marker that kcert left in it.
"""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor

from kcert.core.errors import InputError, StorageError
from kcert.io.fs import files
from kcert.io.fs.provenance import Author, author_of
from kcert.io.fs.stored_names import LOCK, SCRATCH_MARKER

_REMOVERS = 8


def require_replaceable(
    folder: str, names: Iterable[str], inputs: Collection[str] = (), summary_is_gone: bool = False
) -> None:
    """Refuse unless each of these names in the folder is free, or a file of kcert's."""
    paths = [files.join(folder, name) for name in names]
    require_not_input(paths, inputs)
    for path in paths:
        if author_of(path, summary_is_gone=summary_is_gone) is Author.ANOTHER:
            raise refusal(path)


def require_output_file(path: str, kind: str, inputs: Collection[str] = ()) -> None:
    """Refuse an output file that the user has named, unless it is free or kcert's.

    `kind` is kcert's usual name for such a file. An empty file, as `mktemp` makes, has nothing to
    lose.
    """
    require_not_input([path], inputs)
    files.require_writable_file(path)
    if author_of(path, kind) is Author.ANOTHER and not files.is_empty(path):
        raise refusal(path)


def require_not_input(paths: Iterable[str], inputs: Collection[str]) -> None:
    if not inputs:
        return
    read = set(map(files.real, inputs))
    for path in paths:
        if files.real(path) in read:
            raise InputError(f"{path}: it is an input, and would be overwritten. Write elsewhere.")


def refusal(path: str) -> InputError:
    return InputError(
        f"{path}: kcert needs this name, and cannot show that it wrote what is there. Write "
        "elsewhere, or move that away."
    )


def owned(folder: str, names: Iterable[str], summary_is_gone: bool = False) -> list[str]:
    """Pick the files that kcert wrote from these names in or below a folder."""
    return [
        name
        for name in names
        if author_of(files.join(folder, name), summary_is_gone=summary_is_gone) is Author.KCERT
    ]


def remove(folder: str, names: Iterable[str], summary_is_gone: bool = False) -> None:
    """Remove kcert's files among these, in order, and the subfolders that this empties."""
    for name in owned(folder, names, summary_is_gone):
        files.remove(files.join(folder, name))
        while not files.is_remote(folder) and (name := name.rpartition("/")[0]):
            remove_if_empty(os.path.join(folder, name))


def remove_stage(stage: str) -> None:
    """Remove a hidden folder in which kcert gathered a certificate, as far as it is kcert's."""
    if not files.is_remote(stage) and os.path.islink(stage):
        return
    remove(stage, files.listing(stage), summary_is_gone=True)
    if not files.is_remote(stage):
        for folder, _, _ in os.walk(stage, topdown=False):
            remove_if_empty(folder)


def remove_if_empty(folder: str) -> None:
    with contextlib.suppress(OSError):
        os.rmdir(folder)


def mark_scratch(folder: str) -> None:
    """Claim a new folder and all that comes to be in it. The marker holds for this name alone."""
    files.write_bytes(files.join(folder, SCRATCH_MARKER), _marker(folder), durable=False)


def remove_scratch(folder: str) -> None:
    """Remove a folder that `mark_scratch` claimed. Something else may be removing its files too."""
    marker = files.join(folder, SCRATCH_MARKER)
    try:
        if files.read_bytes(marker) != _marker(folder):
            return
    except StorageError:
        return
    # The marker and the lock go last, so that the next run can finish what a killed one began.
    if files.is_remote(folder):
        names = files.listing(folder).keys() - {SCRATCH_MARKER}
        files.remove_objects([*(files.join(folder, name) for name in names), marker])
    elif not os.path.islink(folder):
        # Freeing a large file takes a while, and a file system frees several at once.
        with contextlib.suppress(OSError), ThreadPoolExecutor(_REMOVERS) as pool:
            for name in set(os.listdir(folder)) - {LOCK, SCRATCH_MARKER}:
                pool.submit(os.unlink, os.path.join(folder, name))
        shutil.rmtree(folder, ignore_errors=True)


def _marker(folder: str) -> bytes:
    return b"Scratch folder of kcert: " + os.fsencode(files.split(folder)[1])

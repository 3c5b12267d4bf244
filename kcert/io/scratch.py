"""Scratch folders. Each run also removes those that killed runs have left."""

import contextlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from kcert.io import files, locks

PREFIX = "kcert-"
#: A job may outlive its submitter, so only its age shows that a shared folder is abandoned.
_ABANDONED_SECONDS = 7 * 86400
_REMOVERS = 8
_DISCARDER = ThreadPoolExecutor(_REMOVERS)


@contextlib.contextmanager
def local_scratch() -> Iterator[str]:
    """A folder on this machine for the length of the block."""
    parent = tempfile.gettempdir()
    with contextlib.suppress(OSError):
        for name in os.listdir(parent):
            if name.startswith(PREFIX) and locks.is_abandoned(os.path.join(parent, name)):
                _remove(os.path.join(parent, name))
    with contextlib.ExitStack() as stack:
        with files.reporting(parent, "make a scratch folder there"):
            folder = tempfile.mkdtemp(prefix=PREFIX)
            stack.enter_context(locks.locked(folder))
        stack.callback(_remove, folder)
        yield folder


def discard(paths: Iterable[str]) -> None:
    """Remove local files without waiting. One that resists goes with its folder."""
    for path in paths:
        _DISCARDER.submit(os.unlink, path)


def _remove(folder: str) -> None:
    """Something else may be removing its files too."""
    if files.is_remote(folder):
        files.remove_folder(folder)
        return
    # Freeing a large file takes a while, and a file system frees several at once.
    with contextlib.suppress(OSError), ThreadPoolExecutor(_REMOVERS) as pool:
        for name in set(os.listdir(folder)) - {locks.LOCK}:
            pool.submit(os.unlink, os.path.join(folder, name))
    shutil.rmtree(folder, ignore_errors=True)


def remove_shared(folder: str) -> None:
    """Remove a job's folder under --temp_location, and its abandoned neighbours."""
    parent = files.split(folder)[0]
    newest: dict[str, float] = {}
    with files.tidying():
        _remove(folder)
        for name, file in files.listing(parent, PREFIX).items():
            if job := re.match(PREFIX + "[0-9a-f]{32}(?=/)", name):
                newest[job[0]] = max(newest.get(job[0], 0), file.modified)
        for name, modified in newest.items():
            if modified < time.time() - _ABANDONED_SECONDS:
                _remove(files.join(parent, name))

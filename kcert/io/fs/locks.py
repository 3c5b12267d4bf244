"""A lock on a local folder, which the system frees when its holder dies.

It is `flock`, which keeps threads apart too, and which every release uses. A POSIX record lock,
such as that of `fasteners`, does neither, and is lost when its process closes the file anywhere.
"""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator

from kcert.io.fs import files, ownership
from kcert.io.fs.stored_names import LOCK


@contextlib.contextmanager
def locked(folder: str) -> Iterator[None]:
    """Make the folder and wait for its lock. Where there are no locks, go on without one."""
    path = os.path.join(folder, LOCK)
    while (descriptor := _acquire(folder, path)) is None:
        pass
    try:
        yield
    finally:
        with files.tidying():
            ownership.remove(folder, [LOCK])
        os.close(descriptor)


def is_abandoned(folder: str) -> bool:
    """Whether the folder has a lock whose holder is dead."""
    with contextlib.suppress(OSError), open(os.path.join(folder, LOCK), "r+b") as lock:
        return _lock(lock.fileno(), wait=False)
    return False


def _acquire(folder: str, path: str) -> int | None:
    """Take the lock and return its descriptor, or None if its file was removed meanwhile."""
    os.makedirs(folder, exist_ok=True)
    with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as unless_held:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        unless_held.callback(os.close, descriptor)
        _lock(descriptor, wait=True)
        if os.path.samestat(os.fstat(descriptor), os.stat(path)):
            unless_held.pop_all()
            return descriptor
    return None


def _lock(descriptor: int, wait: bool) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        if error.errno not in (errno.EWOULDBLOCK, errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
        return False
    return True

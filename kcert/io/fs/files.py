"""File operations. A URL goes to `object_stores`; a local path needs no Beam."""

import contextlib
import errno
import glob
import io
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator, Sequence
from typing import IO

from kcert.core.errors import InputError, StorageError
from kcert.io.fs import object_stores
from kcert.io.fs.backend import FileInfo

#: The libraries that find credentials raise errors of their own, which are no `OSError`.
_CLIENTS = ("google.", "botocore.", "azure.", "urllib3.", "requests.")


def is_remote(path: str) -> bool:
    return "://" in path


def join(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}" if is_remote(folder) else os.path.join(folder, name)


def split(path: str) -> tuple[str, str]:
    """A path's folder, and its name there."""
    folder, _, name = path.rpartition("/")
    return (folder, name) if is_remote(path) else os.path.split(path)


def relative(path: str, folder: str) -> str:
    """The name of something in or below a folder, with a slash between its parts on any system."""
    name = path[len(folder) :]
    return (name if is_remote(folder) else name.replace(os.sep, "/")).lstrip("/")


def is_within(path: str, folder: str) -> bool:
    return join(real(path), "").startswith(join(real(folder), ""))


def absolute(path: str) -> str:
    """The path as a worker with another working directory needs it."""
    return path if is_remote(path) else os.path.abspath(path)


def real(path: str) -> str:
    """One spelling for all the names of a file or folder."""
    return object_stores.canonical(path.rstrip("/")) if is_remote(path) else os.path.realpath(path)


@contextlib.contextmanager
def reporting(path: str, action: str) -> Iterator[None]:
    """Turn the errors of the system or a store into ones that name the path and the action."""
    try:
        yield
    except Exception as error:
        if not (isinstance(error, OSError) or is_fault_of_storage(error)):
            raise
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if isinstance(number, int) else str(error).rstrip(".")
        raise StorageError(f"{path}: cannot {action}: {cause}.") from None


def is_fault_of_storage(error: Exception) -> bool:
    """Whether the storage is at fault. Decoders raise `OSError` too, but with no number."""
    if isinstance(error, OSError) and (error.errno or type(error) is not OSError):
        return type(error).__module__ != "gzip"
    return type(error).__module__.startswith(_CLIENTS)


@contextlib.contextmanager
def tidying() -> Iterator[None]:
    """Ignore faults of the storage in a block that only removes harmless leftovers."""
    with contextlib.suppress(InputError), reporting("", "tidy"):
        yield


def exists(path: str) -> bool:
    """Whether a file is there. A fault raises, and is never taken for an absent file."""
    with reporting(path, "reach it"):
        if is_remote(path):
            return object_stores.of(path).status(path) is not None
        try:
            return bool(os.stat(path))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return False


def size(path: str) -> int:
    return status(path).size


def is_empty(path: str) -> bool:
    with reporting(path, "reach it"):
        return not size(path)


def status(path: str) -> FileInfo:
    if not is_remote(path):
        found = os.stat(path)
        return FileInfo(found.st_size, found.st_mtime)
    if (listed := object_stores.of(path).status(path)) is None:
        raise FileNotFoundError(errno.ENOENT, path)
    return listed


def is_pipe(path: str) -> bool:
    """Whether this is something that can be read only once."""
    return not is_remote(path) and exists(path) and stat.S_IFMT(os.stat(path).st_mode) in _PIPES


_PIPES = (stat.S_IFIFO, stat.S_IFCHR, stat.S_IFSOCK)


def is_folder(path: str) -> bool:
    if is_remote(path):
        return path.endswith("/") or (not exists(path) and bool(listing(path)))
    return os.path.isdir(path)


def names_in(folder: str) -> list[str]:
    """The names directly in a folder, which need not exist."""
    if is_remote(folder):
        return [name for name in listing(folder) if "/" not in name]
    return sorted(os.listdir(folder)) if os.path.isdir(folder) else []


def listing(folder: str, prefix: str = "") -> dict[str, FileInfo]:
    """Every file in or below a folder, which need not exist, by its `relative` name."""
    if is_remote(folder):
        found = object_stores.of(folder).listing(join(folder, prefix))
        return {relative(path, folder): found[path] for path in sorted(found) if path[-1] != "/"}
    listed = {}
    for parent, folders, names in os.walk(folder, onerror=_unless_gone):
        if parent == folder:
            folders[:] = [name for name in folders if f"{name}/".startswith(prefix)]
        for path in (os.path.join(parent, name) for name in names):
            with contextlib.suppress(FileNotFoundError):
                listed[relative(path, folder)] = status(path)
    return {name: listed[name] for name in sorted(listed) if name.startswith(prefix)}


def files_below(folder: str) -> list[str]:
    """Every file in or below a folder, except those that a leading . or _ marks as no data."""
    if is_remote(folder):
        return [join(folder, name) for name in listing(folder) if is_data(name)]
    paths = []
    for parent, folders, names in os.walk(folder, onerror=_unless_gone, followlinks=True):
        folders[:] = filter(is_data, folders)
        paths += [os.path.join(parent, name) for name in filter(is_data, names)]
    return sorted(paths)


def is_data(name: str) -> bool:
    """Whether no part of a relative name starts with . or _, as those of Hadoop's markers do.

    As in Spark, a partition's name may start with _, as `_change_type=delete` does.
    """
    return all(
        part[:1] not in "._" or (part[:1] == "_" and "=" in part) for part in name.split("/")
    )


def _unless_gone(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error


def below_each(folder: str, name: str) -> list[str]:
    """The files of this name in the folder's subfolders."""
    return expand(join(folder if is_remote(folder) else glob.escape(folder), f"*/{name}"))


def expand(pattern: str) -> list[str]:
    """The paths that match a glob, in order."""
    if not is_remote(pattern):
        return sorted(glob.glob(pattern, recursive=True))
    from apache_beam.io.filesystem import FileSystem

    paths = object_stores.of(pattern).listing(re.split(r"[*?\[]", pattern)[0])
    return sorted(filter(re.compile(FileSystem.translate_pattern(pattern)).match, paths))


def open_bytes(path: str) -> IO[bytes]:
    return object_stores.of(path).open(path) if is_remote(path) else open(path, "rb")


def read_bytes(path: str) -> bytes:
    with reporting(path, "read it"):
        if not is_remote(path):
            with open(path, "rb") as stream:
                return stream.read()
        if (seen := object_stores.of(path).read(path)) is None:
            raise FileNotFoundError(errno.ENOENT, path)
        return seen.data


def read_into(path: str, offset: int, buffers: Sequence[memoryview]) -> bool:
    """Fill some buffers from one range of a file. False if the file ends before they are full."""
    if not (size := sum(map(len, buffers))):
        return True
    if is_remote(path):
        data = memoryview(object_stores.of(path).read_range(path, offset, offset + size))
        if len(data) < size:
            return False
        for buffer in buffers:
            buffer[:], data = data[: len(buffer)], data[len(buffer) :]
        return True
    with open(path, "rb") as stream:
        stream.seek(offset)
        return sum(map(stream.readinto, buffers)) == size


def make_folder(folder: str) -> None:
    if not is_remote(folder):
        os.makedirs(folder, exist_ok=True)


@contextlib.contextmanager
def create(path: str, durable: bool = True) -> Iterator[IO[bytes]]:
    """A stream whose content replaces the file at once if the block ends well, else not at all.

    It makes the file's folder if need be.
    """
    if is_remote(path):
        with io.BytesIO() as buffer:
            yield buffer
            object_stores.of(path).write(path, buffer.getvalue())
        return
    folder, name = os.path.split(path)
    make_folder(folder or ".")
    temporary = os.path.join(folder, f".{name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with open(temporary, "x+b") as stream:
            yield stream
            stream.flush()
            if durable:
                os.fsync(stream.fileno())
        os.replace(temporary, path)
    finally:
        remove(temporary)


def write_bytes(path: str, data: bytes, durable: bool = True) -> None:
    with reporting(path, "write it"), create(path, durable) as stream:
        stream.write(data)


def remove(path: str) -> None:
    """Remove a file, if it is there. Only `ownership` decides that one may go."""
    if is_remote(path):
        remove_objects([path])
    else:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)


def duplicate(path: str, target: str) -> None:
    """Give a file a second name: a hard link where there can be one, and else a copy."""
    with reporting(target, f"copy {path} there"):
        if object_stores.is_one_bucket(path, target):
            object_stores.of(path).copy(path, target)
            return
        with contextlib.suppress(OSError):
            if not (is_remote(path) or is_remote(target)):
                os.link(path, target)
                return
        with open_bytes(path) as original, create(target) as copy:
            shutil.copyfileobj(original, copy, 2**24)


def remove_objects(paths: list[str]) -> None:
    object_stores.of(paths[0]).remove(paths)


def sync_folder(folder: str) -> None:
    """Make a folder's names outlast a power cut, where the system lets a folder be opened."""
    if hasattr(os, "O_DIRECTORY"):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)


def require_writable_folder(folder: str) -> None:
    """Refuse now a folder that writing would refuse at the end of a long run."""
    if is_remote(folder):
        if not object_stores.is_bucket(folder):
            object_stores.of(folder)  # which refuses an unknown scheme
        return
    nearest = os.path.abspath(folder)
    while not os.path.lexists(nearest):
        nearest = os.path.dirname(nearest)
    if not os.path.isdir(nearest):
        raise InputError(f"{folder}: cannot write there: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot write there: no permission for {nearest}.")


def require_writable_file(path: str) -> None:
    """Refuse now a file that writing would refuse at the end of a long run."""
    if not is_remote(path):
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path}: cannot write it: it is a folder or a device, not a file.")
        require_writable_folder(os.path.dirname(path) or ".")

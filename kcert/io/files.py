"""File operations. A URL goes through Beam's FileSystems; a local path needs no Beam."""

import contextlib
import glob
import io
import os
import stat
import uuid
from collections.abc import Iterator
from typing import IO, Any

from kcert.errors import InputError


def is_remote(path: str) -> bool:
    return "://" in path


def join(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}" if is_remote(folder) else os.path.join(folder, name)


def absolute(path: str) -> str:
    """The path as a worker with another working directory needs it."""
    return path if is_remote(path) else os.path.abspath(path)


def real(path: str) -> str:
    """One spelling for all the names of a file or folder."""
    return path.rstrip("/") if is_remote(path) else os.path.realpath(path)


@contextlib.contextmanager
def reporting(path: str, action: str) -> Iterator[None]:
    """Turn the operating system's errors into ones that name the path and the action."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if isinstance(error.errno, int) else str(error)
        raise InputError(f"{path}: cannot {action}: {cause}.") from None


def exists(path: str) -> bool:
    return bool(_beam(path).exists(path)) if is_remote(path) else os.path.exists(path)


def size(path: str) -> int:
    if is_remote(path):
        return int(_beam(path).get_filesystem(path).size(path))
    return os.path.getsize(path)


def is_pipe(path: str) -> bool:
    """Whether this is something that can be read only once."""
    return not is_remote(path) and exists(path) and stat.S_IFMT(os.stat(path).st_mode) in _PIPES


_PIPES = (stat.S_IFIFO, stat.S_IFCHR, stat.S_IFSOCK)


def is_folder(path: str) -> bool:
    if is_remote(path):
        return path.endswith("/") or (not exists(path) and bool(_match(join(path, "**"), 1)))
    return os.path.isdir(path)


def names_in(folder: str) -> list[str]:
    """The names directly in a folder, which need not exist."""
    if is_remote(folder):
        return [path.rsplit("/", 1)[1] for path in _match(join(folder, "*"))]
    return sorted(os.listdir(folder)) if os.path.isdir(folder) else []


def files_below(folder: str) -> list[str]:
    """Every file in or below a folder, except those that a leading . or _ marks as no data."""
    pattern = join(folder if is_remote(folder) else glob.escape(folder), "**")
    below = [path for path in expand(pattern) if is_remote(path) or not os.path.isdir(path)]
    return [path for path in below if _is_data(path, folder)]


def _is_data(path: str, folder: str) -> bool:
    return all(part[:1] not in "._" for part in path[len(folder.rstrip("/")) + 1 :].split("/"))


def sizes_below(folder: str) -> dict[str, int]:
    """The size of each of `files_below` that is still there."""
    if is_remote(folder):
        (listing,) = _beam(folder).match([join(folder, "**")])
        sizes = {found.path: found.size_in_bytes for found in listing.metadata_list}
        return {path: sizes[path] for path in sorted(sizes) if _is_data(path, folder)}
    sizes = {}
    for path in files_below(folder):
        with contextlib.suppress(FileNotFoundError):
            sizes[path] = size(path)
    return sizes


def below_each(folder: str, name: str) -> list[str]:
    """The files of this name in the folder's subfolders."""
    return expand(join(folder if is_remote(folder) else glob.escape(folder), f"*/{name}"))


def expand(pattern: str) -> list[str]:
    return _match(pattern) if is_remote(pattern) else sorted(glob.glob(pattern, recursive=True))


def open_bytes(path: str) -> IO[bytes]:
    if not is_remote(path):
        return open(path, "rb")
    stream: IO[bytes] = _beam(path).open(path, compression_type="uncompressed")
    return stream


def read_bytes(path: str) -> bytes:
    with reporting(path, "read it"), open_bytes(path) as stream:
        return stream.read()


def make_folder(folder: str) -> None:
    if not is_remote(folder):
        os.makedirs(folder, exist_ok=True)


@contextlib.contextmanager
def create(path: str, durable: bool = True) -> Iterator[IO[bytes]]:
    """A stream whose content replaces the file at once if the block ends well, else not at all."""
    if is_remote(path):
        with io.BytesIO() as buffer:
            yield buffer
            with _beam(path).create(path, compression_type="uncompressed") as upload:
                upload.write(buffer.getbuffer())
        return
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f".{name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with open(temporary, "xb") as stream:
            yield stream
            stream.flush()
            if durable:
                os.fsync(stream.fileno())
        os.replace(temporary, path)
    finally:
        remove(temporary)


def write_bytes(path: str, data: bytes) -> None:
    with reporting(path, "write it"), create(path) as stream:
        stream.write(data)


def move(source: str, target: str) -> None:
    if is_remote(source):
        _beam(source).rename([source], [target])
    else:
        os.replace(source, target)


def remove(path: str) -> None:
    """Remove a file, if it is there."""
    if is_remote(path):
        if exists(path):
            _beam(path).delete([path])
    else:
        with contextlib.suppress(FileNotFoundError):
            os.remove(path)


def require_writable_folder(folder: str) -> None:
    """Refuse now a folder that writing would refuse at the end of a long run."""
    if is_remote(folder):
        _beam(folder)
        return
    nearest = os.path.abspath(folder)
    while not os.path.lexists(nearest):
        nearest = os.path.dirname(nearest)
    if not os.path.isdir(nearest):
        raise InputError(f"{folder}: cannot write there: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot write there: no permission for {nearest}.")


def prepare_for_file(path: str) -> None:
    """Make the folder of a file that is yet to be written."""
    if not is_remote(path):
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path}: cannot write it: it is a folder or a device, not a file.")
        require_writable_folder(os.path.dirname(path) or ".")
        with reporting(path, "write it"):
            make_folder(os.path.dirname(path) or ".")


def _match(pattern: str, limit: int | None = None) -> list[str]:
    (result,) = _beam(pattern).match([pattern], [limit])
    return sorted(found.path for found in result.metadata_list)


def _beam(path: str) -> Any:
    from apache_beam.io.filesystems import FileSystems

    try:
        FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"{path}: Beam has no file system for this URL. Install kcert[gcp] for gs:// or "
            "kcert[aws] for s3://."
        ) from None
    return FileSystems

"""`Bucket`: a bucket of S3 or Cloud Storage, through obstore, which retries what fails."""

import contextlib
import errno
import re
import time
from collections.abc import Iterator, Sequence
from typing import IO, Any

from obstore import exceptions

from kcert.io.fs import ranges
from kcert.io.fs.backend import Backend, FileInfo, Versioned
from kcert.io.fs.bucket_clients import Connect

#: A larger object is uploaded in parts.
_MOST_PUT_BYTES, PART_BYTES = 2**28, 2**26
#: A conditional write that fails is tried again so many times, at doubling intervals.
_RETRIES, _FIRST_PAUSE_SECONDS = 6, 0.05


class Bucket(Backend):
    """The bucket at a URL such as "s3://name". A version is an ETag, or Google's generation."""

    def __init__(self, url: str, connect: Connect) -> None:
        self._url, self._connect, self._client = f"{url}/", connect, connect({})
        is_s3 = url.startswith("s3:")
        self._version_key = "e_tag" if is_s3 else "version"
        self._version_header = "If-Match" if is_s3 else "x-goog-if-generation-match"
        self._has_conditions = True

    def status(self, path: str) -> FileInfo | None:
        return _listed(found) if (found := self._head(path)) else None

    def listing(self, prefix: str) -> dict[str, FileInfo]:
        start = self._key(prefix)
        folder, _, name = start.rpartition("/")
        found: dict[str, FileInfo] = {}
        with _as_os_errors():
            # obstore lists whole folders. The names that start alike lie together in one.
            for page in self._client.list(folder or None, offset=start[:-1] if name[1:] else None):
                for file in (file for file in page if file["path"].startswith(start)):
                    found.setdefault(file["path"], _listed(file))
                if name and page[-1]["path"][: len(start)] > start:
                    break
        folders = {key[: slash.start()] for key in found for slash in re.finditer("/", key)}
        # A console marks a folder with an empty object "name/", which obstore lists as "name".
        return {
            self._url + key: file
            for key, file in found.items()
            if file.size or (key not in folders and self._head(self._url + key))
        }

    def open(self, path: str) -> IO[bytes]:
        return ranges.opened(path, lambda: self._find(path))

    def _find(self, path: str) -> ranges.RangeSource:
        """Fetch an object's start, which fixes the version that later ranges come from."""
        try:
            first, found = self._get(path, range=(0, ranges.LEAST_FETCH))
        except ConnectionError:  # an empty object has no range to give
            if (status := self.status(path)) is None or status.size:
                raise
            return 0, lambda start, end: b""

        def fetch(start: int, end: int) -> bytes:
            if end <= len(first):
                return first[start:end]
            return self._get(path, range=(start, end), if_match=found["e_tag"])[0]

        return found["size"], fetch

    def read(self, path: str) -> Versioned | None:
        with contextlib.suppress(FileNotFoundError):
            data, found = self._get(path)
            return Versioned(data, found[self._version_key])
        return None

    def read_range(self, path: str, start: int, end: int) -> bytes:
        return self._get(path, range=(start, end))[0]

    def write(self, path: str, data: bytes) -> None:
        in_parts = len(data) > _MOST_PUT_BYTES
        with _as_os_errors():
            self._client.put(self._key(path), data, use_multipart=in_parts, chunk_size=PART_BYTES)

    def copy(self, path: str, target: str) -> None:
        with _as_os_errors():
            self._client.copy(self._key(path), self._key(target))

    def remove(self, paths: Sequence[str]) -> None:
        keys = [self._key(path) for path in paths]
        with _as_os_errors():
            try:
                self._client.delete(keys)
            except FileNotFoundError:  # Cloud Storage stops at one that is absent
                for key in keys:
                    with contextlib.suppress(FileNotFoundError):
                        self._client.delete(key)

    def version(self, path: str) -> str | None:
        return found[self._version_key] if (found := self._head(path)) else None

    def replace(self, path: str, data: bytes | None, expected: str | None) -> bool:
        """Write or remove on a condition. S3's 409 is retried: only a changed object is a loss."""
        pauses = [_FIRST_PAUSE_SECONDS * 2**i for i in range(_RETRIES)]
        while self._has_conditions:
            try:
                with _as_os_errors():
                    self._change(self._key(path), data, expected)
                return True
            except OSError as error:
                if error.errno == errno.ENOSYS:
                    self._has_conditions = False
                elif self.version(path) != expected:
                    return False
                elif pauses and not isinstance(error, PermissionError):
                    time.sleep(pauses.pop(0))
                else:
                    raise
        return super().replace(path, data, expected)

    def _change(self, key: str, data: bytes | None, expected: str | None) -> None:
        if data is None:  # obstore's `delete` takes no condition, but a client takes headers
            self._connect({self._version_header: expected or ""}).delete(key)
        else:
            mode: Any = "create" if expected is None else {self._version_key: expected}
            self._client.put(key, data, mode=mode, use_multipart=False)

    def _get(self, path: str, **options: Any) -> tuple[bytes, Any]:
        with _as_os_errors():
            answer = self._client.get(self._key(path), options=options)
            found = answer.meta
            return bytes(answer.bytes()), found

    def _head(self, path: str) -> Any:
        key = self._key(path)
        with contextlib.suppress(FileNotFoundError), _as_os_errors():
            return self._client.head(key) if key and not key.endswith("/") else None
        return None

    def _key(self, path: str) -> str:
        return path[len(self._url) :]


def _listed(found: Any) -> FileInfo:
    return FileInfo(found["size"], found["last_modified"].timestamp())


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    """Give obstore's errors the system's types, and messages of one line.

    It has no field for a server's status or code, so this is the one place that reads its text.
    """
    try:
        yield
    except (exceptions.BaseError, OSError, ValueError) as error:
        text = str(error).partition("\n\nDebug source")[0]
        if "NoSuchBucket" in text:
            raise ConnectionError("there is no such bucket") from error
        if isinstance(error, FileNotFoundError):
            raise FileNotFoundError(errno.ENOENT, text) from error
        status = re.search(r"status code: (\d{3}[\w ]*)", text)
        if status and status[1].startswith("501"):
            raise OSError(errno.ENOSYS, status[1]) from error
        said = re.search(r"<Message>(.*?)</Message>", text)
        cause = ": ".join(found[1] for found in (status, said) if found) or " ".join(text.split())
        is_denied = isinstance(
            error, exceptions.PermissionDeniedError | exceptions.UnauthenticatedError
        )
        is_denied |= bool(status and status[1].startswith("403"))  # a listing's has no such type
        raise (PermissionError if is_denied else ConnectionError)(cause) from error

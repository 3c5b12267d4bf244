"""`Bucket`: a bucket in any cloud, through obstore, which retries what fails."""

import contextlib
import errno
import re
import time
from collections.abc import Iterator, Sequence
from typing import IO, Any

from obstore import exceptions

from kcert.io.fs import ranges
from kcert.io.fs.backend import Backend, FileInfo, Versioned
from kcert.io.fs.clouds.access import Access

#: A larger object is uploaded in parts.
_MOST_PUT_BYTES, PART_BYTES = 2**28, 2**26
#: A conditional write that fails is tried again so many times, at doubling intervals.
_RETRIES, _FIRST_PAUSE_SECONDS = 6, 0.05
_DENIALS = (exceptions.PermissionDeniedError, exceptions.UnauthenticatedError)
_UNSIZED = re.compile("(Content-Length|ETag) Header missing|non-partial response")


class Bucket(Backend):
    """The bucket at a URL such as "s3://name". A version is an ETag, or Google's generation."""

    def __init__(self, url: str, access: Access) -> None:
        self.access, self._url, self._client = access, f"{url}/", access.client
        self._version_key = access.version_key
        self._has_conditions = True

    def status(self, path: str) -> FileInfo | None:
        return _listed(found) if (found := self._head(path)) else None

    def listing(self, prefix: str) -> dict[str, FileInfo]:
        start = self._key(prefix)
        folder, _, name = start.rpartition("/")
        found: dict[str, FileInfo] = {}
        with self._as_os_errors():
            # obstore lists whole folders. The names that start alike lie together in one.
            for page in self._client.list(folder or None, offset=start[:-1] if name[1:] else None):
                for file in (file for file in page if file["path"].startswith(start)):
                    found.setdefault(file["path"], _listed(file))
                if name and _is_past(page[-1]["path"], start):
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
        with self._as_os_errors():
            self._client.put(self._key(path), data, use_multipart=in_parts, chunk_size=PART_BYTES)

    def copy(self, path: str, target: str) -> None:
        if not self.access.copies_at_once:
            super().copy(path, target)
            return
        with self._as_os_errors():
            self._client.copy(self._key(path), self._key(target))

    def remove(self, paths: Sequence[str]) -> None:
        keys = [self._key(path) for path in paths]
        with self._as_os_errors():
            try:
                self._client.delete(keys)
            except FileNotFoundError:  # Cloud Storage and Azure stop at one that is absent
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
                with self._as_os_errors():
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
        if data is None:
            self.access.remove_version(key, expected or "")
        else:
            mode: Any = "create" if expected is None else {self._version_key: expected}
            self._client.put(key, data, mode=mode, use_multipart=False)

    def _get(self, path: str, **options: Any) -> tuple[bytes, Any]:
        with self._as_os_errors():
            answer = self._client.get(self._key(path), options=options)
            found = answer.meta
            return bytes(answer.bytes()), found

    def _head(self, path: str) -> Any:
        key = self._key(path)
        with contextlib.suppress(FileNotFoundError), self._as_os_errors():
            return self._client.head(key) if key and not key.endswith("/") else None
        return None

    def _key(self, path: str) -> str:
        return path[len(self._url) :]

    @contextlib.contextmanager
    def _as_os_errors(self) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise
        except (exceptions.BaseError, OSError, ValueError) as error:
            raise _os_error(error, self.access.advice) from error


def _listed(found: Any) -> FileInfo:
    return FileInfo(found["size"], found["last_modified"].timestamp())


def _is_past(key: str, start: str) -> bool:
    """Whether a listing that has reached a key has no more names that start so.

    Azure's hierarchical accounts sort a slash before every other character.
    """
    head = key[: len(start)]
    return head > start and head.replace("/", "\0") > start.replace("/", "\0")


def _os_error(error: Exception, advice: str) -> OSError:
    """One of obstore's errors with the system's type, and a message of one line.

    Its type decides, where that tells. A server's own code and words are only in its text, and so
    is the status of a listing, a batch or any `GenericError`.
    """
    text = str(error).partition("\n\nDebug source")[0]
    if missing := re.search("NoSuchBucket|ContainerNotFound", text):
        kind = "bucket" if missing[0] == "NoSuchBucket" else "container"
        return ConnectionError(f"there is no such {kind}")
    if isinstance(error, FileNotFoundError):
        return FileNotFoundError(errno.ENOENT, text)
    if isinstance(error, exceptions.PreconditionError):
        return ConnectionError("another writer has changed it meanwhile")
    if _UNSIZED.search(text):
        return ConnectionError(
            "the server gives no size or no range of it, as Cloud Storage may for an object with "
            "Content-Encoding: gzip. Store it without that header: kcert tells gzip by its content"
        )
    status = found[1] if (found := re.search(r"status code: (\d{3}[\w ]*)", text)) else ""
    if status.startswith("501"):
        return OSError(errno.ENOSYS, status)
    said = found[1] if (found := re.search(r"<Message>([^<\n]*)", text)) else ""
    cause = ": ".join(filter(None, (status, said))) or " ".join(text.split())
    if isinstance(error, _DENIALS) or status.startswith(("401", "403")):
        return PermissionError(f"{cause.rstrip('.')}. {advice}".strip())
    return ConnectionError(cause)

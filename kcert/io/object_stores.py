"""What kcert needs of a store behind a URL. Beam's FileSystems choose it, and give its settings.

S3 and Cloud Storage are then asked directly: Beam has no conditional write, makes a new client for
each request, and fetches 16 MB to read a file's first line.
"""

import contextlib
import functools
import hashlib
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

from kcert.errors import InputError
from kcert.io import ranges

_MOST_PUT_BYTES, _MOST_DELETED = 2**30, 1000


class Listed(NamedTuple):
    size: int
    #: In seconds since 1970.
    modified: float


class Seen(NamedTuple):
    data: bytes
    version: str

    @classmethod
    def by_content(cls, data: bytes) -> "Seen":
        return cls(data, hashlib.sha256(data).hexdigest())


class Store:
    """Any file system of Beam's. Another writer can slip in between its check and its change."""

    def __init__(self, system: Any) -> None:
        self._system = system

    def status(self, path: str) -> Listed | None:
        if not self._system.exists(path):
            return None
        found = self._system.metadata(path)
        return Listed(found.size_in_bytes, found.last_updated_in_seconds)

    def listing(self, prefix: str) -> dict[str, Listed]:
        """The files whose paths start so."""
        (found,) = self._system.match([f"{prefix}**"])
        return {
            f.path: Listed(f.size_in_bytes, f.last_updated_in_seconds) for f in found.metadata_list
        }

    def matching(self, paths: Sequence[str], pattern: str) -> list[str]:
        from apache_beam.io.filesystem import FileMetadata

        found = self._system.match_files([FileMetadata(path, 0) for path in paths], pattern)
        return [file.path for file in found]

    def open(self, path: str) -> IO[bytes]:
        stream: IO[bytes] = self._system.open(path, compression_type="uncompressed")
        return stream

    def write(self, path: str, data: bytes) -> None:
        with self._system.create(path, compression_type="uncompressed") as upload:
            upload.write(data)

    def remove(self, paths: Sequence[str]) -> None:
        self._system.delete([path for path in paths if self._system.exists(path)])

    def read(self, path: str) -> Seen | None:
        if self.status(path) is None:
            return None
        with self.open(path) as stream:
            return Seen.by_content(stream.read())

    def version(self, path: str) -> str | None:
        return seen.version if (seen := self.read(path)) else None

    def replace(self, path: str, data: bytes | None, expected: str | None) -> bool:
        if self.version(path) != expected:
            return False
        if data is None:
            self.remove([path])
        else:
            self.write(path, data)
        return True


class _S3(Store):
    def __init__(self, system: Any) -> None:
        from apache_beam.io.aws.s3io import S3IO

        super().__init__(system)
        self._client = S3IO(options=system._options).client.client

    def status(self, path: str) -> Listed | None:
        found = self._head(path)
        return found and Listed(found["ContentLength"], found["LastModified"].timestamp())

    def listing(self, prefix: str) -> dict[str, Listed]:
        bucket, start = _bucket_and_name(prefix)
        pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=start)
        return {
            f"s3://{bucket}/{file['Key']}": Listed(file["Size"], file["LastModified"].timestamp())
            for page in pages
            for file in page.get("Contents", ())
        }

    def open(self, path: str) -> IO[bytes]:
        return ranges.opened(path, lambda: self._find(path))

    def _find(self, path: str) -> ranges.Found:
        found = self._client.head_object(**self._key(path))

        def fetch(start: int, end: int) -> bytes:
            wanted = {"Range": f"bytes={start}-{end - 1}", "IfMatch": found["ETag"]}
            return bytes(self._client.get_object(**self._key(path), **wanted)["Body"].read())

        return found["ContentLength"], fetch

    def write(self, path: str, data: bytes) -> None:
        if len(data) > _MOST_PUT_BYTES:
            super().write(path, data)
        else:
            self._client.put_object(Body=data, **self._key(path))

    def remove(self, paths: Sequence[str]) -> None:
        for first in range(0, len(paths), _MOST_DELETED):
            keys = [
                {"Key": self._key(path)["Key"]} for path in paths[first : first + _MOST_DELETED]
            ]
            bucket = self._key(paths[0])["Bucket"]
            answer = self._client.delete_objects(Bucket=bucket, Delete={"Objects": keys})
            for fault in answer.get("Errors", ()):
                raise OSError(fault["Message"])

    def read(self, path: str) -> Seen | None:
        with _unless(404):
            found = self._client.get_object(**self._key(path))
            return Seen(found["Body"].read(), found["ETag"])
        return None

    def version(self, path: str) -> str | None:
        return found["ETag"] if (found := self._head(path)) else None

    def replace(self, path: str, data: bytes | None, expected: str | None) -> bool:
        condition = {"IfNoneMatch": "*"} if expected is None else {"IfMatch": expected}
        with _unless(404, 409, 412):
            with _unless(501):  # a server with no conditional writes
                if data is None:
                    self._client.delete_object(**self._key(path), **condition)
                else:
                    self._client.put_object(Body=data, **self._key(path), **condition)
                return True
            return super().replace(path, data, expected)
        return False

    def _head(self, path: str) -> Any:
        with _unless(404):
            return self._client.head_object(**self._key(path)) if self._key(path)["Key"] else None

    @staticmethod
    def _key(path: str) -> dict[str, str]:
        return dict(zip(("Bucket", "Key"), _bucket_and_name(path), strict=True))


class _CloudStorage(Store):
    def __init__(self, system: Any) -> None:
        super().__init__(system)
        self._client = system._gcsIO().client

    def status(self, path: str) -> Listed | None:
        blob = self._loaded(path)
        return blob and Listed(blob.size, blob.updated.timestamp())

    def listing(self, prefix: str) -> dict[str, Listed]:
        bucket, start = _bucket_and_name(prefix)
        blobs = self._client.list_blobs(bucket, prefix=start)
        return {f"gs://{bucket}/{b.name}": Listed(b.size, b.updated.timestamp()) for b in blobs}

    def open(self, path: str) -> IO[bytes]:
        return ranges.opened(path, lambda: self._find(path))

    def _find(self, path: str) -> ranges.Found:
        (blob := self._blob(path)).reload()  # which also fixes the generation that is read

        def fetch(start: int, end: int) -> bytes:
            return bytes(blob.download_as_bytes(start=start, end=end - 1, raw_download=True))

        return blob.size, fetch

    def write(self, path: str, data: bytes) -> None:
        self._blob(path).upload_from_string(data, "application/octet-stream")

    def remove(self, paths: Sequence[str]) -> None:
        for path in paths:
            with _unless(404):
                self._blob(path).delete()

    def read(self, path: str) -> Seen | None:
        with _unless(404):
            blob = self._blob(path)
            return Seen(blob.download_as_bytes(), str(blob.generation))
        return None

    def version(self, path: str) -> str | None:
        return str(blob.generation) if (blob := self._loaded(path)) else None

    def replace(self, path: str, data: bytes | None, expected: str | None) -> bool:
        blob, condition = self._blob(path), {"if_generation_match": int(expected or 0)}
        with _unless(404, 412):
            if data is None:
                blob.delete(**condition)
            else:
                blob.upload_from_string(data, "application/octet-stream", **condition)
            return True
        return False

    def _loaded(self, path: str) -> Any:
        if _bucket_and_name(path)[1]:
            with _unless(404):
                (blob := self._blob(path)).reload()
                return blob
        return None

    def _blob(self, path: str) -> Any:
        bucket, name = _bucket_and_name(path)
        return self._client.bucket(bucket).blob(name)


def _bucket_and_name(path: str) -> tuple[str, str]:
    bucket, _, name = path.partition("://")[2].partition("/")
    return bucket, name


@contextlib.contextmanager
def _unless(*statuses: int) -> Iterator[None]:
    """Leave the block quietly if the store answers with one of these HTTP statuses."""
    try:
        yield
    except Exception as error:
        status, response = getattr(error, "code", None), getattr(error, "response", None)
        if isinstance(response, dict):
            is_about_file = response.get("Error", {}).get("Code") != "NoSuchBucket"
            status = is_about_file and response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status not in statuses:
            raise


def of(path: str) -> Store:
    return _store(_WithOptions(system_of(path)))


def system_of(path: str) -> Any:
    from apache_beam.io.filesystems import FileSystems

    try:
        return FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"{path}: Beam has no file system for this URL. Install kcert[gcp] for gs:// or "
            "kcert[aws] for s3://."
        ) from None


class _WithOptions:
    """A file system as the key of a cache. Beam makes a new one for each use."""

    def __init__(self, system: Any) -> None:
        options = getattr(system, "_options", None) or getattr(system, "_pipeline_options", None)
        self.system, self._key, self._kept = system, (type(system), id(options)), options

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: Any) -> bool:
        return bool(self._key == other._key)


@functools.lru_cache(4)
def _store(key: _WithOptions) -> Store:
    return {"s3": _S3, "gs": _CloudStorage}.get(key.system.scheme(), Store)(key.system)

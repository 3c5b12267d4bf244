"""What kcert takes from Beam's file systems: their options, and the stores that obstore lacks."""

from collections.abc import Sequence
from typing import IO, Any

from apache_beam.io.filesystems import FileSystems
from apache_beam.io.localfilesystem import LocalFileSystem

from kcert.core.errors import InputError
from kcert.io.fs.backend import Backend, FileInfo, Versioned


class _Options(LocalFileSystem):
    """A file system that only keeps the pipeline options, which Beam hands to each one."""

    def __init__(self, pipeline_options: Any) -> None:
        super().__init__(pipeline_options)
        self.options = pipeline_options

    @classmethod
    def scheme(cls) -> str:
        return "kcert-options"


def options() -> Any:
    """The options of this process's pipeline, in a submitter or a worker. None if it has none."""
    return FileSystems.get_filesystem(f"{_Options.scheme()}://").options


class BeamBackend(Backend):
    """Any other file system of Beam's, such as HDFS. It has no conditional write."""

    def __init__(self, path: str) -> None:
        try:
            self._system = FileSystems.get_filesystem(path)
        except ValueError:
            raise InputError(
                f"{path}: Beam has no file system for this URL. A bucket's starts with s3://, "
                "gs://, or for Azure azfs://, abfss:// or az://."
            ) from None

    def status(self, path: str) -> FileInfo | None:
        if not self._system.exists(path):
            return None
        found = self._system.metadata(path)
        return FileInfo(found.size_in_bytes, found.last_updated_in_seconds)

    def listing(self, prefix: str) -> dict[str, FileInfo]:
        if self._system.has_dirs() and not self._system.exists(prefix.rpartition("/")[0]):
            return {}
        (found,) = self._system.match([f"{prefix}**"])
        return {
            f.path: FileInfo(f.size_in_bytes, f.last_updated_in_seconds)
            for f in found.metadata_list
        }

    def open(self, path: str) -> IO[bytes]:
        stream: IO[bytes] = self._system.open(path, compression_type="uncompressed")
        return stream

    def read(self, path: str) -> Versioned | None:
        if self.status(path) is None:
            return None
        with self.open(path) as stream:
            return Versioned.by_content(stream.read())

    def write(self, path: str, data: bytes) -> None:
        with self._system.create(path, compression_type="uncompressed") as upload:
            upload.write(data)

    def remove(self, paths: Sequence[str]) -> None:
        self._system.delete([path for path in paths if self._system.exists(path)])

"""The evidence that kcert wrote a file: a name that kcert uses, and content that matches it.

A certificate's tables carry a seal in their footers, which no other writer reproduces. Those of
earlier releases have none, so the summary beside them must vouch for their number of rows. Other
files are known by their columns or by their first bytes.
"""

import contextlib
import enum
import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from kcert.core import outputs
from kcert.core.errors import StorageError
from kcert.io.fs import files
from kcert.io.fs import stored_names as names

#: The first bytes of a file of arrays that pass between a job's steps.
RUN_MAGIC = b"kcert run\n"

_SEAL_KEY, _UNSEALED = b"kcert.footer_sha256", b"0" * 64
_STAMP_ATTRIBUTE = "user.kcert.written"
_PARQUET = b"PAR1"
_LAST_SAVED = re.compile(rb">kcert</cp:lastModifiedBy>.*T00:00:00Z</dcterms:modified>")
_START_BYTES, _READ_TRIES = 512, 3
#: The files that are not Parquet: each one's name, and how it starts. A report has several forms.
_STARTS = {
    re.escape(names.REPORT): (
        rb"<!doctype html>\n<html lang=\"en\">[^\n]*<title>kcert\. "
        rb'|\xef\xbb\xbf"rank",("size","cut_off","lost","worst","fails"|"scenario","cut_off"),'
        rb'|\{"type": "FeatureCollection", "written_by": "kcert", '
    ),
    re.escape(names.REJECTS): rb"file,line,cause,row\r\n",
    re.escape(names.STREAM_MANIFEST): rb'\{"format_version": \d+, "commit": "[0-9a-f]{32}"',
    re.escape(names.LATEST): rb'\{"written_by": "kcert", "folder": "',
    re.escape(names.METRICS): rb"# HELP kcert_connectivity The connectivity, up to k\. ",
    re.escape(names.SWAP_MANIFEST): rb'\{"stage": "stage-[0-9a-f]{32}\.d"',
    re.escape(names.LOCK): rb"\Z",
    r"run-[0-9a-f]{32}(\.bin)?": re.escape(RUN_MAGIC),
    r"\d{20}-[0-9a-f]{32}\.txt": b"",  # a stream's inbox holds its users' messages as they came
}
#: The files of sketches and checkpoints: each one's name, and the columns that it starts with.
_COLUMNS = {
    re.escape(names.MANIFEST): r"format_version (filtered )?k kind method seed samplers ",
    r"sketch-[0-9a-f]{16,32}\.parquet": r"label sketched depth length neighbours counts words$",
    r"rows-[0-9a-f]{32}\.parquet": r"(json|src dst (delta time|count time order until( id)?))$",
}
#: The tables that releases without seals wrote: each one's columns, and the key that counts its
#: rows. A new table is always sealed, and needs no entry.
_SUMMARY_COLUMNS = r"format_version k kind k_connected connectivity cut_size vertices edges "
_UNSEALED_TABLES = {
    names.SUMMARY: (_SUMMARY_COLUMNS, None),
    names.TIMELINE: (_SUMMARY_COLUMNS, None),
    outputs.EDGES.file: (r"src dst multiplicity$", "edges"),
    outputs.SKELETON.file: (r"src dst multiplicity$", "skeleton"),
    outputs.VERTICES.file: (r"vertex( side)?( component)?( paths)?$", "vertices"),
    outputs.WEAK_POINTS.file: (r"size cut_off edges separator$", "weak_points"),
    outputs.ROLES.file: (r"vertex role$", "roots"),
}


def write_sealed(table: pa.Table, stream: IO[bytes], more: Iterable[pa.Table] = ()) -> None:
    """Write Parquet whose footer holds its own SHA-256, computed with zeros in that place."""
    with pq.ParquetWriter(stream, table.schema, write_page_checksum=True) as writer:
        writer.write_table(table)
        for part in more:
            writer.write_table(part)
        writer.add_key_value_metadata({_SEAL_KEY: _UNSEALED})
    footer = _footer(stream)
    stream.seek(footer.rindex(_UNSEALED) - len(footer), io.SEEK_END)
    stream.write(hashlib.sha256(footer).hexdigest().encode())
    stream.seek(0, io.SEEK_END)


def is_sealed(path: str) -> bool:
    """Whether `write_sealed` wrote this file."""
    with files.reporting(path, "read it"), files.open_bytes(path) as stream:
        return _has_true_seal(_footer(stream))


def stamp(path: str) -> None:
    """Mark a file whose content cannot show its writer, where the system keeps such attributes."""
    with contextlib.suppress(AttributeError, OSError):
        os.setxattr(path, _STAMP_ATTRIBUTE, _stamp_of(path))


def is_stamped(path: str) -> bool:
    """Whether `stamp` marked the file, and it has not changed since."""
    with contextlib.suppress(AttributeError, OSError):
        return os.getxattr(path, _STAMP_ATTRIBUTE, follow_symlinks=False) == _stamp_of(path)
    return False


class Author(enum.Enum):
    """Who wrote what lies at a path."""

    NOBODY = enum.auto()
    KCERT = enum.auto()
    ANOTHER = enum.auto()


def is_kcerts(path: str) -> bool:
    """Whether a file is there, and kcert wrote it."""
    return author_of(path) is Author.KCERT


def author_of(path: str, name: str | None = None, summary_is_gone: bool = False) -> Author:
    """Who wrote a file, which is judged as one of its own name or else of `name`.

    `summary_is_gone` says that a commit is under way, which removes the old summary first.
    """
    for tries_left in reversed(range(_READ_TRIES)):  # another writer may be replacing it
        try:
            with _opened(path) as stream:
                name = name or files.split(path)[1]
                if stream is not None and _content_matches(path, name, stream, summary_is_gone):
                    return Author.KCERT
                return Author.ANOTHER
        except StorageError:
            if not files.exists(path):
                break
            if not tries_left:
                raise
    return Author.NOBODY


@contextlib.contextmanager
def _opened(path: str) -> Iterator[IO[bytes] | None]:
    """Open a plain file. A link, a folder or a device gives None, as kcert makes no such thing."""
    with files.reporting(path, "read it"):
        if not files.is_remote(path) and (
            os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path))
        ):
            yield None
            return
        with files.open_bytes(path) as stream:
            yield stream


def _content_matches(path: str, name: str, stream: IO[bytes], summary_is_gone: bool) -> bool:
    """Whether a file holds what kcert writes under this name."""
    start, hidden = stream.read(_START_BYTES), names.HIDDEN_COPY.fullmatch(name)
    name, is_unfinished = (hidden["name"], bool(hidden["partial"])) if hidden else (name, False)
    if name == names.REPORT and start.startswith(b"PK"):
        return _is_unedited_workbook(stream)
    for pattern, expected in _STARTS.items():
        if re.fullmatch(pattern, name):
            return bool(re.match(expected, start)) or (is_unfinished and not start)
    expected_columns = next((c for n, c in _COLUMNS.items() if re.fullmatch(n, name)), None)
    if expected_columns is None and not (names.is_table(name) or name == names.SCENARIOS):
        return False
    footer = _footer(stream)
    if (metadata := _parsed(footer)) is None:
        return is_unfinished and _PARQUET.startswith(start[:4])
    if _SEAL_KEY in footer:
        return expected_columns is None and (is_unfinished or _has_true_seal(footer))
    if expected_columns is None and name not in _UNSEALED_TABLES:
        return False
    columns, key = (expected_columns, None) if expected_columns else _UNSEALED_TABLES[name]
    if not re.match(columns, " ".join(metadata.schema.to_arrow_schema().names)):
        return False
    if key is None or hidden or summary_is_gone:
        return True
    count = _unsealed_summary(files.split(path)[0]).get(key)
    return count is not None and (count == metadata.num_rows or name == outputs.ROLES.file)


def _is_unedited_workbook(stream: IO[bytes]) -> bool:
    """Whether kcert was the last to save a workbook. It gives midnight as the time of that."""
    try:
        with zipfile.ZipFile(stream).open("docProps/core.xml") as properties:
            return bool(_LAST_SAVED.search(properties.read(2**12)))
    except (zipfile.BadZipFile, zlib.error, KeyError, NotImplementedError, RuntimeError):
        return False


def _unsealed_summary(folder: str) -> dict[str, Any]:
    """The folder's summary, if an earlier release wrote it. The first might have set it aside."""
    for name in (names.SUMMARY, f".{names.SUMMARY}.previous"):
        if is_kcerts(path := files.join(folder, name)) and not is_sealed(path):
            with contextlib.suppress(pa.ArrowException, OSError, IndexError):
                table = pq.ParquetFile(pa.BufferReader(files.read_bytes(path))).read()
                counts = [field.name for field in table.schema if field.type == pa.int64()]
                return dict(table.select(counts).to_pylist()[0])
    return {}


def _footer(stream: IO[bytes]) -> bytes:
    """The end of a Parquet file, from its metadata on. It is empty for any other file."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(max(size - 8, 0))
    tail = stream.read(8)
    length = int.from_bytes(tail[:4], "little") + 8
    if tail[4:] != _PARQUET or length > size:
        return b""
    stream.seek(size - length)
    return stream.read(length)


def _parsed(footer: bytes) -> Any:
    with contextlib.suppress(pa.ArrowException, OSError, UnicodeError):
        metadata = pq.read_metadata(pa.BufferReader(_PARQUET + footer))
        metadata.schema.to_arrow_schema()
        return metadata
    return None


def _has_true_seal(footer: bytes) -> bool:
    found = re.search(re.escape(_SEAL_KEY) + rb"..([0-9a-f]{64})", footer, re.DOTALL)
    if found is None:
        return False
    unsealed = footer[: found.start(1)] + _UNSEALED + footer[found.end(1) :]
    return hashlib.sha256(unsealed).hexdigest().encode() == found[1]


def _stamp_of(path: str) -> bytes:
    status = os.stat(path)
    return b"%d %d" % (status.st_size, status.st_mtime_ns)

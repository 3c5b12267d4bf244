"""A certificate as a folder of three Parquet files. docs/formats.md describes them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from kcert import times
from kcert.errors import InputError
from kcert.io import files, folder_swap
from kcert.io.stored_names import CERTIFICATE, REPORT, SUMMARY, TIMELINE, require_known_version

FORMAT_VERSION = 1

_SUMMARY_TYPES = {
    "format_version": pa.int64(),
    "k": pa.int64(),
    "kind": pa.string(),
    "k_connected": pa.bool_(),
    "connectivity": pa.int64(),
    "cut_size": pa.int64(),
    "vertices": pa.int64(),
    "edges": pa.int64(),
    "components": pa.int64(),
    "updates": pa.int64(),
    "self_loops": pa.int64(),
    "rejects": pa.int64(),
    "method": pa.string(),
    "seed": pa.int64(),
    "sketch_bytes": pa.int64(),
    "multigraph": pa.bool_(),
    "ignore_isolated": pa.bool_(),
    "reason": pa.string(),
}
#: A period's summary has these too.
_PERIOD_TYPES = {"time": pa.timestamp("us", "UTC"), "late": pa.int64()}


class StoredCertificate(NamedTuple):
    summary: Mapping[str, Any]
    edges: pa.Table
    vertices: pa.Table

    @classmethod
    def of(cls, certificate: Any) -> "StoredCertificate":
        """The parts of a `kcert.Certificate`."""
        return cls(certificate.summary(), certificate.edges, certificate.vertices)


def write(folder: str, certificate: StoredCertificate, timeline: pa.Table | None = None) -> None:
    """Replace the folder's certificate. An earlier one stays whole until this one is."""
    contents = certificate.edges, certificate.vertices, summaries([certificate.summary])
    tables = {} if timeline is None else {TIMELINE: timeline}
    tables |= zip(CERTIFICATE, contents, strict=True)
    write_table = partial(pq.write_table, write_page_checksum=True)
    writers = {name: partial(write_table, table) for name, table in tables.items()}
    folder_swap.replace(folder, writers, derived=[REPORT, *[TIMELINE] * (timeline is None)])


def summaries(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Summaries as the rows of a table."""
    types = _SUMMARY_TYPES | (_PERIOD_TYPES if "time" in rows[0] else {})
    versioned = [{"format_version": FORMAT_VERSION, **row} for row in rows]
    table = pa.Table.from_pylist(
        versioned, pa.schema(types | {"time": pa.string()} if "time" in types else types)
    )
    return table.cast(pa.schema(types))


def read_summaries(path: str) -> list[dict[str, Any]]:
    """The rows of a summary or a timeline, as `--json` prints them."""
    table = _read_table(path, ["format_version"])
    for version in table["format_version"].unique().to_pylist():
        require_known_version(path, version, FORMAT_VERSION)
    columns = {}
    for name, kind in (
        _SUMMARY_TYPES | (_PERIOD_TYPES if "time" in table.column_names else {})
    ).items():
        try:
            columns[name] = table[name].cast(kind)
        except (KeyError, pa.ArrowException):
            raise InputError(f'{path}: it needs a column "{name}" of type {kind}.') from None
    if "time" in columns:
        columns["time"] = [
            times.iso(time or 0) for time in columns["time"].cast(pa.int64()).to_pylist()
        ]
    del columns["format_version"]
    rows: list[dict[str, Any]] = pa.table(columns).to_pylist()
    return rows


def read(folder: str) -> StoredCertificate:
    with files.reporting(folder, "read it"):
        paths = folder_swap.locate(folder, CERTIFICATE)
    if paths is None:
        raise InputError(
            f"{folder}: no {SUMMARY} is there, so it holds no whole certificate. Give the folder "
            "that `kcert certify --output` wrote."
        )
    rows = read_summaries(paths[2])
    if len(rows) != 1:
        raise InputError(f"{paths[2]}: a summary has one row, but this has {len(rows)}.")
    edges = _read_table(paths[0], ["src", "dst", "multiplicity"])
    return StoredCertificate(rows[0], edges, _read_table(paths[1], ["vertex"]))


def _read_table(path: str, columns: list[str]) -> pa.Table:
    data = pa.BufferReader(files.read_bytes(path))
    try:
        table = pq.ParquetFile(data, page_checksum_verification=True).read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path}: it is damaged, or not Parquet ({error}).") from None
    for name in columns:
        if table.column_names.count(name) != 1:
            raise InputError(f'{path}: it needs one column "{name}".')
    return table

"""A certificate as a folder of three Parquet files. docs/formats.md describes them."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from kcert.errors import InputError
from kcert.io import files, folder_swap
from kcert.io.stored_names import CERTIFICATE, REPORT, SUMMARY, require_known_version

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


class StoredCertificate(NamedTuple):
    summary: Mapping[str, Any]
    edges: pa.Table
    vertices: pa.Table


def write(folder: str, certificate: StoredCertificate) -> None:
    """Replace the folder's certificate. An earlier one stays whole until this one is."""
    row = {"format_version": FORMAT_VERSION, **certificate.summary}
    summary = pa.Table.from_pylist([row], pa.schema(_SUMMARY_TYPES))
    tables = dict(zip(CERTIFICATE, (certificate.edges, certificate.vertices, summary), strict=True))
    write_table = partial(pq.write_table, write_page_checksum=True)
    writers = {name: partial(write_table, table) for name, table in tables.items()}
    folder_swap.replace(folder, writers, derived=[REPORT])


def read(folder: str) -> StoredCertificate:
    with files.reporting(folder, "read it"):
        paths = folder_swap.locate(folder, CERTIFICATE)
    if paths is None:
        raise InputError(
            f"{folder}: no {SUMMARY} is there, so it holds no whole certificate. Give the folder "
            "that `kcert certify --output` wrote."
        )
    summary = _read_table(paths[2], ["format_version"])
    if len(summary) != 1:
        raise InputError(f"{paths[2]}: a summary has one row, but this has {len(summary)}.")
    (row,) = summary.to_pylist()
    require_known_version(paths[2], row["format_version"], FORMAT_VERSION)
    for name, kind in _SUMMARY_TYPES.items():
        try:
            row[name] = pa.scalar(row[name], kind).as_py()
        except (KeyError, OverflowError, pa.ArrowException):
            raise InputError(f'{paths[2]}: it needs a column "{name}" of type {kind}.') from None
    edges = _read_table(paths[0], ["src", "dst", "multiplicity"])
    return StoredCertificate(row, edges, _read_table(paths[1], ["vertex"]))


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

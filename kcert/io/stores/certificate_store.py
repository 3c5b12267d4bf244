"""A certificate as a folder of Parquet files. docs/formats.md describes them."""

import re
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from kcert.core import outputs, times
from kcert.core.errors import Conflict, InputError
from kcert.io.fs import files, folder_swap, provenance, stored_names
from kcert.io.fs.stored_names import (
    ANY_CERTIFICATE,
    CHECKPOINT,
    GROUPS,
    LINKS,
    PERIODS,
    STAMP,
    STREAM_MANIFEST,
    SUMMARY,
    TIMELINE,
    USERS_NAMES,
    certificate_files,
    require_known_version,
)

#: A certificate has the oldest version that can hold it, which its tables decide, unless it is of
#: many groups.
FORMAT_VERSION, GROUPS_VERSION = 7, 6
_MOST_RACES = 8
_IN_PERIOD = re.compile(f"{PERIODS}/{STAMP.pattern}/[^/]+")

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
_OPTIONAL_TYPES = dict.fromkeys(outputs.OPTIONAL_KEYS, pa.int64()) | {
    "piece_sizes": pa.list_(pa.int64()),
    "worst_lost": pa.float64(),
    "worst_proved": pa.bool_(),
    "lost": pa.float64(),
    "weight_name": pa.string(),
    "first_update": pa.string(),
    "last_update": pa.string(),
    "cost": pa.float64(),
    "cost_name": pa.string(),
    "lower_bound": pa.float64(),
    "bound_among": pa.string(),
    "budget": pa.float64(),
    "budget_proved": pa.bool_(),
    "mended": pa.bool_(),
    "changed": pa.bool_(),
    "groups": pa.int64(),
}


class Storable(Protocol):
    """A result with a summary, and an attribute for each table that the summary names."""

    def summary(self) -> dict[str, Any]: ...


class StoredCertificate(NamedTuple):
    """A certificate as its folder holds it: a summary, and tables by their names."""

    summary: Mapping[str, Any]
    tables: Mapping[str, pa.Table]

    @classmethod
    def of(cls, certificate: Storable) -> "StoredCertificate":
        """Take a `kcert.Certificate` apart."""
        summary = certificate.summary()
        names = (table.name for table in outputs.tables_of(summary))
        return cls(summary, {name: getattr(certificate, name) for name in names})

    @property
    def edges(self) -> pa.Table:
        return self.tables[outputs.EDGES.name]

    @property
    def vertices(self) -> pa.Table:
        return self.tables[outputs.VERTICES.name]


def require_writable(
    folder: str, inputs: Collection[str] = (), is_replay: bool = False, more: Collection[str] = ()
) -> None:
    """Refuse, before any work, a folder in which a certificate would do harm.

    `more` has those of the `USERS_NAMES` that it needs.
    """
    files.require_writable_folder(folder)
    if _is_a_streams(folder, is_replay):
        raise InputError(
            f"{folder}: it holds a stream's periods, which a certificate there would end. Write "
            "elsewhere."
        )
    new = [SUMMARY, *more]
    if is_replay:
        new += [TIMELINE, f"{PERIODS}/"]
    folder_swap.require_replaceable(folder, _FILES, new, inputs)


def _is_a_streams(folder: str, is_replay: bool) -> bool:
    """Whether a stream writes to this folder.

    The first release's streams have no checkpoint, only periods with no summary above them.
    """
    if provenance.is_kcerts(files.join(folder, f"{CHECKPOINT}/{STREAM_MANIFEST}")):
        return True
    if not is_replay or files.exists(files.join(folder, SUMMARY)):
        return False
    summaries = files.below_each(files.join(folder, PERIODS), SUMMARY)
    return any(map(provenance.is_kcerts, summaries)) and not folder_swap.is_being_replaced(folder)


def write(folder: str, certificate: StoredCertificate, is_period: bool = False) -> None:
    """Replace the folder's certificate. An earlier one stays whole until this one is.

    `is_period` says that it is a stream's period, of which any rival writer writes the same.
    """
    replace(folder, lambda stage: write_files(stage, certificate), is_period)


def replace(folder: str, fill: Callable[[str], None], is_period: bool = False) -> None:
    """Replace the folder's certificate by the files that `fill` writes into a stage."""
    for _ in range(_MOST_RACES):  # it owes nothing to the last one, so a loser may try again
        try:
            with replacing(folder, is_period) as stage:
                fill(stage)
            return
        except Conflict as error:
            conflict = error
    raise conflict


def save(certificate: Storable, folder: str) -> None:
    """Check the folder, and write a certificate there."""
    stored = StoredCertificate.of(certificate)
    require_writable(folder, more=[LINKS] if outputs.LINKS.name in stored.tables else [])
    write(folder, stored)


def repeat(source: str, folder: str, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """Write a period with another's certificate and some other keys, and return its summary."""
    if not provenance.is_sealed(old := files.join(source, SUMMARY)):
        stored = read(source)
        stored = stored._replace(summary={**stored.summary, **changes})
        write(folder, stored, is_period=True)
        return stored.summary
    summary = {**read_summaries(old)[0], **changes}
    with replacing(folder, is_period=True) as stage:
        for name in certificate_files(summary)[:-1]:
            files.duplicate(files.join(source, name), files.join(stage, name))
        write_table(stage, SUMMARY, summaries([summary]))
    return summary


def replacing(folder: str, is_period: bool = False) -> AbstractContextManager[str]:
    """A stage for `write_files`. With a timeline, its periods replace the folder's."""
    return folder_swap.replacing(folder, _FILES, is_repeatable=is_period)


def write_files(
    stage: str, certificate: StoredCertificate, timeline: pa.Table | None = None
) -> None:
    """Write a certificate's tables into a stage, the summary last."""
    for table in outputs.TABLES:
        if table.name in certificate.tables:
            write_table(stage, table.file, certificate.tables[table.name])
    if timeline is not None:
        write_table(stage, TIMELINE, timeline)
    write_table(stage, SUMMARY, summaries([certificate.summary]))


def write_table(stage: str, name: str, table: pa.Table, more: Iterable[pa.Table] = ()) -> None:
    """Write one file into a stage: a table, and then `more` of the same columns."""
    if files.is_remote(stage):  # see `folder_swap.replacing`
        table = table.replace_schema_metadata({"kcert.write": uuid.uuid4().hex})
    with files.create(files.join(stage, name)) as stream:
        provenance.write_sealed(table, stream, more)


def _replaced(folder: str, new: Collection[str]) -> list[str]:
    """The names in or below a folder that give way to a stage with the names `new`."""
    names = files.names_in(folder)
    if TIMELINE in new:
        names += filter(_IN_PERIOD.fullmatch, files.listing(folder, f"{PERIODS}/"))
    for name in USERS_NAMES:
        if name in names and name not in new and not provenance.is_kcerts(files.join(folder, name)):
            names.remove(name)
    return [name for name in names if stored_names.goes_with_certificate(name.rpartition("/")[2])]


_FILES = folder_swap.FileSet(SUMMARY, _replaced, stored_names.is_table)


def summaries(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Summaries as the rows of a table."""
    keys = {key for row in rows for key in row}
    types = _types(keys)
    version = max(table.version for table in outputs.tables_of(dict.fromkeys(keys)))
    version = GROUPS_VERSION if "groups" in keys else version
    versioned = [{"format_version": version, **row} for row in rows]
    table = pa.Table.from_pylist(
        versioned, pa.schema(types | {"time": pa.string()} if "time" in types else types)
    )
    return table.cast(pa.schema(types))


def read_summaries(path: str) -> list[dict[str, Any]]:
    """The rows of a summary or a timeline, as `--json` prints them."""
    return as_summaries(read_table(path, ["format_version"]), path)


def as_summaries(table: pa.Table, path: str) -> list[dict[str, Any]]:
    """The same for a table that was read from this path."""
    for version in table["format_version"].unique().to_pylist():
        require_known_version(path, version, FORMAT_VERSION)
    columns = {}
    for name, kind in _types(table.column_names).items():
        try:
            columns[name] = table[name].cast(kind)
        except (KeyError, pa.ArrowException):
            raise InputError(f'{path}: it needs a column "{name}" of type {kind}.') from None
    if "time" in columns:
        columns["time"] = [
            times.iso(time or 0) for time in columns["time"].cast(pa.int64()).to_pylist()
        ]
    del columns["format_version"]
    return [
        {
            key: value
            for key, value in row.items()
            if value is not None or key not in _OPTIONAL_TYPES
        }
        for row in pa.table(columns).to_pylist()
    ]


def read(folder: str) -> StoredCertificate:
    """Read a folder's certificate, whole, even while another is being written there."""
    return folder_swap.reading(folder, SUMMARY, lambda place: read_in_place(folder, place))


def read_in_place(folder: str, place: str) -> StoredCertificate:
    """Read the files in `place`, which is the folder or its stage, with no regard for writers."""
    path = {name: files.join(place, name) for name in ANY_CERTIFICATE}
    if not files.exists(path[SUMMARY]):
        # An earlier release set the old files aside, and may have been killed just then.
        aside = {name: files.join(place, f".{name}.previous") for name in ANY_CERTIFICATE}
        path |= {name: old for name, old in aside.items() if files.exists(old)}
    if not files.exists(path[SUMMARY]):
        raise InputError(
            f"{folder}: no {SUMMARY} is there, so it holds no whole certificate. Give the folder "
            "that `kcert certify --output` wrote."
        )
    rows = read_summaries(path[SUMMARY])
    if len(rows) != 1:
        raise InputError(f"{path[SUMMARY]}: a summary has one row, but this has {len(rows)}.")
    if "groups" in rows[0]:
        raise InputError(
            f"{folder}: it has a certificate for each group, which its {GROUPS} lists. `kcert "
            "verify` takes them with --by, `kcert report` with --group, and Python with "
            "Groups.load. For anything else, certify one group with --select."
        )
    tables = {
        table.name: read_table(path[table.file], table.columns)
        for table in outputs.tables_of(rows[0])
        if not table.is_dispensable or files.exists(path[table.file])
    }
    return StoredCertificate(rows[0], tables)


def summary_schema(keys: Collection[str]) -> pa.Schema:
    """The schema of a summary that has these keys."""
    return pa.schema(_types(keys))


def _types(keys: Collection[str]) -> dict[str, pa.DataType]:
    """The columns of a summary that has these keys."""
    optional = {key: kind for key, kind in _OPTIONAL_TYPES.items() if key in keys}
    return _SUMMARY_TYPES | (_PERIOD_TYPES if "time" in keys else {}) | optional


def read_table(path: str, columns: Sequence[str]) -> pa.Table:
    """Read a Parquet file that must be whole, and have these columns."""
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

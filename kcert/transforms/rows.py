"""`ToRows`: a table of each certificate, as rows with a Beam schema that is always the same."""

# Beam takes `int | None` for an opaque Python value, which no sink can write.
# ruff: noqa: UP045

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Optional

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindow

from kcert.certifier.certificate import Certificate
from kcert.core import times
from kcert.core.errors import InputError

_LABELS = ("vertex", "src", "dst")


class SummaryRow(NamedTuple):
    group: Optional[str]
    time: Optional[str]
    k: int
    kind: str
    k_connected: Optional[bool]
    connectivity: Optional[int]
    cut_size: Optional[int]
    vertices: int
    edges: int
    components: Optional[int]
    updates: int
    self_loops: int
    rejects: int
    late: int
    method: str
    seed: int
    sketch_bytes: int
    multigraph: bool
    ignore_isolated: bool
    reason: Optional[str]
    cut_off: Optional[int]
    lost: Optional[float]
    pieces: Optional[int]
    roots: Optional[int]
    terminals: Optional[int]
    weak_points: Optional[int]
    worst_lost: Optional[float]
    worst_proved: Optional[bool]


class EdgeRow(NamedTuple):
    group: Optional[str]
    time: Optional[str]
    src: str
    dst: str
    multiplicity: int


class VertexRow(NamedTuple):
    group: Optional[str]
    time: Optional[str]
    vertex: str
    side: Optional[int]
    component: Optional[int]
    paths: Optional[int]


class FailedEdge(NamedTuple):
    src: str
    dst: str
    multiplicity: int


class FailureRow(NamedTuple):
    group: Optional[str]
    time: Optional[str]
    rank: int
    size: int
    cut_off: int
    lost: Optional[float]
    edges: Sequence[FailedEdge]
    separator: Sequence[str]
    proved: Optional[bool]


ROW_TYPES: dict[str, Any] = {
    "summary": SummaryRow,
    "edges": EdgeRow,
    "vertices": VertexRow,
    "worst": FailureRow,
    "weak_points": FailureRow,
    "skeleton": EdgeRow,
}
for _kind in (*ROW_TYPES.values(), FailedEdge):
    beam.coders.registry.register_coder(_kind, beam.coders.RowCoder)


@beam.typehints.with_input_types(Certificate)
class ToRows(beam.PTransform):
    """Outputs the rows of one table of each certificate, for BigQuery or any other sink.

    The schema depends on the table alone. Labels are text, and a column that a certificate lacks
    is null. Every row starts with `group`, which is null without `by`, and `time`, the end of its
    period or window, which is null in the global window. That is ISO 8601 text, since Beam's sinks
    for Parquet and JSON take no timestamp.

    Args:
        table: "summary", which has one row for each certificate; or "edges", "vertices", "worst",
            "weak_points" or "skeleton". Those of failures have each one's `rank`, from 1.
    """

    def __init__(self, table: str = "summary") -> None:
        if table not in ROW_TYPES:
            raise InputError(f"ToRows: {table!r} is not a table. Use {', '.join(ROW_TYPES)}.")
        self._table = table
        super().__init__()

    def default_label(self) -> str:
        return f"ToRows({self._table})"

    def expand(self, certificates: beam.PCollection[Certificate]) -> Any:
        rows = beam.FlatMap(_rows, self._table).with_output_types(ROW_TYPES[self._table])
        return certificates | "Rows" >> rows


def _rows(
    certificate: Certificate, name: str, window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    time = None if isinstance(window, GlobalWindow) else times.iso(window.end.micros)
    if certificate.time is not None:
        time = times.iso(times.from_datetime(certificate.time))
    group = None if certificate.group is None else str(certificate.group)
    kind = ROW_TYPES[name]
    for rank, record in enumerate(_records(certificate, name), 1):
        record |= {"group": group, "time": time, "rank": rank}
        yield kind._make(map(record.get, kind._fields))


def _records(certificate: Certificate, name: str) -> Iterator[dict[str, Any]]:
    if name == "summary":
        yield certificate.summary() | {"late": certificate.late}
    elif (table := getattr(certificate, name)) is not None:
        for batch in table.to_batches(2**12):
            yield from map(_with_texts, batch.to_pylist())


def _with_texts(record: dict[str, Any]) -> dict[str, Any]:
    """A table's row with its labels as text, and its loss as a float."""
    record |= {name: str(record[name]) for name in _LABELS if name in record}
    if "separator" in record:
        edges = map(_with_texts, record["edges"])
        record["edges"] = [FailedEdge._make(map(edge.get, FailedEdge._fields)) for edge in edges]
        record["separator"] = [*map(str, record["separator"])]
    if "lost" in record:
        record["lost"] = float(record["lost"])
    return record

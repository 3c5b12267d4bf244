"""Data frames and Arrow streams, in the library and in a pipeline, and windows' certificates."""

import apache_beam as beam
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms import window

import kcert
from kcert.io import WriteCertificate, objects
from kcert.transforms import Certify, SketchEdges

ROWS = {"from": ["a", "b", "c", "a", "007"], "to": ["b", "c", "a", "b", "a"]}
ROWS |= {"op": ["add", "add", "add", "remove", "add"]}
EDGES = [("007", "a"), ("a", "c"), ("b", "c")]


def edges_of(certificate):
    return [(row["src"], row["dst"]) for row in certificate.edges.to_pylist()]


def in_pieces(table):
    return pa.RecordBatchReader.from_batches(table.schema, table.to_batches(1))


@pytest.mark.parametrize("batch_rows", [2, 100])
@pytest.mark.parametrize(
    "arguments",
    [
        lambda: [pl.DataFrame(ROWS)],
        lambda: [pl.DataFrame(ROWS).cast(pl.Categorical)],
        lambda: [*pl.DataFrame(ROWS)[:, :2], pl.Series([1, 1, 1, -1, 1])],
        lambda: [duckdb.from_arrow(pa.table(ROWS))],
        lambda: [in_pieces(pa.table(ROWS))],
    ],
)
def test_update_takes_arrow_streams(monkeypatch, batch_rows, arguments):
    monkeypatch.setattr(objects, "BATCH_ROWS", batch_rows)
    sketch = kcert.GraphSketch(1)
    sketch.update(*arguments())
    assert (edges_of(sketch.certify()), sketch.certify().updates) == (EDGES, 5)


def test_a_stream_with_a_late_bad_row_adds_nothing(monkeypatch):
    monkeypatch.setattr(objects, "BATCH_ROWS", 2)
    sketch = kcert.GraphSketch(1)
    sketch.insert("x", "y")
    with pytest.raises(kcert.InputError, match=r"dst\[4\] is missing"):
        sketch.update(in_pieces(pa.table({"src": [1, 2, 3, 4, 5], "dst": [2, 3, 4, 5, None]})))
    with pytest.raises(kcert.InputError, match="one column"):
        sketch.update(pl.Series([1, 2]))
    assert edges_of(sketch.certify()) == [("x", "y")]


def test_frames_in_windows_get_a_folder_each(run):
    frames = [(pd.DataFrame(ROWS), 5), (pl.DataFrame(ROWS), 65), (pd.DataFrame([["x", "y"]]), 70)]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        _ = (
            pipeline
            | beam.Create(range(3))
            | beam.Map(lambda i: window.TimestampedValue(*frames[i]))
            | beam.WindowInto(window.FixedWindows(60))
            | SketchEdges(1)
            | Certify()
            | WriteCertificate("out")
        )
    first, last = (kcert.Certificate.load(f"out/periods/19700101T000{m}00Z") for m in (1, 2))
    assert (edges_of(first), first.time.minute, last.pieces) == (EDGES, 1, 2)
    assert kcert.Certificate.load("out") == last
    assert run("report", "out").status == 0

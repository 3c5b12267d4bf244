"""The public transforms, in a user's own pipeline."""

import pickle
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import trigger

import kcert
from kcert.core.memory import Budget
from kcert.core.updates import Updates
from kcert.io import ReadEdges, WriteCertificate, WriteSketch
from kcert.sketch.ingest import accumulator
from kcert.sketch.ingest.routing import route
from kcert.sketch.parameters import Parameters
from kcert.transforms import Certify, SketchEdges, bulk
from kcert.transforms import sketch as sketching
from kcert.transforms.combining import SumBlock
from tests import graphs, twin
from tests.conftest import EXAMPLE

STREAM = graphs.dynamic("cut below k", 1, 3)
ROWS = list(zip(*(column.tolist() for column in STREAM), strict=True))


class Link(NamedTuple):
    src: int
    dst: int
    delta: int


def pipeline():
    return beam.Pipeline("FnApiRunner")


def is_right(certificates):
    (certificate,) = certificates
    graphs.check_certificate(certificate, STREAM.labels(), STREAM.net())


@pytest.mark.parametrize(
    "elements",
    [
        ROWS,
        [Link(*row) for row in ROWS],
        [Link(*row)._asdict() for row in ROWS],
        [beam.Row(**Link(*row)._asdict()) for row in ROWS],
        pa.table(STREAM._asdict()).to_batches(100),
        [pa.table(STREAM._asdict())],
    ],
)
def test_rows_and_batches(elements):
    with pipeline() as p:
        blocks = p | beam.Create(elements) | SketchEdges(3, force_sums=True, blocks=4)
        assert_that(blocks | Certify(), is_right)


def test_flattened_sketches_add_up_and_large_blocks_are_cut(monkeypatch):
    monkeypatch.setattr(sketching, "PIECE_BYTES", 30_000)
    with pipeline() as p:
        halves = [
            p
            | f"Rows {i}" >> beam.Create(ROWS[i::2])
            | f"Sketch {i}" >> SketchEdges(3, force_sums=True, blocks=i + 1)
            for i in range(2)
        ]
        blocks = halves | beam.Flatten()
        assert_that(blocks | Certify(), is_right)
        assert_that(
            blocks | beam.Filter(lambda block: block.nbytes > 45_000), equal_to([]), "Small"
        )


def test_each_window_has_its_own_certificate():
    rows = [(0, (1, 2)), (1, (2, 3)), (2, (3, 1)), (10, (1, 2)), (11, (2, 3))]
    with pipeline() as p:
        timed = (
            p
            | beam.Create(rows)
            | beam.MapTuple(lambda t, row: beam.window.TimestampedValue(row, t))
        )
        certificates = (
            timed | beam.WindowInto(beam.window.FixedWindows(10)) | SketchEdges(2) | Certify()
        )
        assert_that(
            certificates | beam.Map(lambda c: (c.updates, c.connectivity)),
            equal_to([(3, 2), (2, 1)]),
        )


def test_reading_writing_and_metrics(tmp_path, run):
    p = pipeline()
    blocks = p | ReadEdges(EXAMPLE, src="src", dst=3) | SketchEdges(k=3)
    _ = blocks | WriteSketch(tmp_path / "sketch")
    _ = blocks | Certify(k=2) | WriteCertificate(tmp_path / "out")
    counters = p.run().metrics().query(MetricsFilter().with_namespace("kcert"))["counters"]
    found = {counter.key.metric.name: counter.committed for counter in counters}
    assert (found["updates"], found["vertices"], found["certificates"]) == (22, 9, 1)
    assert run("verify", "out", EXAMPLE).status == 0
    assert kcert.GraphSketch.load("sketch").nbytes == found["sketch_bytes"]


def test_arguments_are_checked_at_construction():
    for construct in (
        lambda: SketchEdges(0),
        lambda: Certify(k=0),
        lambda: ReadEdges("absent.csv"),
    ):
        with pytest.raises(kcert.InputError):
            construct()


def test_a_merge_adds_nothing_up_twice(monkeypatch):
    """Beam deals each group out to three accumulators."""
    combine, calls, real = SumBlock(Parameters.choose(3), Budget()), [], accumulator.add_up
    monkeypatch.setattr(accumulator, "add_up", lambda *parts: calls.append(1) or real(*parts))
    ((_, parcel),) = route(Updates.of(*STREAM), 0, 1)
    three = [combine.add_input(combine.create_accumulator(), parcel) for _ in range(3)]
    total = combine.extract_output(combine.merge_accumulators(three))
    assert (total.tally.updates, len(calls)) == (3 * len(STREAM.src), 1)


def test_the_combiner_under_any_plan():
    parameters = Parameters.choose(3, capacity=2)
    combine = SumBlock(parameters, Budget())
    accumulators = [combine.merge_accumulators([])]
    for part in range(5):
        ((_, parcel),) = route(Updates.of(*STREAM.rows(slice(part, None, 5))), 0, 1)
        one = combine.add_input(combine.create_accumulator(), pickle.loads(pickle.dumps(parcel)))
        accumulators.append(pickle.loads(pickle.dumps(combine.compact(one) if part % 2 else one)))
    expected = twin.of_graph(parameters, STREAM.labels(), STREAM.net())
    for plan in (
        accumulators,
        [combine.merge_accumulators(accumulators[:2:-1]), *accumulators[:3]],
    ):
        assert (
            twin.of_blocks([combine.extract_output(combine.merge_accumulators(plan))]) == expected
        )


@pytest.mark.parametrize(
    ("mode", "refusal"),
    [
        (trigger.AccumulationMode.ACCUMULATING, "twice"),
        (trigger.AccumulationMode.DISCARDING, "once"),
    ],
)
def test_a_trigger_that_fires_again_is_refused(mode, refusal):
    early = trigger.AfterWatermark(early=trigger.AfterCount(1))
    windowing = beam.WindowInto(beam.window.FixedWindows(10), early, mode)
    with pytest.raises(kcert.InputError, match=refusal):
        _ = (
            beam.Pipeline("FnApiRunner")
            | beam.Create([(1, 2)])
            | windowing
            | SketchEdges(2)
            | Certify()
        )


def test_large_elements_are_sized_without_being_encoded(monkeypatch):
    coder = beam.coders.registry.get_coder(bulk.Bulk)
    batch = pa.record_batch({"src": range(1000), "dst": range(1000)})
    assert coder.decode(coder.encode(batch)) == batch
    assert coder.get_impl().estimate_size("a place") == len(coder.encode("a place"))
    monkeypatch.setattr(bulk.pickling, "dumps", None)
    assert coder.get_impl().estimate_size(batch) == 16_000

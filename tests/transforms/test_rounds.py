"""A stream's rounds on a cluster: each one ends, is retried, or stops the job with its cause."""

import dataclasses
import random
import time

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.transforms.window import TimestampedValue

from kcert.core.errors import Conflict, StorageError
from kcert.io.fs import conditional, files
from kcert.io.stores import certificate_store, row_store, timeline_store
from kcert.pipelines import local_stream
from kcert.streaming import retrying
from kcert.streaming.periods import Schedule
from kcert.transforms import pubsub
from kcert.transforms.rounds import GatherResults, PlanRound, RunTask, steps_of
from tests.streams import BagState, ValueState, Watcher, rows


class Cluster:
    """The DoFns of `Rounds`, called in turn by the watcher's clock. `deliver` is the network."""

    def __init__(self, watcher, monkeypatch, deliver=list):
        monkeypatch.setattr(time, "time", lambda: watcher.now)
        monkeypatch.setattr(time, "time_ns", lambda: int(watcher.now * 1e9))
        monkeypatch.setattr(retrying, "PAUSES", [0] * 6)
        self.watcher, self.stream, self.deliver = watcher, watcher.stream(), deliver
        self.planner_state = ValueState()

    def tick(self, element=None, seconds=1):
        self.watcher.now += seconds
        messages = list(PlanRound(self.stream).process((0, element), self.planner_state))
        for after in steps_of(self.stream).values():
            results = [out for message in messages for out in RunTask().process(message)]
            gather, state = GatherResults(after), (ValueState(), BagState())
            messages = [out for r in self.deliver(results) for out in gather.process(r, *state)]

    def updates_after(self, seconds):
        for _ in range(seconds):
            self.tick()
        return [row["updates"] for row in timeline_store.read("out")]


def failing(patch, module, name, error, times):
    real, left = getattr(module, name), [error] * times

    def call(*arguments, **more):
        if left:
            raise left.pop()
        return real(*arguments, **more)

    patch.setattr(module, name, call)


@pytest.mark.parametrize(
    ("module", "name", "error"),
    [
        (conditional, "read", StorageError("out: it is away.")),
        (conditional, "replace", StorageError("out: it is away.")),
        (files, "create", OSError(5, "Input/output error")),
        (certificate_store, "write", Conflict("out/periods: another run changed it.")),
    ],
)
def test_a_passing_fault_is_retried_and_a_lasting_one_stops_the_job(
    run, monkeypatch, module, name, error
):
    (watcher := Watcher("-k", 1)).write("a.csv", rows(0))
    job = Cluster(watcher, monkeypatch)
    failing(monkeypatch, module, name, error, times=3)
    assert job.updates_after(12) == [3]
    watcher.write("b.csv", rows(3))
    failing(monkeypatch, module, name, error, times=100)
    with pytest.raises((StorageError, Conflict), match=r"away|Input/output|another run"):
        job.updates_after(12)


def test_rows_that_wait_are_read_again_after_a_fault(run, monkeypatch):
    watcher = Watcher("-k", 1)
    watcher.write("a.csv", f"src,dst,time\n1,2,{watcher.now:.0f}\n2,3,{watcher.now + 10:.0f}\n")
    job = Cluster(watcher, monkeypatch)
    failing(monkeypatch, row_store, "read", StorageError("away"), times=5)
    assert job.updates_after(23) == [1, 2]


def test_a_local_stream_does_not_blame_a_rival_that_is_not_there(run, monkeypatch, caplog):
    (watcher := Watcher("-k", 1)).write("a.csv", rows(0))
    watcher.look()
    monkeypatch.setattr(retrying, "PAUSES", [0] * 6)
    monkeypatch.setattr(time, "time_ns", lambda: int((watcher.now + 10) * 1e9))
    failing(monkeypatch, certificate_store, "write", Conflict("out/periods: busy."), 100)
    with pytest.raises(Conflict, match="out/periods: busy"):
        local_stream.run(watcher.stream(), print)
    assert "another stream" not in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_a_retried_task_counts_once(run, monkeypatch, seed):
    def with_repeats(results, rng=random.Random(seed)):  # noqa: B008
        results = rng.sample(results, len(results))
        return [*results[:-1], *results[:-1], *results[-1:]]

    (watcher := Watcher("-k", 1)).write("a.csv", rows(0, 50))
    assert Cluster(watcher, monkeypatch, with_repeats).updates_after(12) == [50]


def test_a_round_that_the_runner_loses_is_started_again(run, monkeypatch):
    (watcher := Watcher("-k", 1)).write("a.csv", rows(0))
    job = Cluster(watcher, monkeypatch, lambda results: results[1:])
    job.tick()
    job.deliver, state = list, job.planner_state.read()
    state.commit = dataclasses.replace(state.commit, began=watcher.now)
    assert job.updates_after(30) == []
    job.tick(seconds=600)
    assert job.updates_after(12)[-1] == 3


def test_pubsub_periods_wait_for_the_watermark(run, monkeypatch):
    watcher = Watcher("-k", 1, source="pubsub://project/links")
    job, start = Cluster(watcher, monkeypatch), watcher.now
    job.stream.feed.put(1, "0" * 32, [b"1,2,up,%d" % start])
    assert job.updates_after(40) == []
    job.stream.feed.put(2, "1" * 32, [b"2,3,up,%d" % (start + 1), b"3,4,up,%d" % (start + 11)])
    job.tick(pubsub.Watermark(int((start + 12) * 1e6)))
    assert job.updates_after(5) == [2]
    job.tick(pubsub.Watermark(2**62))  # a drain, which closes nothing that the clock has not
    assert job.updates_after(3) == [2, 3, 3, 3, 3]
    assert not any(row["late"] for row in timeline_store.read("out"))


SEEN = []


def keep(element):
    SEEN.append(element.time // 10**6 if isinstance(element, pubsub.Watermark) else "file")


def test_the_watermark_is_the_slower_of_the_ticks_and_the_messages():
    source = test_stream.TestStream(output_tags={"ticks", "files"})
    source.add_elements([TimestampedValue(0, t) for t in range(30)], "ticks")
    source.advance_watermark_to(30, "ticks").advance_watermark_to(12, "files")
    source.advance_processing_time(1).add_elements([TimestampedValue(1, 12)], "files")
    for tag in ("ticks", "files"):
        source.advance_processing_time(1).advance_watermark_to_infinity(tag)
    SEEN.clear()
    with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions([], streaming=True)) as p:
        both = p | source
        files = both["files"] | beam.Map(keep)
        watermarks = (both["ticks"], files) | pubsub.Watermarks(10)
        _ = watermarks | "Keep" >> beam.Map(keep)
    assert sorted(SEEN[:2], key=str) == [10, "file"]
    assert sorted(SEEN[2:]) == [20, 30]


@pytest.mark.parametrize("seed", range(5))
def test_the_schedule_agrees_with_its_definition(seed):
    rng = random.Random(seed)
    schedule = Schedule(rng.randint(1, 20), rng.randint(0, 30))
    for watermark in range(-50, 100):
        closed = [
            p for p in range(-100, 101) if (p + 1) * schedule.every + schedule.delay <= watermark
        ]
        assert schedule.first_open(watermark) == closed[-1] + 1

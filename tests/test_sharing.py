"""The threads of a local job take over each other's elements, and each is handled once."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.worker import statesampler
from apache_beam.testing.util import assert_that, equal_to

from kcert.io import scratch, sharing, shuffling, spill
from kcert.pipelines import runner
from kcert.transforms import Certify, SketchEdges

SIZE = 40
_seen, _all_seen, _both_began = [], threading.Event(), threading.Barrier(2)


def _stall_on_the_first(number):
    """Each thread has queued its elements once both are here. Then one waits for the other."""
    is_early = len(_seen) < 2
    _seen.append(number)
    if len(_seen) == SIZE:
        _all_seen.set()
    if is_early and _both_began.wait(60) == 0:
        assert _all_seen.wait(60)
    return number


def test_a_stalled_thread_loses_its_elements_to_the_other():
    with runner.running(runner.pipeline_options([], threads=2)) as pipeline:
        numbers = sharing.shared_out(pipeline | beam.Create(range(SIZE)))
        _ = numbers | beam.Map(_stall_on_the_first)
    assert sorted(_seen) == list(range(SIZE))


@pytest.mark.parametrize(
    "flags",
    [
        ["--direct_num_workers=1"],
        ["--direct_num_workers=7"],
        ["--direct_num_workers=3", "--direct_runner_bundle_repeat=2"],
        ["--direct_num_workers=3", "--direct_running_mode=multi_threading"],
    ],
)
def test_each_element_comes_out_once(flags):
    with runner.running(runner.pipeline_options(flags)) as pipeline:
        numbers = sharing.shared_out(pipeline | beam.Create(range(2000)))
        assert_that(numbers, equal_to(range(2000)))


@pytest.mark.parametrize(
    "options",
    [
        lambda: PipelineOptions(["--runner=FnApiRunner"]),
        lambda: runner.pipeline_options(["--runner=FlinkRunner"]),
        lambda: runner.pipeline_options(["--direct_runner_bundle_repeat=1"]),
    ],
)
def test_a_pipeline_that_may_run_a_bundle_again_shares_nothing(options):
    numbers = beam.Pipeline(options=options()) | beam.Create([1])
    assert sharing.shared_out(numbers) is numbers


@pytest.mark.parametrize(
    ("flags", "is_tidied"),
    [
        (["--direct_num_workers=1"], True),
        (["--direct_num_workers=3"], True),
        (["--direct_runner_bundle_repeat=1"], False),
    ],
)
def test_half_edges_leave_the_scratch_folder_once_summed(tmp_path, monkeypatch, flags, is_tidied):
    monkeypatch.setattr(spill, "_LEAST_BYTES", 0)
    monkeypatch.setattr(shuffling, "_LEAST_WAITING", 2000)
    monkeypatch.setattr(shuffling, "_RUN_BYTES", 0)
    monkeypatch.setattr("kcert.transforms.keying._LEAST_ROWS", 100)
    monkeypatch.setattr(scratch, "_DISCARDER", pool := ThreadPoolExecutor(2))
    ring = [(i, (i + 1) % 3000) for i in range(3000)]
    with runner.running(runner.pipeline_options(flags)) as pipeline:
        blocks = pipeline | beam.Create(ring) | SketchEdges(3, blocks=5, scratch=tmp_path)
        answers = blocks | Certify() | beam.Map(lambda found: (found.updates, found.connectivity))
        assert_that(answers, equal_to([(3000, 2)]))
    pool.shutdown()
    assert any(tmp_path.iterdir()) != is_tidied


def test_a_large_file_is_split_by_the_workers(run, tmp_path, monkeypatch):
    monkeypatch.setattr("kcert.io.beam._LARGE_BYTES", 0)
    monkeypatch.setattr("kcert.io.readers.lines.SPAN_BYTES", 1000)
    ring = tmp_path / "ring.csv"
    ring.write_text("src,dst\n" + "".join(f"v{i},v{(i + 1) % 3000}\n" for i in range(3000)))
    result = json.loads(run("certify", ring, "-k", 3, "--json", "--direct_num_workers=3").out)
    assert (result["updates"], result["vertices"], result["connectivity"]) == (3000, 3000, 2)


def test_only_our_own_job_has_its_bundles_sampled_often():
    def periods(pipeline):
        def period(_):
            return statesampler.get_current_tracker().sampling_period_ms

        return pipeline | beam.Create([None]) | beam.Map(period)

    with runner.running(runner.pipeline_options([])) as pipeline:
        assert_that(periods(pipeline), equal_to([20]))
    with beam.Pipeline("FnApiRunner") as pipeline:
        assert_that(periods(pipeline), equal_to([statesampler.DEFAULT_SAMPLING_PERIOD_MS]))

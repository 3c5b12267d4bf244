"""A job's options, and how its steps' errors come back."""

import os
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert import InputError
from kcert.core import jit
from kcert.core.errors import NegativeEdge, UndecidedError
from kcert.io.changes.doubt import Doubt
from kcert.pipelines import runner
from kcert.transforms import CertifyEvery
from tests.conftest import EXAMPLE


def test_this_numba_has_the_options_that_make_kernels_fast():
    asked = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    assert jit._if_known(**asked, no_such_option=True) == asked


@pytest.mark.thorough
def test_kernels_are_right_without_those_options(tmp_path):
    code = f"""
import numba.core.options, numba.core.registry, sys
del numba.core.options.DefaultOptions
from kcert.core import jit
from kcert.cli.main import main
assert "_nrt" not in jit._OPTIONS
main(["certify", {str(EXAMPLE)!r}, "-k", "3", "--force-sums"])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"Cut: Bilbao - Paris, Lyon - Madrid" in done.stdout, done.stderr


def test_a_runners_own_options_pass_unless_they_could_be_misread():
    flink = ["--runner", "PortableRunner", "--parallelism", "2", "--no_auth", "log.csv"]
    own = ["--object_reuse", "--max_bundle_size=9"]
    assert runner.split_flags([*flink, *own, "--json"], ["--json"]) == (
        ["log.csv", "--json"],
        ["--runner=PortableRunner", "--parallelism=2", "--no_auth", *own],
    )
    for wrong in ([*flink, "--max_bundle_size", "9"], [*flink, "--jsn"], own):
        with pytest.raises(InputError, match="is not an option"):
            runner.split_flags(wrong, ["--json"])


MODES = [
    "in_memory",
    "multi_threading",
    pytest.param("multi_processing", marks=pytest.mark.thorough),
]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("error", "arrives_as"),
    [
        (NegativeEdge("InputError: a label's text [while running 'x']."), NegativeEdge),
        (Doubt("It could be either."), InputError),
        (UndecidedError("Raise it."), UndecidedError),
        (MemoryError(), MemoryError),
    ],
)
def test_a_steps_error_keeps_its_type_and_its_words(run, mode, error, arrives_as):
    def fail(_):
        yield 1
        raise error

    options = runner.pipeline_options([f"--direct_running_mode={mode}", "--temp_location=temp"], 1)
    with pytest.raises(arrives_as) as raised, runner.running(options) as pipeline:
        _ = pipeline | beam.Create([0]) | "It's [odd]" >> beam.FlatMap(fail) | beam.Map(str)
    assert str(raised.value) == str(error)
    assert list(Path().glob("temp/*")) == []


@pytest.mark.parametrize("mode", MODES[:2])
def test_an_error_is_not_known_by_its_words(mode):
    def fail(_):
        raise KeyError("InputError: MemoryError")

    options = runner.pipeline_options([f"--direct_running_mode={mode}"], 1)
    with pytest.raises((KeyError, RuntimeError)), runner.running(options) as pipeline:
        _ = pipeline | beam.Create([0]) | beam.Map(fail)


@pytest.mark.parametrize(
    ("log", "flags", "cause"),
    [
        ("a,b,1\nb,c,-1\n", ["--multigraph"], "deleted more often"),
        ("a,b,1\na,b,-1\n", ["--method", "greedy"], "greedy"),
        ("a,b,1\n", ["--root", "z"], "is not a vertex"),
        ("a,b,1\n" * 20_000 + "a,b,x\n", [], "line 20002"),
    ],
    ids=["certifying", "keying", "a root", "reading"],
)
def test_a_job_fails_alike_where_only_text_comes_back(run, log, flags, cause):
    Path("log.csv").write_text(f"src,dst,delta\n{log}")
    job = "certify", "log.csv", "-k", 1, *flags, "--direct_num_workers=1"
    here, there = (run(*job, f"--direct_running_mode={mode}") for mode in MODES[:2])
    assert (here.status, there.status) == (2, 2)
    assert cause in here.err and "while running" not in here.err
    assert there.err.endswith(here.err)


def test_steps_that_store_their_errors_keep_their_state_and_timers():
    options = runner.pipeline_options(["--direct_running_mode=multi_threading"], 1)
    with runner.running(options) as pipeline:
        rows = beam.Map(lambda x: beam.window.TimestampedValue((x, x + 1), 10 * x))
        certificates = pipeline | beam.Create(range(2)) | rows | CertifyEvery(1, 10)
        assert_that(certificates | beam.Map(lambda each: len(each.vertices)), equal_to([2, 3]))

"""Beam's own Dataflow client against a local stand-in. Dataflow itself is not run."""

import collections
import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import igraph
import pytest
from google.cloud.dataflow_v1beta3 import JobState

from tests import graphs
from tests.conftest import eventually, in_background, write_log
from tests.services.dataflow import JOB_ID, StandIn
from tests.services.s3 import as_cloud_storage

PAGE = (
    f"https://console.cloud.google.com/dataflow/jobs/us-central1/{JOB_ID}?project=example-project"
)
STREAM = ["stream", "pubsub://example-project/links", "-k", 2, "--every", "1h"]


@pytest.fixture
def dataflow(run, s3, monkeypatch):
    """The stand-in, beside the bucket gs://data."""
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", s3.url)
    monkeypatch.setenv("NO_GCE_CHECK", "true")
    s3.hook = as_cloud_storage()
    yield (service := StandIn())
    service.stop()


@pytest.fixture
def submit(dataflow):
    """Starts a command, and returns once it has shown its job. It prints to "out" and "err"."""
    Path("staging").mkdir()
    flags = ["--runner=DataflowRunner", "--project=example-project", "--region=us-central1"]
    flags += ["--sdk_container_image=example/kcert", "--sdk_location=container", "--no_auth"]
    flags += ["--temp_location=gs://data/temp", f"--staging_location={Path('staging').absolute()}"]
    flags += [f"--dataflow_endpoint={dataflow.url}", "--output", "gs://data/out"]
    flags += ["--experiments=disable_logging_submission_environment"]

    with contextlib.ExitStack() as stack:

        def submit(*arguments):
            out, err = (stack.enter_context(open(name, "w")) for name in ("out", "err"))
            command = [sys.executable, "-m", "kcert", *arguments, *flags]
            process = stack.enter_context(in_background(*command, stdout=out, stderr=err))
            eventually(lambda: PAGE in said() or process.poll() is not None)
            assert process.poll() is None, said()
            return process

        yield submit


def said():
    return Path("err").read_text()


def remarks():
    """The lines on standard error, but for those that follow any job."""
    usual = ("Submitted the job ", "Its id is ", "After 0:", "Certifying ", "Read ")
    return [line for line in said().splitlines() if not line.startswith(usual)]


def test_the_staged_graph_gives_the_answer(run, s3, dataflow, submit):
    log = graphs.dynamic("cut below k", 0, 4)
    s3.client.upload_file(write_log("log.csv", log), "data", "log.csv")
    sums = collections.Counter()
    for u, v, delta in zip(*log, strict=True):
        sums[min(u, v), max(u, v)] += delta
    graph = igraph.Graph.TupleList(pair for pair, total in sums.items() if total)

    process = submit("certify", "gs://data/log.csv", "-k", 4, "--force-sums", "--json")
    assert re.fullmatch(r"kcert-[-a-z0-9]{1,56}[a-z0-9]", name := dataflow.job["name"])
    assert said() == f"Submitted the job {name}.\nIts id is {JOB_ID}: {PAGE}\n"
    dataflow.work()
    assert dataflow.errors == []
    eventually(lambda: f"{len(log.src):,} updates read, {graph.vcount()} vertices summed" in said())
    dataflow.state = "DONE"
    assert (process.wait(60), remarks()) == (0, [])
    assert json.loads(Path("out").read_text())["connectivity"] == graph.edge_connectivity() == 3
    assert run("verify", "gs://data/out", "log.csv").status == 0
    assert s3.names("temp") == []


def test_an_input_error_cancels_the_job(s3, dataflow, submit):
    s3.put("log.csv", "src,dst,op\n" + "a,b,add\n" * 30_000 + "a,b,remvoe\n")
    process = submit("certify", "gs://data/log.csv", "-k", 1, "--job_name=nightly")
    dataflow.work()  # and the job stays RUNNING, as while Dataflow tries again
    assert process.wait(60) == 2
    assert "Traceback" in dataflow.errors[0]
    assert (dataflow.job["name"], dataflow.requested) == ("nightly", [JobState.JOB_STATE_CANCELLED])
    (line,) = remarks()
    assert line.startswith('kcert: gs://data/log.csv, line 30002: "remvoe" in column "op"')
    assert s3.names() == ["log.csv"]


@pytest.mark.parametrize(("end", "status"), [("DRAINED", 0), ("UPDATED", 0), ("CANCELLED", 2)])
def test_a_stream_ends(dataflow, submit, end, status):
    process = submit(*STREAM)
    dataflow.state = end
    assert process.wait(60) == status
    failed = ["kcert: The job did not finish: its state is CANCELLED."]
    assert remarks() == (failed if status else [])


def test_a_drain_may_outlast_beams_wait(dataflow, submit):
    """Beam stops waiting a minute into a drain, or at once if the job has ever logged an error."""
    process = submit(*STREAM)
    dataflow.errors.append("A worker was lost.")
    eventually(lambda: "A worker was lost." in said())
    dataflow.state = "DRAINING"
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(13)  # Beam's two loops look every five seconds
    dataflow.state = "DRAINED"
    assert process.wait(60) == 0
    assert len(remarks()) == 1


def test_a_failure_that_is_not_kcerts_has_dataflows_words(dataflow, submit):
    process = submit(*STREAM)
    dataflow.errors.append("The quota of CPUs is used up.")
    eventually(lambda: "quota" in said())
    dataflow.state = "FAILED"
    assert process.wait(60) == 2
    assert re.fullmatch("kcert: The job failed on its runner.*The quota of CPUs.*", remarks()[-1])

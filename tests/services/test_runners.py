"""The batch job on Flink, and the transforms on Prism."""

import json
import os
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms.window import TimestampedValue

from kcert.io import ReadEdges, WriteCertificate
from kcert.transforms import Certify, CertifyEvery, SketchEdges
from tests import graphs
from tests.conftest import ROOT, write_log


def test_flink(run, tmp_path):
    run("generate", "planted", "-n", 1600, "--cut", 3, "--churn", 2, "--output", "log.parquet")
    log = pq.read_table("log.parquet")
    ids = pc.add(log["src"], log["dst"])
    pq.write_table(log.append_column("circuit", ids), "log.parquet", row_group_size=2**20)
    job = ["certify", "log.parquet", "-k", "3", "--json", "--output", "out", "--edge-id", "circuit"]
    job += ["--memory", "600MB", "--blocks", "8"]
    environment = {"KCERT": f"{sys.executable} -m kcert", "KCERT_FLINK_LOG": str(tmp_path / "log")}
    done = subprocess.run(
        [ROOT / "clusters" / "flink", *job], capture_output=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr.decode()
    result = json.loads(done.stdout)
    assert (result["k_connected"], result["connectivity"]) == (True, 3)
    assert result["sketch_bytes"] < 1600 * 400 * 9  # the degree, 400, reaches the power sums
    assert "(2/2)" in Path("log").read_text()  # the second of two parallel tasks
    assert run("verify", "out", "log.parquet").status == 0
    edges = pq.read_table("out/edges.parquet").to_pylist()
    assert all(edge["ids"] == [str(edge["src"] + edge["dst"])] for edge in edges)


def test_a_search_with_no_k_runs_a_job_on_flink_for_each_pass(run, tmp_path):
    Path("log.csv").write_text("src,dst,delta\na,b,100\nb,c,200\n")
    job = ["certify", "log.csv", "--multigraph", "--force-sums", "--json", "--output", "out"]
    environment = {"KCERT": f"{sys.executable} -m kcert", "KCERT_FLINK_LOG": str(tmp_path / "log")}
    command = [ROOT / "clusters" / "flink", *job]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    assert (done.stderr.count("Submitted the job"), done.stderr.count("Pass ")) == (2, 2)
    assert json.loads(done.stdout)["connectivity"] == 100
    assert run("verify", "out", "log.csv").status == 0


def test_a_workers_error_comes_back_from_flink_as_it_was_raised(run, tmp_path):
    Path("log.csv").write_text("src,dst,delta\na,b,1\nb,c,-1\n")
    job = ["certify", "log.csv", "-k", "1", "--multigraph"]
    environment = {"KCERT": f"{sys.executable} -m kcert", "KCERT_FLINK_LOG": str(tmp_path / "log")}
    command = [ROOT / "clusters" / "flink", *job]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    local = run(*job)
    assert (done.returncode, local.status) == (2, 2)
    assert "deleted more often" in local.err and done.stderr.endswith(local.err), done.stderr
    assert "java.lang" not in done.stderr  # Flink's copy of the worker's traceback


def on_prism(**options):
    binary = os.environ.get("KCERT_PRISM")
    if not binary:
        pytest.skip("KCERT_PRISM does not name a Prism binary")
    return beam.Pipeline("PrismRunner", PipelineOptions([], prism_location=binary, **options))


def test_batch_transforms_on_prism(run):
    stream = graphs.dynamic("cut below k", 0, 4)
    with on_prism() as p:
        blocks = p | ReadEdges(write_log("log.csv", stream)) | SketchEdges(4, force_sums=True)
        written = blocks | Certify() | WriteCertificate("out")
        assert_that(written | beam.Map(lambda certificate: certificate.connectivity), equal_to([3]))
    assert run("verify", "out", "log.csv").status == 0


def test_periods_on_prism():
    source = test_stream.TestStream()
    for time, rows in [(0, ["1 2 1", "2 3 1", "3 1 1"]), (20, ["1 2 -1"])]:
        source.add_elements([TimestampedValue(row, time) for row in rows]).advance_watermark_to(
            time + 10
        )
    with on_prism(streaming=True) as p:
        rows = (
            p
            | source.advance_watermark_to_infinity()
            | beam.Map(lambda row: tuple(map(int, row.split())))
        )
        certificates = rows | CertifyEvery(2, 10, force_sums=True, blocks=3)
        answers = certificates | beam.Map(lambda c: (c.time.timestamp(), c.connectivity))
        assert_that(answers, equal_to([(10, 2), (20, 2), (30, 1)]))

"""s3:// paths, against a local S3 server."""

import gzip
import itertools
import os
from collections import Counter
from pathlib import Path

import boto3
import pytest
from apache_beam.io.filesystems import FileSystems
from botocore.client import BaseClient
from botocore.exceptions import ClientError
from google.api_core import exceptions
from moto.server import ThreadedMotoServer

from kcert.errors import StorageError
from kcert.io import ReadEdges, files, spill
from kcert.io.readers import lines
from kcert.pipelines import runner
from tests import faults, graphs
from tests.conftest import EXAMPLE, write_log
from tests.services.conftest import free_port
from tests.streams import Watcher, rows


@pytest.fixture
def s3(monkeypatch):
    """A client of a server with the bucket "data", and the flags that reach it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    url = f"http://127.0.0.1:{port}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)  # for any client that lacks the flags
    client = boto3.client(
        "s3", "us-east-1", endpoint_url=url, aws_access_key_id="test", aws_secret_access_key="test"
    )
    client.create_bucket(Bucket="data")
    flags = ["--s3_endpoint_url", url, "--s3_region_name", "us-east-1"]
    yield client, [*flags, "--s3_access_key_id", "test", "--s3_secret_access_key", "test"]
    FileSystems.set_options(None)
    for key in keys(client):
        client.delete_object(Bucket="data", Key=key)
    server.stop()


def keys(client, prefix=""):
    return [
        entry["Key"]
        for entry in client.list_objects_v2(Bucket="data", Prefix=prefix).get("Contents", [])
    ]


def test_everything_in_a_bucket(run, s3, monkeypatch):
    client, flags = s3
    monkeypatch.setattr(spill, "_LEAST_BYTES", 0)
    monkeypatch.setattr(lines, "SPAN_BYTES", 2000)
    stream = graphs.dynamic("cut below k", 0, 4)
    client.upload_file(write_log("a.csv", stream), "data", "logs/a.csv")
    run("generate", "cycle", "-n", 5, "--churn", 0, "--output", "b.parquet")
    client.upload_file("b.parquet", "data", "logs/b.parquet")
    scratch = ["--temp_location", "s3://data/temp", "--blocks", 2, "--force-sums"]

    assert (
        run(
            "sketch", "s3://data/logs/*.csv", "-k", 4, "-o", "s3://data/sketch", *flags, *scratch
        ).status
        == 0
    )
    for k in (3, 4):
        inputs = ["s3://data/sketch", "s3://data/logs/b.parquet"]
        result = run("certify", *inputs, "-k", k, "--json", "-o", "s3://data/out", *flags, *scratch)
        assert (result.json["connectivity"], result.json["updates"]) == (3, len(stream.src) + 5)
        assert run("verify", "s3://data/out", "s3://data/logs", *flags).status == 0
    assert run("report", "s3://data/out", *flags).status == 0
    names = [
        ".kcert-commit",
        "edges.parquet",
        "report.html",
        "skeleton.parquet",
        "summary.parquet",
        "vertices.parquet",
    ]
    assert (keys(client, "out"), keys(client, "temp")) == ([f"out/{name}" for name in names], [])
    run("certify", "s3://data/absent.csv", "-k", 1, *flags).refused("s3://data/absent.csv: no such")


def test_a_replay_in_a_bucket(run, s3):
    client, flags = s3
    assert (
        run("certify", EXAMPLE, "-k", 3, "--every", "1h", "-o", "s3://data/out", *flags).status == 0
    )
    assert "out/periods/20260302T100000Z/summary.parquet" in keys(client)
    assert run("report", "s3://data/out", "--output", "page.html", *flags).status == 0


class Killed(BaseException):
    pass


def disturb(patch, step, fault):
    """Let `fault` make the `step`-th request that changes the bucket. Returns the step counter."""
    real, steps, inside = BaseClient._make_api_call, itertools.count(), []

    def call(client, operation, arguments):
        if inside == [Killed]:
            raise Killed
        if inside or not operation.startswith(("Put", "Delete", "Complete")) or next(steps) != step:
            return real(client, operation, arguments)
        inside.append(fault)
        try:
            return fault(lambda: real(client, operation, arguments))
        except Killed:
            inside.insert(0, Killed)
            raise
        finally:
            inside.pop()

    patch.setattr(BaseClient, "_make_api_call", call)
    return steps


def kill(request):
    raise Killed


def fail(request):
    raise ClientError({"Error": {}, "ResponseMetadata": {"HTTPStatusCode": 403}}, "a request")


def lose_the_answer(request):
    fail(request())


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("kind", [faults.Sketches, faults.Certificates, faults.Timelines])
@pytest.mark.parametrize("fault", [kill, fail, lose_the_answer, "race"])
def test_a_writer_that_is_disturbed_at_any_step_leaves_a_whole_result(s3, monkeypatch, kind, fault):
    client, flags = s3
    runner.pipeline_options(flags)
    store, seen = kind("s3://data/out", 2), []

    def race(request):
        outcomes[2] = faults.attempt(store, 2)
        return request()

    # All of a timeline's steps take six minutes, so each fault has its own sixth of them.
    stride = 6 if kind is faults.Timelines and "KCERT_EVERY_STEP" not in os.environ else 1
    for step in itertools.count(
        [kill, fail, lose_the_answer, "race"].index(fault) % stride, stride
    ):
        store.reset()
        assert len(keys(client)) == store.expected_files() + (not store.adds)
        outcomes = {1: None}
        with monkeypatch.context() as patch:
            steps = disturb(patch, step, race if fault == "race" else fault)
            try:
                outcomes[1] = faults.attempt(store, 1)
            except Killed:
                assert fault is kill
        seen.append(faults.check_outcome(store, outcomes))
        assert fault != "race" or any(outcomes.values())
        if next(steps) <= step:
            break
    assert 1 in seen[-1]
    assert len({*map(frozenset, seen)}) > 1


def test_a_stream_from_a_bucket_to_a_bucket(run, s3):
    client, flags = s3
    places = {"source": "s3://data/in", "output": "s3://data/out"}
    watcher = Watcher("-k", 1, "--blocks", 2, "--keep", 2, "--snapshots", 1, *flags, **places)
    for name, text, updates in [
        ("a", rows(0), 3),
        ("a", rows(0, 5), 5),
        ("b", rows(5), 8),
        ("", "", 8),
    ]:
        client.put_object(Bucket="data", Key=f"in/{name}", Body=text)
        assert (watcher.counts(), watcher.rows[-1]["k_connected"]) == ((updates, 0), True)
    assert sum(key.endswith("summary.parquet") for key in keys(client)) == 2
    last = "s3://data/out/periods/" + watcher.folder().name
    assert run("verify", last, "s3://data/in/a", "s3://data/in/b", *flags).status == 0
    assert run("certify", f"{last}/sketch", "--json", *flags).json["updates"] == 8


def test_errors_of_cloud_storage_are_translated():
    with (
        pytest.raises(StorageError, match="gs://b/f: cannot read it: 404 No such object"),
        files.reporting("gs://b/f", "read it"),
    ):
        raise exceptions.NotFound("No such object")


def test_the_submitter_reads_a_small_sample_of_each_file(run, s3, monkeypatch):
    client, flags = s3
    for name in ("log.csv", "log.parquet"):
        run("generate", "regular", "-n", 100_000, "--churn", 0, "--output", name)
    Path("log.csv.gz").write_bytes(gzip.compress(Path("log.csv").read_bytes(), 1))
    for name in (large := ["log.csv", "log.csv.gz", "log.parquet"]):
        assert Path(name).stat().st_size > 2 * 10**6
        client.upload_file(name, "data", f"logs/{name}")
    for number in range(int(os.environ.get("KCERT_REMOTE_FILES", 20)) - len(large)):
        client.copy_object(
            Bucket="data", Key=f"more/{number}", CopySource=f"data/logs/{large[number % 3]}"
        )
    fetched, real = Counter(), BaseClient._make_api_call

    def counting(own, operation, arguments):
        answer = real(own, operation, arguments)
        fetched[arguments.get("Key")] += answer["ContentLength"] if operation == "GetObject" else 0
        return answer

    runner.pipeline_options(flags)
    with monkeypatch.context() as patch:
        patch.setattr(BaseClient, "_make_api_call", counting)
        ReadEdges(["s3://data/logs", "s3://data/more/*"])
    assert 0 < max(fetched.values()) <= 10**6
    monkeypatch.setattr(lines, "SPAN_BYTES", 10**6)
    result = run("certify", "s3://data/logs", "-k", 8, *flags)
    assert "1,200,000 updates" in result.out
    assert 'The workers read such input as Parquet; ends in columns "src"' in result.out
    run("certify", "s3://data/logs/log.parquet", "-k", 8, "--every", "1h", *flags).refused(
        "Give --time"
    )

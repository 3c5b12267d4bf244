"""s3:// paths, against a local S3 server."""

import boto3
import pytest
from apache_beam.io.filesystems import FileSystems
from moto.server import ThreadedMotoServer

from kcert.io import spill
from kcert.io.readers import lines
from tests import graphs
from tests.conftest import EXAMPLE, write_log
from tests.services.conftest import free_port


@pytest.fixture
def s3(monkeypatch):
    """A client of a server with the bucket "data", and the flags that reach it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    url = f"http://127.0.0.1:{port}"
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

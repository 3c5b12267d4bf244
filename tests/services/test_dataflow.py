"""The manual's commands for Dataflow, and its job graphs, offline. Dataflow itself is not run."""

import json
import os
import re
import socket
import string
import subprocess
import sys
from pathlib import Path

import google.auth
import pytest
from apache_beam.transforms.environments import DockerEnvironment

from tests.conftest import EXAMPLE, ROOT
from tests.services.conftest import free_port

MANUAL = (ROOT / "docs" / "clusters.md").read_text()
OFFLINE = [
    "--runner=DataflowRunner",
    "--project=example-project",
    "--region=us-central1",
    "--temp_location=gs://example-bucket/temp",
    "--sdk_container_image=example/kcert",
    "--sdk_location=container",
    *re.search(r"`(--dry_run.*?)`", MANUAL)[1].split(),
]


@pytest.fixture
def no_network(monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("the network is off in this test")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr("kcert.io.fs.object_stores.of", refuse)  # obstore has sockets of its own
    yield
    assert attempts == []


CIRCUITS = EXAMPLE.with_name("circuits.csv")


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that would have been submitted."""
    from apache_beam.runners.dataflow.internal import apiclient

    built, real = [], apiclient.Job.__init__
    monkeypatch.setattr(
        apiclient.Job, "__init__", lambda job, *a: built.append(job) or real(job, *a)
    )
    return built


@pytest.mark.parametrize(
    ("command", "step", "kind"),
    [
        (["certify", EXAMPLE, "-k", 3], "SketchEdges/Sum", "BATCH"),
        (["certify", CIRCUITS, "-k", 3, "--edge-id", "circuit"], "LookUpIds/Sum", "BATCH"),
        (["sketch", EXAMPLE, "-k", 3], "WriteSketch/WriteManifest", "BATCH"),
        (["certify", EXAMPLE, "-k", 3, "--every", "1h"], "Replay/CertifyEach", "BATCH"),
        (
            ["stream", "pubsub://example-project/links?id=id", "-k", 3, "--every", "1h"],
            "Rounds/Plan",
            "STREAMING",
        ),
    ],
)
def test_the_job_graph_builds(run, no_network, jobs, command, step, kind):
    result = run(*command, "--output", "out", *OFFLINE)
    assert (result.status, result.out) == (0, ""), result.err
    *others, last = result.err.splitlines()
    assert "Nothing was run" in last and all(line.startswith("Certifying") for line in others)
    (job,) = jobs
    steps = job.proto_pipeline.components.transforms.values()
    assert step in {transform.unique_name for transform in steps}
    assert kind in json.dumps(str(job.proto))
    assert job.proto.name.startswith("kcert-")
    assert not Path("out").exists()


def test_a_name_that_pubsub_would_refuse(run, no_network):
    result = run("stream", "pubsub://p/links", "-k", 3, "--every", "1h", "-o", "out", *OFFLINE)
    result.refused("kcert: pubsub://p/links: Invalid PubSub project name")


def test_the_dry_run_reads_its_inputs_with_credentials(run, monkeypatch):
    def default(*_, **__):
        raise google.auth.exceptions.DefaultCredentialsError("they were asked for")

    monkeypatch.setattr(google.auth, "default", default)
    monkeypatch.delenv("STORAGE_EMULATOR_HOST", raising=False)
    for name in ("https_proxy", "HTTPS_PROXY"):  # so that a request without them goes nowhere
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    run("certify", "gs://example-bucket/log.csv", "-k", 3, *OFFLINE).refused("they were asked for")


def test_the_image_is_built_on_the_one_that_beam_would_choose():
    """The shell runs the manual's command, with a `docker` that only prints its arguments."""
    command = re.search(r"^docker build (.*\\\n)*.*", MANUAL, re.MULTILINE)[0]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = f'docker() {{ echo "$@"; }}; {command}'
    words = subprocess.check_output(
        ["sh", "-c", script], env=os.environ | {"PATH": path}, text=True
    )
    given = dict(re.findall(r"--build-arg (\w+)=(\S+)", words))
    base = re.search(r"^FROM .* (\S+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert string.Template(base).substitute(given) == DockerEnvironment.default_docker_image()

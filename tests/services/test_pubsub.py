"""A Pub/Sub stream's graph on Flink, against Google's emulator where that is installed."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from google.cloud import pubsub_v1

import kcert
from kcert.core import times
from kcert.io.stores import timeline_store
from tests import graphs, twin
from tests.conftest import ROOT, eventually, in_background, write_log
from tests.services.conftest import free_port, is_listening

TOPIC = "projects/example-project/topics/links"
SUBSCRIPTION = "projects/example-project/subscriptions/links"


@pytest.fixture
def publisher(monkeypatch):
    """A client of a new emulator. That is started without `gcloud`, which would go online."""
    sdk = Path(shutil.which("gcloud") or "").resolve().parent.parent
    program = sdk / "platform" / "pubsub-emulator" / "bin" / "cloud-pubsub-emulator"
    if not program.exists():
        pytest.skip("the Cloud SDK's pubsub-emulator is not installed")
    port = free_port()
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("NO_GCE_CHECK", "true")
    with in_background(program, "--host=127.0.0.1", f"--port={port}"):
        eventually(lambda: is_listening(port))
        (client := pubsub_v1.PublisherClient()).create_topic(name=TOPIC)
        with pubsub_v1.SubscriberClient() as subscriber:
            subscriber.create_subscription(name=SUBSCRIPTION, topic=TOPIC, ack_deadline_seconds=600)
        yield client


def test_each_message_counts_once(run, publisher, tmp_path, monkeypatch):
    monkeypatch.setenv("KCERT", f"{sys.executable} {Path(__file__).with_name('pulled_pubsub.py')}")
    monkeypatch.setenv("KCERT_FLINK_LOG", str(log := tmp_path / "flink.log"))
    stream = graphs.dynamic("cut below k", 1, 6)
    rows = zip(*(column.tolist() for column in stream), strict=True)
    lines = [json.dumps(dict(zip(stream._fields, row, strict=True))) for row in rows]
    messages = ["\n".join(part) for part in np.array_split(np.array(lines), 40)]

    def send(texts):
        for sent in [publisher.publish(TOPIC, text.encode()) for text in texts]:
            sent.result(60)

    def covering(updates):
        assert flink.poll() is None, log.read_text()[-5000:]
        return [row for row in timeline_store.read("out") if row["updates"] >= updates]

    job = ["stream", "pubsub://example-project/links", "-k", 6, "--every", "2s", "--force-sums"]
    job += ["--snapshots", 1, "--blocks", 3, "--output", "out"]
    send([*messages[:20], "{not JSON"])  # a backlog
    with in_background(ROOT / "clusters" / "flink", *job) as flink:
        eventually(lambda: covering(1), 400)
        send(messages[20:])
        last = eventually(lambda: covering(len(lines))[2:], 300)[0]

    assert (last["updates"], last["rejects"], last["connectivity"]) == (len(lines), 1, 5)
    folder = timeline_store.period_folder("out", times.parse(last["time"]))
    assert run("verify", folder, write_log("log.csv", stream)).status == 0
    stored, expected = kcert.GraphSketch.load(f"{folder}/sketch"), stream.sketch(6, force_sums=True)
    assert twin.of_blocks(stored._blocks()) == twin.of_blocks(expected._blocks())

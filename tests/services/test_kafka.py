"""`kcert stream` from a real broker: in this process, and on Flink with the whole job killed."""

import contextlib
import json
import os
import signal
import sys
import time

import numpy as np
import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

import kcert
from kcert import times
from kcert.io import timeline_store
from kcert.io.feeds import kafka
from kcert.io.readers.options import ReadOptions
from tests import graphs, twin
from tests.conftest import ROOT, eventually, in_background, write_log
from tests.services.conftest import free_port, is_listening
from tests.streams import Watcher


@pytest.fixture(scope="module")
def broker():
    with in_background(ROOT / "clusters" / "kafka", port := free_port()):
        eventually(lambda: is_listening(port), 300)
        yield f"127.0.0.1:{port}"


class Topic:
    def __init__(self, broker, name, partitions=1):
        self.settings, self.name = {"bootstrap.servers": broker}, name
        self.url, self.admin = f"kafka://{broker}/{name}", AdminClient(self.settings)
        self.admin.create_topics([NewTopic(name, partitions)])[name].result()

    def add_partition(self, count):
        self.admin.create_partitions([NewPartitions(self.name, count)])[self.name].result()

    def send(self, values, partition=0):
        producer = Producer(self.settings | {"enable.idempotence": True})
        for value in values:
            producer.produce(self.name, value, b"key", partition)
        assert producer.flush(60) == 0


def test_tombstones_transactions_and_lost_offsets(run, broker, monkeypatch):
    monkeypatch.setattr(kafka, "_SHARE_MESSAGES", 2)
    topic = Topic(broker, "small")
    watcher = Watcher("-k", 2, source=topic.url + "?max.poll.records=5")
    topic.send(["1,2", None, '{"src": 2, "dst": 3}\n3,1', "{not json"])
    assert watcher.counts() == (3, 2)
    places = [(row["file"].rpartition(" ")[2], row["cause"][:17]) for row in watcher.rejected()]
    assert places == [("1", "it is a tombstone"), ("3", "it is not JSON: e")]

    producer = Producer(topic.settings | {"transactional.id": "one"})
    producer.init_transactions()
    for text, ending in [
        ("3,4", producer.abort_transaction),
        ("1,2,-", producer.commit_transaction),
    ]:
        producer.begin_transaction()
        producer.produce(topic.name, text)
        producer.flush()
        assert watcher.counts() == (3, 2)
        ending()
    eventually(lambda: watcher.counts() == (4, 2))
    assert (watcher.period()["vertices"], watcher.rows[-1]["connectivity"]) == (3, 1)

    topic.send(["5,6", "6,7"])
    (deletion,) = topic.admin.delete_records([TopicPartition(topic.name, 0, 9)]).values()
    deletion.result()
    with pytest.raises(kcert.InputError, match="up to offset 8, but the topic now has 9 to 10"):
        watcher.look()
    assert (
        Watcher("-k", 2, source=topic.url + "?auto.offset.reset=latest", output="x").look() is None
    )
    run("stream", topic.url + "?no.such=1", "-k", 2, "--every", "1s", "-o", "y").refused("no.such")


def test_properties_may_be_written_for_the_java_client():
    login = 'sasl.jaas.config=a.PlainLoginModule required username="u" password="p w";'
    topic = kafka.Topic.at(f"kafka://127.0.0.1:1/t?{login}", ReadOptions())
    assert {("sasl.username", "u"), ("sasl.password", "p w")} <= {*topic.properties}
    with pytest.raises(kcert.InputError, match="JKS"):
        kafka.Topic.at("kafka://127.0.0.1:1/t?ssl.truststore.location=a.jks", ReadOptions())


def test_flink_is_killed_and_a_partition_is_added(run, broker, tmp_path, monkeypatch):
    monkeypatch.setenv("KCERT", f"{sys.executable} -m kcert")
    monkeypatch.setenv("KCERT_FLINK_LOG", str(log := tmp_path / "flink.log"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    stream, topic = graphs.dynamic("cut below k", 1, 6), Topic(broker, "links")
    columns = (column.tolist() for column in stream)
    texts = [
        json.dumps(dict(zip(stream._fields, row, strict=True)))
        for row in zip(*columns, strict=True)
    ]
    parts = [part.tolist() for part in np.array_split(np.array(texts), 30)]
    job = ["stream", topic.url, "-k", 6, "--every", "2s", "--force-sums", "--snapshots", 1]
    job += ["--blocks", 3, "--output", "out"]

    def covering(updates):
        assert flink.poll() is None, log.read_text()[-5000:]
        return [row for row in timeline_store.read("out") if row["updates"] >= updates]

    topic.send(parts[0])
    with in_background(ROOT / "clusters" / "flink", *job) as flink:
        eventually(lambda: covering(len(parts[0])), 400)
        for part in parts[1:12]:
            topic.send(part)
            time.sleep(0.3)
        os.killpg(flink.pid, signal.SIGKILL)  # the job server, its TaskManager and the workers
    topic.add_partition(2)
    for part in parts[12:20]:
        topic.send(part, partition=1)
    with in_background(ROOT / "clusters" / "flink", *job) as flink:
        eventually(lambda: covering(sum(map(len, parts[:20]))), 400)
        topic.add_partition(3)
        for number, part in enumerate(parts[20:]):
            topic.send(part, partition=number % 3)
        last = eventually(lambda: covering(len(texts))[1:], 300)[0]
        with contextlib.suppress(ProcessLookupError):
            os.killpg(flink.pid, signal.SIGKILL)

    assert (last["updates"], last["rejects"], last["connectivity"]) == (len(texts), 0, 5)
    folder = timeline_store.period_folder("out", times.parse(last["time"]))
    assert run("verify", folder, write_log("log.csv", stream)).status == 0
    stored, expected = kcert.GraphSketch.load(f"{folder}/sketch"), stream.sketch(6, force_sums=True)
    assert twin.of_blocks(stored._blocks()) == twin.of_blocks(expected._blocks())

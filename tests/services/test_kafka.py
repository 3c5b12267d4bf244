"""`kcert stream` from a real broker: in this process, and on Flink with the whole job killed."""

import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

import kcert
from kcert.core import times
from kcert.io.changes.options import ReadOptions
from kcert.io.stores import timeline_store
from kcert.streaming.feeds import kafka, kafka_client, kafka_properties
from tests import change_events, graphs, twin
from tests.conftest import ROOT, eventually, in_background, write_log
from tests.services.conftest import free_port, is_listening
from tests.streams import Watcher

PASSWORD, STORES = "se+cret&w0rd", "store-pass"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Java's own stores: one key for both sides, and trust in it, each as JKS and as PKCS #12."""
    folder = tmp_path_factory.mktemp("stores")

    def keytool(command):
        subprocess.run(["keytool", "-noprompt", *command.split()], cwd=folder, check=True)

    own = f"-alias a -storepass {STORES} -keystore"
    names = "-dname CN=local -ext san=ip:127.0.0.1"
    keytool(f"-genkeypair {own} key.jks -storetype JKS -keypass key-pass -keyalg EC {names}")
    keytool(f"-exportcert {own} key.jks -rfc -file trust.pem")
    keytool(f"-importcert {own} trust.jks -storetype JKS -file trust.pem")
    keytool(f"-importcert {own} trust.p12 -storetype PKCS12 -file trust.pem")
    keytool(
        f"-importkeystore -srckeystore key.jks -srcstorepass {STORES} -srcalias a -srckeypass "
        f"key-pass -destkeystore key.p12 -deststorepass {STORES} -destkeypass {STORES}"
    )
    return folder


@pytest.fixture(scope="module")
def listeners(stores):
    """A broker's plain address, and one that needs TLS, a client's key and a password."""
    plain, secure = (f"127.0.0.1:{free_port()}" for _ in range(2))
    login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_u="{PASSWORD}";'
    (stores / "properties").write_text(
        f"ssl.keystore.location={stores}/key.p12\nssl.keystore.password={STORES}\n"
        f"ssl.truststore.location={stores}/trust.jks\nssl.truststore.password={STORES}\n"
        "listener.name.sasl_ssl.ssl.client.auth=required\nsasl.enabled.mechanisms=PLAIN\n"
        f"listener.name.sasl_ssl.plain.sasl.jaas.config={login}\n"
    )
    command = ROOT / "clusters" / "kafka", plain[10:], f"SASL_SSL://{secure}", stores / "properties"
    with in_background(*command) as process:
        eventually(lambda: process.poll() is not None or is_listening(int(secure[10:])), 300)
        assert process.poll() is None
        yield plain, secure


@pytest.fixture
def broker(listeners):
    return listeners[0]


def secure_url(listeners, stores, topic, kind="jks", password="${env:LINKS_PASSWORD}"):
    return (
        f"kafka://{listeners[1]}/{topic}?security.protocol=SASL_SSL&sasl.mechanism=PLAIN"
        f"&sasl.username=u&sasl.password={password}&ssl.endpoint.identification.algorithm="
        f"&ssl.truststore.location={stores}/trust.{kind}&ssl.truststore.password={STORES}"
        f"&ssl.keystore.location={stores}/key.{kind}&ssl.keystore.password={STORES}"
    ) + ("&ssl.key.password=key-pass" if kind == "jks" else "")


class Topic:
    def __init__(self, broker, name, partitions=1, config=None):
        self.settings, self.name = {"bootstrap.servers": broker}, name
        self.url, self.admin = f"kafka://{broker}/{name}", AdminClient(self.settings)
        self.admin.create_topics([NewTopic(name, partitions, config=config or {})])[name].result()
        eventually(lambda: self.admin.list_topics(timeout=10).topics.get(name))

    def add_partition(self, count):
        self.admin.create_partitions([NewPartitions(self.name, count)])[self.name].result()

    def send(self, values, partition=0):
        producer = Producer(self.settings | {"enable.idempotence": True})
        for value in values:
            producer.produce(self.name, value, b"key", partition)
        assert producer.flush(60) == 0


@pytest.mark.parametrize("is_secure", [False, True])
def test_tombstones_transactions_and_lost_offsets(run, listeners, stores, monkeypatch, is_secure):
    monkeypatch.setattr(kafka, "SPLIT_MESSAGES", 2)
    monkeypatch.setenv("LINKS_PASSWORD", PASSWORD)
    topic = Topic(listeners[0], f"small-{is_secure}")
    url = secure_url(listeners, stores, topic.name) + "&" if is_secure else topic.url + "?"
    watcher = Watcher("-k", 2, source=url + "max.poll.records=5")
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
    assert Watcher("-k", 2, source=url + "auto.offset.reset=latest", output="x").look() is None
    run("stream", url + "no.such=1", "-k", 2, "--every", "1s", "-o", "y").refused("no.such")


def test_stores_and_passwords_of_each_kind(run, listeners, stores):
    Topic(listeners[0], "secure").send(["1,2", "2,3"])
    Path("secrets").write_text(f"# comment\nlinks = {PASSWORD}\n")
    Path("links").write_text(PASSWORD + "\n")
    here = Path.cwd()
    ways = [PASSWORD.replace("&", "%26"), f"${{file:{here}/secrets:links}}"]
    for i, password in enumerate([*ways, f"${{directory:{here}:links}}"]):
        url = secure_url(listeners, stores, "secure", ["p12", "jks"][i % 2], password)
        watcher = Watcher("-k", 1, source=url, output=f"out{i}")
        assert watcher.counts() == (2, 0)
        assert (b"w0rd" in pickle.dumps(watcher.stream())) == (i == 0)
        assert (
            "cret&"
            not in repr(watcher.stream()) + Path(f"out{i}/checkpoint/checkpoint.json").read_text()
        )


def test_a_failed_login_names_its_cause_and_no_password(run, listeners, stores, monkeypatch):
    monkeypatch.setattr(kafka_client, "TIMEOUT_SECONDS", 2)
    url = secure_url(listeners, stores, "secure", password="hunter2")
    for source, cause in [
        (url, "Invalid username or password"),
        (
            url.replace(f"truststore.password={STORES}", "truststore.password=hunter2"),
            "password is wrong",
        ),
        (url.replace("hunter2", "a&hunter2"), "property 5 has no ="),
        (url.replace("hunter2", "${env:ABSENT}"), "${env:ABSENT} has no value"),
        (url + "&auto.offset.reset=lastest", "Give earliest or latest"),
        (url.replace("kafka://", "kafak://"), "no file system"),
        (f"kafka://u:hunter2@{listeners[1]}/secure", "write it as"),
    ]:
        result = run("stream", source, "-k", 1, "--every", "1s", "-o", "out")
        result.refused(cause)
        assert "hunter2" not in result.err
    assert "hunter2" not in run("certify", url, "-k", 1).err + run("stream", "in", url).err


def test_a_login_may_be_written_for_the_java_client():
    login = r"""a.PlainLoginModule required username=u password="p \"w";"""
    found = kafka_properties.for_client("t", {"sasl.jaas.config": login})
    assert found == {"sasl.username": "u", "sasl.password": 'p "w'}


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_topic_that_is_made_again_stops_the_stream(run, broker, count):
    """The new topic may have fewer records than were read, as many, or more."""
    topic = Topic(broker, name := f"again-{count}")
    watcher = Watcher("-k", 2, source=topic.url)
    topic.send(["1,2", "2,3", "3,1"])
    assert watcher.counts() == (3, 0)
    topic.admin.delete_topics([name])[name].result()
    eventually(lambda: name not in topic.admin.list_topics(timeout=10).topics)
    Topic(broker, name).send(["1,2,-", "1,4", "4,5", "5,6", "6,7"][:count])
    with pytest.raises(kcert.InputError, match="deleted and made again"):
        watcher.period()
    assert len(watcher.rows) == 1


def test_every_consumer_of_the_pool_reads_a_new_partition_at_once(run, broker):
    (topic := Topic(broker, "growing")).send(["1,2"])
    client = (watcher := Watcher("-k", 1, source=topic.url)).stream().feed.client
    with client.consumer("growing"), client.consumer("growing"), client.consumer("growing"):
        assert watcher.counts() == (1, 0)
    topic.add_partition(2)
    topic.send(["2,3"], partition=1)
    assert watcher.counts() == (2, 0)


def test_a_position_with_no_id_takes_the_topics(broker):
    (topic := Topic(broker, "earlier")).send(["1,2", "2,3"])
    feed = kafka.Topic.at(topic.url, ReadOptions())
    ((key, entry),) = feed.poll({}, 0, 0).changes.items()
    poll = feed.poll({key: {"offset": 1}}, 0, 0)
    assert poll.changes == {key: {"offset": 1, "topic_id": entry["topic_id"]}}
    assert entry["topic_id"]
    assert [(split.start, split.end) for split in poll.groups[0].splits] == [(1, 2)]


def test_a_compacted_topic_is_read_only_as_states(run, broker):
    topic = Topic(broker, "compacted", config={"cleanup.policy": "compact,delete"})
    topic.send(["1,2,up", "2,3,up"])
    run("stream", topic.url, "-k", 1, "--every", "1s", "-o", "x").refused("compacted", "--latest")
    assert Watcher("-k", 1, "--latest", source=topic.url).period()["k_connected"]


def test_a_tables_events_and_tombstones_across_a_kill(run, broker):
    topic = Topic(broker, "table", partitions=2, config={"cleanup.policy": "compact"})
    events = change_events.history(7, size=300, sites=12)
    producer = Producer(topic.settings | {"enable.idempotence": True})

    def send(some):
        for event in some:
            own = (event.new or event.old)["id"]
            key, (record,) = json.dumps({"id": own}), change_events.debezium(event, keys_only=True)
            if event.new or own % 3:  # compaction leaves only the tombstone of some deletions
                producer.produce(topic.name, json.dumps(record), key, own % 2)
            if not event.new:
                producer.produce(topic.name, None, key, own % 2)
        assert producer.flush(60) == 0

    def has_caught_up(some):
        """The last period's folder, if its sketch has just the table's edges."""
        assert process.poll() is None
        if not (rows := timeline_store.read("out")):
            return None
        assert rows[-1]["rejects"] == 0
        folder = timeline_store.period_folder("out", times.parse(rows[-1]["time"]))
        skeleton = kcert.GraphSketch.load(f"{folder}/sketch").certify(weak_points=True).skeleton
        edges = {"-".join(sorted((edge["src"], edge["dst"]))) for edge in skeleton.to_pylist()}
        return edges == change_events.graph_after(some)[1].keys() and folder

    flags = ["--edge-id", "id", "--where", "status=live"]
    command = [sys.executable, "-m", "kcert", "stream", topic.url, "-k", 12, "--every", "1s"]
    command += ["--snapshots", 1, "--output", "out", *flags]
    send(events[:100])
    with in_background(*command) as process:
        eventually(lambda: has_caught_up(events[:100]))
        send(events[100:200])
        time.sleep(0.3)
        os.killpg(process.pid, signal.SIGKILL)
    send(change_events.redelivered(events[180:], 0))
    with in_background(*command) as process:
        folder = eventually(lambda: has_caught_up(events))
    log = change_events.saved(
        Path("log.jsonl"), change_events.records(change_events.debezium, events)
    )
    assert run("verify", folder, log, *flags).status == 0


def test_flink_is_killed_and_a_partition_is_added(run, listeners, stores, tmp_path, monkeypatch):
    broker, url = listeners[0], secure_url(listeners, stores, "links")
    monkeypatch.setenv("LINKS_PASSWORD", PASSWORD)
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
    job = ["stream", url, "-k", 6, "--every", "2s", "--force-sums", "--snapshots", 1]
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

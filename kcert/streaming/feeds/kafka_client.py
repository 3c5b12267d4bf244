"""`Client`: one process's connections to a Kafka cluster, with errors that name their cause."""

import contextlib
import functools
import logging
import queue
from collections.abc import Iterator
from typing import Any

import confluent_kafka as kafka
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType

from kcert.core.errors import InputError, StorageError
from kcert.streaming.feeds import kafka_properties

#: How long to wait for a broker's answer.
TIMEOUT_SECONDS = 15
_DEFAULTS = {
    "group.id": "kcert",
    "isolation.level": "read_committed",
    "fetch.wait.max.ms": "20",
    "fetch.queue.backoff.ms": "5",
}
_FIXED = {
    "enable.auto.commit": "false",
    "enable.partition.eof": "true",
    "auto.offset.reset": "error",
}
#: A call that cannot connect fails with one of these, and the cause comes by a callback.
_VAGUE = (
    kafka.KafkaError._TRANSPORT,
    kafka.KafkaError._TIMED_OUT,
    kafka.KafkaError._ALL_BROKERS_DOWN,
)


class Client:
    """An admin client and a pool of consumers for one cluster. `name` starts each error."""

    def __init__(self, name: str, servers: str, given: dict[str, str]) -> None:
        self._name, self._cause = name, ""
        self._properties: dict[str, Any] = {
            "bootstrap.servers": servers,
            **kafka_properties.for_client(name, given),
            "logger": logging.getLogger("kcert.kafka"),
            "error_cb": self._remember_cause,
        }
        self._consumers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._admin = self._connect(AdminClient, self._properties)

    def offsets(self, topic: str) -> tuple[str, dict[int, tuple[int, int]]]:
        """The cluster's id, and each of the topic's partitions with its first and next offsets."""
        with self.consumer(topic) as (consumer, cluster):
            places = (kafka.TopicPartition(topic, p) for p in cluster.topics[topic].partitions)
            ends = {p.partition: consumer.get_watermark_offsets(p, TIMEOUT_SECONDS) for p in places}
            return cluster.cluster_id, ends

    def topic_id(self, topic: str) -> str | None:
        """The id that tells the topic from an earlier one of its name, if the broker has one."""
        with self._reporting(self._admin):
            topics = kafka.TopicCollection([topic])
            answers = self._admin.describe_topics(topics, request_timeout=TIMEOUT_SECONDS)
            found = answers[topic].result().topic_id
        return str(found) if found and found != kafka.Uuid(0, 0) else None

    def cleanup_policy(self, topic: str) -> str | None:
        """The topic's `cleanup.policy`, or None if the broker will not say."""
        resource = ConfigResource(ResourceType.TOPIC, topic)
        with self._reporting(self._admin):
            try:
                answers = self._admin.describe_configs([resource], request_timeout=TIMEOUT_SECONDS)
                entry = answers[resource].result().get("cleanup.policy")
            except kafka.KafkaException as error:
                if error.args[0].code() in _VAGUE:
                    raise
                return None
        return None if entry is None else str(entry.value)

    @contextlib.contextmanager
    def consumer(self, topic: str) -> Iterator[tuple[Any, Any]]:
        """A consumer from a pool, for this thread alone, and the cluster's fresh metadata.

        Left to itself, a consumer would learn of a new partition only after five minutes.
        """
        try:
            consumer = self._consumers.get_nowait()
        except queue.Empty:
            consumer = self._connect(kafka.Consumer, _DEFAULTS | self._properties | _FIXED)
        try:
            with self._reporting(consumer):
                cluster = consumer.list_topics(topic, TIMEOUT_SECONDS)
                if error := cluster.topics[topic].error:
                    raise kafka.KafkaException(error)
                yield consumer, cluster
        finally:
            consumer.unassign()
            self._consumers.put(consumer)

    def _connect(self, kind: Any, properties: dict[str, Any]) -> Any:
        try:
            return kind(properties)
        except kafka.KafkaException as error:
            raise InputError(f"{self._name}: {error.args[0].str()}.") from None

    @contextlib.contextmanager
    def _reporting(self, connection: Any) -> Iterator[None]:
        try:
            yield
        except kafka.KafkaException as error:
            cause = error.args[0].str()
            if error.args[0].code() in _VAGUE:
                connection.poll(0)
                cause, self._cause = self._cause or cause, ""
            raise StorageError(f"{self._name}: cannot read it: {cause}.") from None

    def _remember_cause(self, error: Any) -> None:
        if error.code() != kafka.KafkaError._ALL_BROKERS_DOWN:
            # Its timings would make each failure look like a new one.
            self._cause = error.str().partition(" (after ")[0]


@functools.cache
def client_for(name: str, servers: str, given: tuple[tuple[str, str], ...]) -> Client:
    """This process's one client for these properties."""
    return Client(name, servers, dict(given))

"""A Kafka topic, read by ranges of offsets. The checkpoint keeps the offsets, and no group does."""

import contextlib
import dataclasses
import functools
import logging
import re
import threading
import time
import urllib.parse
from collections.abc import Iterator
from typing import Any

import confluent_kafka as kafka

from kcert.errors import InputError, StorageError
from kcert.io.feeds.feed import Look, Lot, Position
from kcert.io.formats import messages
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.rejects import Row

#: A batch is large enough for integer labels to be routed as numbers.
_SHARE_MESSAGES, _BATCH_MESSAGES, _MESSAGE_BYTES = 2**19, 2**16, 128
_PATIENCE_SECONDS = 15
_TOMBSTONE = "it is a tombstone, which has no value. To remove an edge, send a row that deletes it."
#: Properties of the Java client that have another name here, and those that have no use.
_RENAMED = {"ssl.truststore.location": "ssl.ca.location", "fetch.max.wait.ms": "fetch.wait.max.ms"}
_UNUSED = re.compile(
    r"(max\.poll\.records|default\.api\.timeout\.ms|request\.timeout\.ms|\w+\.deserializer"
    r"|(receive|send)\.buffer\.bytes|ssl\.(key|trust)store\.type|ssl\.truststore\.password"
    r"|partition\.assignment\.strategy|auto\.offset\.reset)"
)


@dataclasses.dataclass(frozen=True)
class Topic:
    """`name` has no properties, which may hold passwords."""

    name: str
    topic: str
    properties: tuple[tuple[str, str], ...]
    from_latest: bool
    options: ReadOptions

    @classmethod
    def at(cls, url: str, options: ReadOptions) -> "Topic":
        name, _, query = url.partition("?")
        if not (place := re.fullmatch(r"kafka://([^/]+)/([^/]+)", name)):
            raise InputError(f"{name}: write it as kafka://HOST:PORT/TOPIC.")
        given = dict(urllib.parse.parse_qsl(query))
        properties = {
            "bootstrap.servers": place[1],
            "group.id": "kcert",
            "isolation.level": "read_committed",
            "fetch.wait.max.ms": "20",
            "fetch.queue.backoff.ms": "5",
            **_translated(name, given),
            "enable.auto.commit": "false",
            "enable.partition.eof": "true",
            "auto.offset.reset": "error",
        }
        from_latest = given.get("auto.offset.reset") == "latest"
        return cls(name, place[2], tuple(properties.items()), from_latest, options)

    def look(self, position: Position, budget: int, now: float) -> Look:
        look = Look()
        with self.consumer() as consumer:
            cluster = consumer.list_topics(self.topic, _PATIENCE_SECONDS)
            if (described := cluster.topics[self.topic]).error:
                raise kafka.KafkaException(described.error)
            prefix = f"{cluster.cluster_id}/{self.topic}/"
            if any(not key.startswith(prefix) for key in position):
                raise InputError(f"{self.name}: it is not the cluster that the stream has read.")
            most = max(budget // _MESSAGE_BYTES // len(described.partitions), _BATCH_MESSAGES)
            for partition in sorted(described.partitions):
                key, where = f"{prefix}{partition}", f"{self.name}, partition {partition}"
                low, high = consumer.get_watermark_offsets(
                    kafka.TopicPartition(self.topic, partition), _PATIENCE_SECONDS
                )
                start = high if self.from_latest and not position else low
                if key not in position:
                    look.changes[key] = {"offset": start}
                elif not low <= (start := position[key]["offset"]) <= high:
                    raise InputError(
                        f"{where}: the stream has read up to offset {start:,}, but the topic now "
                        f"has {low:,} to {high:,}. Updates are lost, so start a new stream."
                    )
                if start < (end := min(high, start + most)):
                    shares = [
                        _Range(self, partition, first, min(first + _SHARE_MESSAGES, end))
                        for first in range(start, end, _SHARE_MESSAGES)
                    ]
                    look.lots.append(Lot(key, where, shares, {"offset": end}))
                look.is_all &= end == high
        return look

    @contextlib.contextmanager
    def consumer(self) -> Iterator[Any]:
        """One for this thread alone, which goes back to a pool."""
        with _POOL_LOCK:
            pool = _pool(self.properties)
            consumer = pool.pop() if pool else None
        try:
            quiet = logging.getLogger("kcert.kafka")
            consumer = consumer or kafka.Consumer({**dict(self.properties), "logger": quiet})
        except kafka.KafkaException as error:
            raise InputError(f"{self.name}: {error.args[0].str()}.") from None
        try:
            yield consumer
        except kafka.KafkaException as error:
            raise StorageError(f"{self.name}: cannot read it: {error.args[0].str()}.") from None
        finally:
            consumer.unassign()
            pool.append(consumer)


_POOL_LOCK = threading.Lock()


@functools.cache
def _pool(properties: tuple[tuple[str, str], ...]) -> list[Any]:
    return []


def _translated(name: str, given: dict[str, str]) -> dict[str, str]:
    """The properties for librdkafka. They may be written as for Kafka's Java client."""
    kinds = {given.get(f"ssl.{store}store.type", "").upper() for store in ("key", "trust")}
    stores = (given.get(f"ssl.{store}store.location", "").lower() for store in ("key", "trust"))
    if "JKS" in kinds or any(path.endswith(".jks") for path in stores):
        raise InputError(
            f"{name}: a JKS store cannot be read. Give the authority as PEM in ssl.ca.location "
            "(`keytool -list -rfc` prints it), and a key as PKCS #12 in ssl.keystore.location."
        )
    properties = {_RENAMED.get(k, k): v for k, v in given.items() if not _UNUSED.fullmatch(k)}
    login = properties.pop("sasl.jaas.config", "")
    for key, _, value in re.findall(r"""\b(username|password)\s*=\s*(["'])(.*?)\2""", login):
        properties[f"sasl.{key}"] = value
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    return properties


@dataclasses.dataclass(frozen=True)
class _Range:
    topic: Topic
    partition: int
    start: int
    end: int

    @property
    def size(self) -> int:
        return (self.end - self.start) * _MESSAGE_BYTES

    def read(self) -> Iterator[Any]:
        where = f"{self.topic.name}, partition {self.partition}"
        for records in self._records():
            values = [record.value() for record in records]
            if None in values:
                dead = (record for record in records if record.value() is None)
                for record in dead:
                    key = (record.key() or b"").decode(errors="backslashreplace")
                    yield Row(f"{where}, offset {record.offset()}", None, _TOMBSTONE, key)
            items, rejected = messages.parse(
                [value or b"" for value in values],
                lambda i: f"{where}, offset {records[i].offset()}",  # noqa: B023
                self.topic.options,
            )
            yield from (*items, *rejected)

    def _records(self) -> Iterator[list[Any]]:
        """Offsets may be missing, for markers of transactions and in a compacted topic."""
        with self.topic.consumer() as consumer:
            consumer.assign([kafka.TopicPartition(self.topic.topic, self.partition, self.start)])
            next_offset, heard = self.start, time.monotonic()
            while next_offset < self.end:
                records = consumer.consume(min(_BATCH_MESSAGES, self.end - next_offset), 0.5)
                good = [record for record in records if record.error() is None]
                next_offset = good[-1].offset() + 1 if good else next_offset
                for event in [r for r in records if r.error()] if len(good) < len(records) else ():
                    if event.error().code() != kafka.KafkaError._PARTITION_EOF:
                        raise kafka.KafkaException(event.error())
                    next_offset = max(next_offset, event.offset())
                if next_offset > self.end:
                    good = [record for record in good if record.offset() < self.end]
                if good:
                    yield good
                    heard = time.monotonic()
                elif next_offset < self.end and time.monotonic() > heard + _PATIENCE_SECONDS:
                    raise StorageError(f"{self.topic.name}: cannot read it: nothing comes.")

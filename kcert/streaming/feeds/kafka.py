"""A Kafka topic, read by ranges of offsets. The checkpoint keeps them, not a consumer group."""

import dataclasses
import functools
import logging
import re
import time
from collections.abc import Iterator
from typing import Any

import confluent_kafka as kafka

from kcert.core.errors import InputError, StorageError
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from kcert.io.stores.row_store import Position
from kcert.streaming.feeds import kafka_properties
from kcert.streaming.feeds.feed import Poll, SplitGroup, StaleSplit
from kcert.streaming.feeds.kafka_client import TIMEOUT_SECONDS, Client, client_for

#: The most offsets in one split.
SPLIT_MESSAGES = 2**19
#: The most messages that are parsed together: enough for integer labels to be routed as numbers.
_BATCH_MESSAGES = 2**16
#: The size that a message is taken to have, as a poll sees only offsets.
_MESSAGE_BYTES = 128
_START_ANEW = "Updates are lost, so start a new stream."


@dataclasses.dataclass(frozen=True)
class Topic:
    """A Kafka topic as a feed. `name` is its URL without the properties."""

    name: str
    servers: str
    topic: str
    #: As the user gave them, so they may hold passwords.
    properties: tuple[tuple[str, str], ...] = dataclasses.field(repr=False)
    from_latest: bool
    options: ReadOptions

    @classmethod
    def at(cls, url: str, options: ReadOptions) -> "Topic":
        """The topic that a kafka:// URL names. It does not connect."""
        name, _, query = url.partition("?")
        if not (place := re.fullmatch(r"kafka://([^/@]+)/([^/]+)", name)):
            raise InputError(f"{name}: write it as kafka://HOST:PORT/TOPIC?PROPERTY=VALUE.")
        given = kafka_properties.parse(name, query)
        from_latest = kafka_properties.starts_at_latest(name, given)
        return cls(name, place[1], place[2], tuple(given.items()), from_latest, options)

    @property
    def shows_secrets(self) -> bool:
        return kafka_properties.shows_secrets(dict(self.properties))

    @property
    def client(self) -> Client:
        return client_for(self.name, self.servers, self.properties)

    def poll(self, position: Position, budget: int, now: float) -> Poll:
        """Find each partition's new offsets. Raises `InputError` if updates have been lost."""
        poll, (cluster, partitions) = Poll(), self.client.offsets(self.topic)
        prefix, identity = f"{cluster}/{self.topic}/", self.client.topic_id(self.topic)
        self._require_same(position, prefix, identity)
        self._require_every_update()
        most = max(budget // _MESSAGE_BYTES // len(partitions), _BATCH_MESSAGES)
        for partition, (low, high) in sorted(partitions.items()):
            key, where = f"{prefix}{partition}", f"{self.name}, partition {partition}"
            first = high if self.from_latest and not position else low
            start = position[key]["offset"] if key in position else first
            if not low <= start <= high:
                raise InputError(
                    f"{where}: the stream has read up to offset {start:,}, but the topic now has "
                    f"{low:,} to {high:,}. {_START_ANEW}"
                )
            if position.get(key) != (entry := {"offset": start, "topic_id": identity}):
                poll.changes[key] = entry
            if start < (end := min(high, start + most)):
                splits = [
                    _OffsetRange(self, identity, partition, first, min(first + SPLIT_MESSAGES, end))
                    for first in range(start, end, SPLIT_MESSAGES)
                ]
                poll.groups.append(SplitGroup(key, where, splits, entry | {"offset": end}))
            poll.is_caught_up &= end == high
        return poll

    def _require_same(self, position: Position, prefix: str, identity: str | None) -> None:
        """Refuse a position of another cluster, or of an earlier topic of this name.

        An entry may lack the topic's id: older checkpoints have none, nor do brokers before 2.8.
        """
        if any(not key.startswith(prefix) for key in position):
            raise InputError(f"{self.name}: it is not the cluster that the stream has read.")
        if any(entry.get("topic_id") not in (None, identity) for entry in position.values()):
            raise InputError(
                f"{self.name}: the topic was deleted and made again since the stream read it. "
                f"{_START_ANEW}"
            )

    def _require_every_update(self) -> None:
        """Refuse a compacted topic, unless its rows are states."""
        if self.options.latest or self.options.snapshots:
            return
        if (policy := self.client.cleanup_policy(self.topic)) is None:
            _warn_of_compaction(self.name)
        elif "compact" in policy:
            raise InputError(
                f"{self.name}: the topic is compacted, so it keeps only each key's last record, "
                "and a sum would lack the others. If each record is an edge's state, give "
                "--latest, or for change events --edge-id COL. Otherwise read a topic whose "
                "cleanup.policy is delete."
            )


@functools.cache
def _warn_of_compaction(name: str) -> None:
    logging.getLogger("kcert").warning(
        "%s: kcert may not read the topic's settings. If it is compacted, updates are lost. Allow "
        "DescribeConfigs to have that checked.",
        name,
    )


@dataclasses.dataclass(frozen=True)
class _OffsetRange:
    """A split of one partition: the records from offset `start` to just before `end`."""

    topic: Topic
    topic_id: str | None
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
                values = [
                    messages.Tombstone(record.key() or b"") if value is None else value
                    for record, value in zip(records, values, strict=True)
                ]
            items, rejected = messages.parse(
                values,
                lambda i: f"{where}, offset {records[i].offset()}",  # noqa: B023
                self.topic.options,
            )
            yield from (*items, *rejected)
        if self.topic.client.topic_id(self.topic.topic) != self.topic_id:
            raise StaleSplit

    def _records(self) -> Iterator[list[Any]]:
        """Yield the records in batches. Transaction markers and compaction leave gaps."""
        with self.topic.client.consumer(self.topic.topic) as (consumer, _):
            consumer.assign([kafka.TopicPartition(self.topic.topic, self.partition, self.start)])
            next_offset, heard = self.start, time.monotonic()
            while next_offset < self.end:
                records = consumer.consume(min(_BATCH_MESSAGES, self.end - next_offset), 0.5)
                good = [record for record in records if record.error() is None]
                next_offset = good[-1].offset() + 1 if good else next_offset
                events = [r for r in records if r.error()] if len(good) < len(records) else []
                for event in events:
                    if event.error().code() != kafka.KafkaError._PARTITION_EOF:
                        raise kafka.KafkaException(event.error())
                    next_offset = max(next_offset, event.offset())
                if next_offset > self.end:
                    good = [record for record in good if record.offset() < self.end]
                if good:
                    yield good
                    heard = time.monotonic()
                elif next_offset < self.end and time.monotonic() > heard + TIMEOUT_SECONDS:
                    raise StorageError(f"{self.topic.name}: cannot read it: nothing comes.")

"""The unbounded sources of `kcert stream`, each of which outputs `Arrival`s."""

import re
import urllib.parse
from collections import Counter
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from kcert.errors import InputError
from kcert.io.formats import messages
from kcert.io.readers.options import ReadOptions
from kcert.states import States
from kcert.transforms.periodic.messages import Arrival

_MOST_BYTES = 4 * 2**20


def is_broker(source: str) -> bool:
    return source.startswith(("kafka://", "pubsub://"))


class ReadMessages(beam.PTransform):
    """kafka://HOST:PORT/TOPIC?PROPERTY=VALUE, or pubsub://PROJECT/SUBSCRIPTION?id=ATTRIBUTE."""

    def __init__(self, source: str, options: ReadOptions, expansion_service: str | None) -> None:
        super().__init__()
        found = re.fullmatch(r"(kafka|pubsub)://([^/?]+)/([^/?]+)(?:\?(.*))?", source)
        if not found:
            raise InputError(
                f"{source}: write it as kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION."
            )
        self._scheme, self._place, self._name = found.group(1, 2, 3)
        self._properties = dict(urllib.parse.parse_qsl(found[4] or ""))
        if self._scheme == "pubsub" and set(self._properties) - {"id"}:
            raise InputError(f"{source}: Pub/Sub takes only ?id=ATTRIBUTE.")
        # The properties may hold passwords, so the rejects do not name them.
        self._parse = ParseMessages(source.partition("?")[0], options)
        self._expansion_service = expansion_service

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[Any]:
        if self._scheme == "kafka":
            from apache_beam.io.kafka import ReadFromKafka

            defaults = {"auto.offset.reset": "earliest", "isolation.level": "read_committed"}
            config = {"bootstrap.servers": self._place, **defaults, **self._properties}
            read = ReadFromKafka(config, [self._name], expansion_service=self._expansion_service)
            payloads = begin | read | "Payloads" >> beam.Map(_payload)
        else:
            subscription = f"projects/{self._place}/subscriptions/{self._name}"
            label = self._properties.get("id")
            payloads = begin | beam.io.ReadFromPubSub(subscription=subscription, id_label=label)
        return payloads | "Parse" >> beam.ParDo(self._parse).with_output_types(Any)


def _payload(record: Any) -> bytes:
    return bytes(record[1] or b"")


class ParseMessages(beam.DoFn):
    """Parses a bundle's messages together."""

    def __init__(self, source: str, options: ReadOptions) -> None:
        self._source, self._options, self._order = source, options, 0

    def start_bundle(self) -> None:
        self._messages: list[bytes] = []
        self._size = 0
        self._earliest: Any = None

    def process(self, message: bytes, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        self._earliest = min(self._earliest, timestamp) if self._messages else timestamp
        self._messages.append(message)
        self._size += len(message) + 1
        if self._size > _MOST_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        if not self._messages:
            return
        # Among one worker's rows the order only grows, and across workers it follows the clock.
        order = max(self._order, self._earliest.micros)
        items, rejected = messages.parse(self._messages, self._source, self._options, order)
        self._order = order + sum(item.size for item in items if isinstance(item, States))
        contents = [item for item in items if not isinstance(item, Counter)]
        for content in [*contents, *[rejected] * bool(rejected)]:
            yield GlobalWindows.windowed_value(Arrival(content), self._earliest)
        self.start_bundle()

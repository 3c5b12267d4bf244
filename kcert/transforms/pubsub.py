"""Pub/Sub on a cluster: its messages go to the inbox, and its watermark to the rounds."""

import dataclasses
import re
import time
import urllib.parse
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from kcert.core.errors import InputError
from kcert.streaming.feeds.inbox import Inbox

#: A bundle's messages are joined into elements of about this many bytes at most.
INBOX_BYTES = 4 * 2**20
#: Over how many keys those are spread, and how long they wait for others to fill a file.
_INBOX_KEYS, _INBOX_SECONDS = 8, 2


@dataclasses.dataclass(frozen=True)
class Watermark:
    """Says that the inbox has all the messages published before this time, in microseconds."""

    time: int


class Watermarks(beam.PTransform):
    """Turns Beam's watermark into elements: a `Watermark` for each window of so many seconds.

    The inputs are the ticks and the output of `FillInbox`. A window closes only when both have
    passed it, and the ticks see to it that none is empty.
    """

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._seconds = seconds

    def expand(self, inputs: Any) -> beam.PCollection[Watermark]:
        ticks, written = inputs
        return (
            (ticks | "Pulse" >> beam.Map(lambda _: 0), written | "File" >> beam.Map(lambda _: 0))
            | beam.Flatten()
            | "Windows" >> beam.WindowInto(beam.window.FixedWindows(self._seconds))
            | beam.CombineGlobally(sum).without_defaults()
            | "End" >> beam.Map(_watermark).with_output_types(Any)
            | "Global" >> beam.WindowInto(beam.window.GlobalWindows())
        )


def _watermark(_: int, window: Any = beam.DoFn.WindowParam) -> Watermark:
    return Watermark(window.end.micros)


def subscription(source: str) -> beam.PTransform:
    """The transform that reads the messages of a pubsub:// URL."""
    found = re.fullmatch(r"pubsub://([^/?]+)/([^/?]+)(?:\?(.*))?", source)
    if not found:
        raise InputError(f"{source}: write it as pubsub://PROJECT/SUBSCRIPTION.")
    if set(properties := dict(urllib.parse.parse_qsl(found[3] or ""))) - {"id"}:
        raise InputError(f"{source}: Pub/Sub takes only ?id=ATTRIBUTE.")
    name = f"projects/{found[1]}/subscriptions/{found[2]}"
    try:
        return beam.io.ReadFromPubSub(subscription=name, id_label=properties.get("id"))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


class FillInbox(beam.PTransform):
    """Writes messages to an inbox's files.

    The reshuffle fixes a file's name and content before it is written, so a retry adds nothing.
    """

    def __init__(self, inbox: Inbox) -> None:
        super().__init__()
        self._inbox = inbox

    def expand(self, messages: beam.PCollection[bytes]) -> beam.PCollection[Any]:
        return (
            messages
            | "Join" >> beam.ParDo(_JoinMessages()).with_output_types(tuple[int, bytes])
            | beam.GroupIntoBatches(8, _INBOX_SECONDS)
            | "Name" >> beam.Map(_named).with_output_types(tuple[int, str, list[bytes]])
            | beam.Reshuffle()
            | "Write" >> beam.MapTuple(self._inbox.put)
        )


class _JoinMessages(beam.DoFn):
    """Makes one element of a bundle's messages."""

    def start_bundle(self) -> None:
        self._data, self._earliest = bytearray(), None

    def process(self, message: bytes, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        self._earliest = min(self._earliest or timestamp, timestamp)
        self._data += message + b"\n"
        if len(self._data) > INBOX_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        if self._data:
            keyed = uuid.uuid4().int % _INBOX_KEYS, bytes(self._data)
            yield beam.window.GlobalWindows.windowed_value(keyed, self._earliest)
            self.start_bundle()


def _named(batch: tuple[int, Iterable[bytes]]) -> tuple[int, str, list[bytes]]:
    return time.time_ns() // 1000, uuid.uuid4().hex, list(batch[1])

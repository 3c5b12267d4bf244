"""A stream on a Beam runner. A pulse starts a round if the last one is over.

The runner delivers each task once, but may run it several times, and after a restore it may bring
back a round that is long over. Such a round finds that its commit is lost, and is dropped.
"""

import logging
import re
import time
import urllib.parse
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms import userstate
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from kcert.errors import Conflict, InputError
from kcert.io.commit import Commit
from kcert.io.feeds.inbox import Inbox
from kcert.pipelines.stream import publishing, rounds
from kcert.pipelines.stream.job import Stream
from kcert.pipelines.stream.rounds import Round, Step, Task

_CODER = beam.coders.PickleCoder()
_KEYED = tuple[int, Any]
_INBOX_BYTES, _INBOX_KEYS, _INBOX_SECONDS = 4 * 2**20, 8, 2


class _Errand(NamedTuple):
    """One of a step's tasks, or its result. Number -1 carries the round itself."""

    round: str
    commit: Commit
    number: int
    count: int  # type: ignore[assignment]
    content: Any


class _Sealed:
    """Beam would look inside a tuple for its type."""

    def __init__(self, errand: _Errand) -> None:
        self.errand = errand


def build(pipeline: beam.Pipeline, stream: Stream, source: str) -> None:
    if isinstance(stream.feed, Inbox):
        _ = pipeline | "PubSub" >> _subscription(source) | "Inbox" >> FillInbox(stream.feed)
    seconds = stream.look_seconds
    start = time.time() // seconds * seconds  # so that a look follows each period
    _ = pipeline | PeriodicImpulse(start, fire_interval=seconds) | "Rounds" >> Rounds(stream)


class Rounds(beam.PTransform):
    """From pulses to the stream's files."""

    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self._stream = stream

    def expand(self, pulses: beam.PCollection[Any]) -> beam.PCollection[Any]:
        errands = (
            pulses
            | "OneKey" >> beam.WithKeys(0).with_output_types(_KEYED)
            | "Plan" >> beam.ParDo(_Plan(self._stream)).with_output_types(_KEYED)
        )
        has_states = bool(self._stream.first.shown)
        steps: dict[str, Callable[[Round, Sequence[Any]], Step | None]] = {
            "Read": rounds.after_reading if has_states else _after_reading_no_states,
            **({"Resolve": rounds.after_resolving} if has_states else {}),
            "Sum": _Finish(self._stream),
        }
        for name, step in steps.items():
            errands = (
                errands
                | name >> beam.ParDo(_Run()).with_output_types(_KEYED)
                | f"After{name}" >> beam.ParDo(_Gather(step)).with_output_types(_KEYED)
            )
        return errands


def _after_reading_no_states(round_: Round, results: Sequence[Any]) -> Step:
    return rounds.after_resolving(rounds.after_reading(round_, results)[0], [])


def _errands(name: str, step: Step) -> Iterator[tuple[int, _Sealed]]:
    round_, tasks = step
    for number, content in enumerate([round_, *tasks], -1):
        yield number, _Sealed(_Errand(name, round_.commit, number, len(tasks), content))


class _Plan(beam.DoFn):
    #: Which run has the round under way, that round's commit, and the time of the last look.
    LEDGER = userstate.ReadModifyWriteStateSpec("ledger", _CODER)

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def process(self, _: Any, ledger: Any = beam.DoFn.StateParam(LEDGER)) -> Iterator[Any]:
        stream, now = self._stream, time.time()
        began, commit, looked = ledger.read() or (None, None, 0)
        if now < looked + stream.look_seconds / 2:  # pulses pile up while a job is down
            return
        if began != stream.began or commit is None or commit.is_lost():
            try:
                step = rounds.plan(stream, int(now * 1e6), is_local=False)
            except Conflict:
                step = None
            commit = step and step[0].commit
            yield from _errands(uuid.uuid4().hex, step) if step else ()
        ledger.write((stream.began, commit, time.time()))


class _Run(beam.DoFn):
    """Its state is never used. Having one makes the runner share the tasks out by key."""

    UNUSED = userstate.ReadModifyWriteStateSpec("unused", _CODER)

    def process(
        self, element: tuple[int, _Sealed], _: Any = beam.DoFn.StateParam(UNUSED)
    ) -> Iterator[Any]:
        errand = element[1].errand
        if errand.number >= 0:
            task: Task = errand.content
            errand = errand._replace(content=_unless_lost(errand.commit, task))
        yield int(errand.round[:7], 16), _Sealed(errand)


class _Gather(beam.DoFn):
    """Keyed by round. Its state is cleared once the last result is in."""

    COUNT = userstate.ReadModifyWriteStateSpec("count", _CODER)
    RESULTS = userstate.BagStateSpec("results", _CODER)

    def __init__(self, step: Callable[[Round, Sequence[Any]], Step | None]) -> None:
        self._step = step

    def process(
        self,
        element: tuple[int, _Sealed],
        count: Any = beam.DoFn.StateParam(COUNT),
        results: Any = beam.DoFn.StateParam(RESULTS),
    ) -> Iterator[Any]:
        errand, before = element[1].errand, count.read() or 0
        if before < errand.count:
            results.add((errand.number, errand.content))
            count.write(before + 1)
            return
        by_number = dict([*results.read(), (errand.number, errand.content)])
        count.clear()
        results.clear()
        round_, *done = (by_number[number] for number in range(-1, errand.count))
        if all(result is not None for result in done):
            step = _unless_lost(errand.commit, lambda: self._step(round_, done))
            yield from _errands(errand.round, step) if step else ()


def _unless_lost(commit: Commit, task: Task) -> Any:
    try:
        with commit.racing():
            return task()
    except Conflict:
        logging.getLogger("kcert").warning("A round of %s was overtaken.", commit.folder)
        return None


class _Finish:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def __call__(self, round_: Round, results: Sequence[Any]) -> None:
        if round_.terms is not None:
            state = rounds.commit(self._stream, round_, results)
            for name in ("updates", "self_loops"):
                added = getattr(state.tally, name) - getattr(round_.state.tally, name)
                Metrics.counter("kcert", name).inc(added)
        elif not round_.commit.is_lost():
            publishing.publish(self._stream, round_.commit, round_.state, tell=_count)


def _count(summary: Any) -> None:
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(summary["k_connected"] is None))
    Metrics.counter("kcert", "late").inc(summary["late"])


def _subscription(source: str) -> beam.PTransform:
    found = re.fullmatch(r"pubsub://([^/?]+)/([^/?]+)(?:\?(.*))?", source)
    if not found:
        raise InputError(f"{source}: write it as pubsub://PROJECT/SUBSCRIPTION.")
    if set(properties := dict(urllib.parse.parse_qsl(found[3] or ""))) - {"id"}:
        raise InputError(f"{source}: Pub/Sub takes only ?id=ATTRIBUTE.")
    subscription = f"projects/{found[1]}/subscriptions/{found[2]}"
    return beam.io.ReadFromPubSub(subscription=subscription, id_label=properties.get("id"))


class FillInbox(beam.PTransform):
    """From messages to files. A file's name and content are fixed before it is written."""

    def __init__(self, inbox: Inbox) -> None:
        super().__init__()
        self._inbox = inbox

    def expand(self, messages: beam.PCollection[bytes]) -> beam.PCollection[Any]:
        return (
            messages
            | "Join" >> beam.ParDo(_Join()).with_output_types(tuple[int, bytes])
            | beam.GroupIntoBatches(8, _INBOX_SECONDS)
            | "Name" >> beam.Map(_named).with_output_types(tuple[int, str, list[bytes]])
            | beam.Reshuffle()
            | "Write" >> beam.MapTuple(self._inbox.put)
        )


class _Join(beam.DoFn):
    """Makes one element of a bundle's messages."""

    def start_bundle(self) -> None:
        self._data, self._earliest = bytearray(), None

    def process(self, message: bytes, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        self._earliest = min(self._earliest or timestamp, timestamp)
        self._data += message + b"\n"
        if len(self._data) > _INBOX_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        if self._data:
            keyed = uuid.uuid4().int % _INBOX_KEYS, bytes(self._data)
            yield beam.window.GlobalWindows.windowed_value(keyed, self._earliest)
            self.start_bundle()


def _named(batch: tuple[int, Iterable[bytes]]) -> tuple[int, str, list[bytes]]:
    return time.time_ns() // 1000, uuid.uuid4().hex, list(batch[1])

"""A stream's rounds on a Beam runner. Each tick starts a round, if the last one is over.

    ticks -> PlanRound (one key) -> for each step: RunTask (by task) -> GatherResults (by round)

The runner delivers each task once, but may run it several times, and after a restore it may bring
back a round that is long over. Such a round finds that its commit is lost, and is dropped. It is
safe for rounds to race, so one that takes very long is started again, in case the runner lost it.
"""

import dataclasses
import functools
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms import userstate

from kcert.io.fs.commit import Commit
from kcert.streaming import publishing, retrying, rounds
from kcert.streaming.feeds.inbox import Inbox
from kcert.streaming.job import Stream
from kcert.streaming.rounds import Round, Step, Task
from kcert.transforms import pubsub

#: Takes a round and the results of one step's tasks, and gives the next step if there is one.
AfterStep = Callable[[Round, Sequence[Any]], Step | None]

_CODER = beam.coders.PickleCoder()
_KEYED = tuple[int, Any]
#: How long a round may take before it is started again. Each time, that doubles.
_TIMEOUT_SECONDS = 600


@dataclasses.dataclass(frozen=True)
class TaskMessage:
    """One of a step's tasks, or its result. Beam would look inside a NamedTuple for its type."""

    round_id: str
    commit: Commit
    #: The task's index among the step's `count` tasks. Number -1 carries the `Round` itself.
    number: int
    count: int
    content: Any


class Rounds(beam.PTransform):
    """Runs a stream's rounds. The input is ticks of any value, and for Pub/Sub its `Watermark`s.

    The results are the stream's files, and the output is empty.
    """

    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self._stream = stream

    def expand(self, ticks: beam.PCollection[Any]) -> beam.PCollection[Any]:
        messages = (
            ticks
            | "OneKey" >> beam.WithKeys(0).with_output_types(_KEYED)
            | "Plan" >> beam.ParDo(PlanRound(self._stream)).with_output_types(_KEYED)
        )
        for name, after in steps_of(self._stream).items():
            messages = (
                messages
                | name >> beam.ParDo(RunTask()).with_output_types(_KEYED)
                | f"After{name}" >> beam.ParDo(GatherResults(after)).with_output_types(_KEYED)
            )
        return messages


def steps_of(stream: Stream) -> dict[str, AfterStep]:
    """The label of each step, with what follows its tasks. Only states need resolving."""
    finish = functools.partial(_finish, stream)
    if stream.initial.shown:
        return {"Read": rounds.after_reading, "Resolve": rounds.after_resolving, "Sum": finish}
    return {"Read": _after_reading_no_states, "Sum": finish}


def messages_of(round_id: str, step: Step) -> Iterator[tuple[int, TaskMessage]]:
    """Yield a message for the round and one for each task, keyed by number."""
    round_, tasks = step
    for number, content in enumerate([round_, *tasks], -1):
        yield number, TaskMessage(round_id, round_.commit, number, len(tasks), content)


@dataclasses.dataclass
class PlannerState:
    """What `PlanRound` keeps in Beam state."""

    #: The `Stream.began` of the run that it belongs to.
    run: int
    #: The commit of the round under way, and how many seconds that may take.
    commit: Commit | None = None
    timeout: float = _TIMEOUT_SECONDS
    #: When a tick last had it try to start a round, in seconds.
    last_poll: float = 0
    #: Pub/Sub's watermark, in microseconds.
    watermark: int = 0


class PlanRound(beam.DoFn):
    """Starts a round on a tick, unless one is under way, and yields its first messages."""

    STATE = userstate.ReadModifyWriteStateSpec("progress", _CODER)

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def process(self, tick: Any, stored: Any = beam.DoFn.StateParam(STATE)) -> Iterator[Any]:
        stream, state = self._stream, stored.read()
        if state is None or state.run != stream.began:
            state = PlannerState(stream.began)
        if isinstance(tick[1], pubsub.Watermark):
            state.watermark = max(state.watermark, tick[1].time)
        # Ticks pile up while a job is down, so those that come too soon are dropped.
        if time.time() >= state.last_poll + stream.poll_seconds / 2:
            if step := retrying.with_retries(lambda: self._next_round(state)):
                state.commit = step[0].commit
                yield from messages_of(uuid.uuid4().hex, step)
            state.last_poll = time.time()
        stored.write(state)

    def _next_round(self, state: PlannerState) -> Step | None:
        # A round that is over has replaced the checkpoint, so its commit counts as lost.
        if state.commit is not None and not state.commit.is_lost():
            if time.time() < state.commit.began + state.timeout:
                return None
            state.timeout *= 2
        state.commit = None
        watermark = state.watermark if isinstance(self._stream.feed, Inbox) else None
        return rounds.plan(self._stream, time.time_ns() // 1000, False, watermark)


class RunTask(beam.DoFn):
    """Runs a task, and yields its result keyed by round.

    Its state is never used. Having one makes the runner spread the tasks over the workers by key.
    """

    UNUSED = userstate.ReadModifyWriteStateSpec("unused", _CODER)

    def process(
        self, element: tuple[int, TaskMessage], _: Any = beam.DoFn.StateParam(UNUSED)
    ) -> Iterator[Any]:
        message = element[1]
        if message.number >= 0:
            result = _unless_overtaken(message.commit, message.content)
            message = dataclasses.replace(message, content=result)
        yield int(message.round_id[:7], 16), message


class GatherResults(beam.DoFn):
    """Collects a step's results. With the last, it clears its state and starts the next step."""

    #: The tasks whose results are in. One that was retried may report again.
    NUMBERS = userstate.ReadModifyWriteStateSpec("numbers", _CODER)
    RESULTS = userstate.BagStateSpec("results", _CODER)

    def __init__(self, after: AfterStep) -> None:
        self._after = after

    def process(
        self,
        element: tuple[int, TaskMessage],
        numbers: Any = beam.DoFn.StateParam(NUMBERS),
        results: Any = beam.DoFn.StateParam(RESULTS),
    ) -> Iterator[Any]:
        message, before = element[1], numbers.read() or frozenset()
        if message.number in before:
            return
        if len(before) < message.count:
            results.add((message.number, message.content))
            numbers.write(before | {message.number})
            return
        by_number = dict([*results.read(), (message.number, message.content)])
        numbers.clear()
        results.clear()
        round_, *done = (by_number[number] for number in range(-1, message.count))
        if any(result is None for result in done):  # the round was overtaken
            return
        if step := _unless_overtaken(message.commit, lambda: self._after(round_, done)):
            yield from messages_of(message.round_id, step)


def _unless_overtaken(commit: Commit, task: Task) -> Any:
    """Run a task with retries. Returns its result, or None if its round is overtaken."""
    return retrying.with_retries(retrying.detecting_overtake(commit)(task))


def _after_reading_no_states(round_: Round, results: Sequence[Any]) -> Step:
    return rounds.after_resolving(rounds.after_reading(round_, results)[0], [])


def _finish(stream: Stream, round_: Round, results: Sequence[Any]) -> None:
    """End a round: commit what it has read, or publish the closed periods."""
    if round_.context is not None:
        state = rounds.commit(stream, round_, results)
        for name in ("updates", "self_loops"):
            added = getattr(state.tally, name) - getattr(round_.state.tally, name)
            Metrics.counter("kcert", name).inc(added)
    elif not round_.commit.is_lost():
        publishing.publish(stream, round_.commit, round_.state, on_period=_count_period)


def _count_period(summary: Mapping[str, Any]) -> None:
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(summary["k_connected"] is None))
    Metrics.counter("kcert", "late").inc(summary["late"])

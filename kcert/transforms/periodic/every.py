"""`CertifyEvery`: the transform that certifies an unbounded input, period after period."""

import datetime as dt
import os
from collections.abc import Iterator
from typing import Any, Unpack

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp

from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Keywords, Question, takes_question
from kcert.core import times
from kcert.core.errors import InputError
from kcert.core.limits import MAX_BLOCKS
from kcert.core.settings import DEFAULT_BLOCKS, DEFAULT_METHOD
from kcert.core.updates import Updates
from kcert.io import objects
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.parameters import Parameters, check_integer, common_parameters
from kcert.streaming.periods import Schedule
from kcert.transforms import batches
from kcert.transforms.periodic.certifier import CertifyPeriod
from kcert.transforms.periodic.gate import Gate
from kcert.transforms.periodic.messages import Arrival
from kcert.transforms.periodic.running import RunningSketch
from kcert.transforms.periodic.spread import Spread

Duration = str | float | dt.timedelta
_KEYED = tuple[int, Any]
_MOST_ROWS = 2**16


@beam.typehints.with_output_types(Certificate)
class CertifyEvery(beam.PTransform):
    """Outputs a `kcert.Certificate` for each period, of all updates before the period's end.

    The input may be unbounded, and its elements are those of `SketchEdges`. An update's time is
    its element's timestamp, unless its batch has a `time` column. Periods are aligned with 1970.

    A period closes when the watermark passes its end plus `delay`, provided that some update of
    it or of a later period has come. An update for a closed period enters the next certificate,
    whose `late` counts it. A period is undecided if it has fewer than two vertices, lacks a root or
    a terminal, or has an edge that sums below zero. Certificates may come out of order: each has
    its `time`. On an unbounded input, no period closes before the clock has reached its end, so a
    drain certifies none that is still to come.

    An update that the sketch cannot take is logged, and counted in `rejects`: a deletion under the
    greedy method, or a delta past the limit on their total.

    Updates are spread over `blocks` keys, except that the greedy method has one block. The whole
    sketch lies in Beam state, and one worker gathers it for each period, which suits one of up to a
    gigabyte or so. `kcert stream` keeps a larger one in files. A job that is restored with other
    `blocks`, `every` or sketch settings raises `InputError`.

    Metrics, in the namespace "kcert": `updates`, `self_loops`, `late`, `rejects`, `certificates`
    and `undecided`.

    Args:
        every, delay: Seconds, a `timedelta`, or text such as "1h".
        start: The folder of a stored sketch to start from. Its parameters must match.
        k, method, seed, vertex, samples, failure_probability, capacity, force_sums, blocks: As for
            `SketchEdges`.
        **question: As for `kcert.GraphSketch.certify`.
    """

    @takes_question
    def __init__(
        self,
        k: int,
        every: Duration,
        method: str = DEFAULT_METHOD,
        seed: int = 0,
        *,
        delay: Duration = 0,
        start: str | os.PathLike[str] | None = None,
        vertex: bool = False,
        samples: int | str | None = None,
        failure_probability: float | None = None,
        capacity: int | None = None,
        force_sums: bool = False,
        blocks: int = DEFAULT_BLOCKS,
        **question: Unpack[Keywords],
    ) -> None:
        parameters = Parameters.choose(
            k, method, seed, capacity, failure_probability, force_sums, vertex, samples
        )
        stored = [] if start is None else [StoredSketch.open(os.fspath(start))]
        for sketch in stored:
            new = "the new sketch", parameters, lambda: samples is None  # it has no cells yet
            parameters = common_parameters([new, (sketch.name, sketch.parameters, sketch.is_exact)])
        schedule = Schedule(times.duration(every, "every"), times.duration(delay, "delay", True))
        asked = Question(k=k, **question)
        asked.failure_model(parameters)
        super().__init__()
        self._blocks = check_integer("The number of blocks", blocks, 1, MAX_BLOCKS)
        self._parameters, self._schedule = parameters, schedule
        self._question, self._start = asked, stored

    def expand(self, updates: beam.PCollection[Any]) -> beam.PCollection[Certificate]:
        parameters, blocks = self._parameters, self._blocks
        spread = Spread(parameters, blocks, self._schedule)
        gate = Gate(parameters, blocks, self._schedule, self._start, not updates.is_bounded)
        return (
            updates
            | "Global" >> beam.WindowInto(GlobalWindows())
            | "Collect" >> beam.ParDo(_Collect(parameters))
            | "OneKey" >> _AsWithKeys(spread)
            | "Gate" >> beam.ParDo(gate).with_output_types(_KEYED)
            | "RunningSketch" >> beam.ParDo(RunningSketch(parameters)).with_output_types(_KEYED)
            | "Certify"
            >> beam.ParDo(CertifyPeriod(parameters, blocks, self._schedule, self._question))
        )


class _AsWithKeys(beam.PTransform):
    """A step with the nesting and label of the `WithKeys` that earlier releases had in its place.

    Flink needs both to restore the gate from their state.
    """

    def __init__(self, keying: beam.DoFn) -> None:
        super().__init__()
        self._keying = keying

    def expand(self, arrivals: beam.PCollection[Arrival]) -> beam.PCollection[Any]:
        step = beam.ParDo(self._keying).with_output_types(_KEYED)
        return arrivals | "Map(<lambda at util.py:1194>)" >> step


def _micros(timestamp: Timestamp) -> int:
    if timestamp == MIN_TIMESTAMP:
        raise InputError(
            "CertifyEvery needs each update's time, and some have none. Give ReadEdges time=, or "
            "give the elements timestamps."
        )
    return int(timestamp.micros)


class _Collect(beam.DoFn):
    """Gives each update its time, and makes batches of a bundle's rows."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def start_bundle(self) -> None:
        self._rows: list[Any] = []
        self._times: list[int] = []

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        if not batches.is_bulk(element):
            self._rows.append(element)
            self._times.append(_micros(timestamp))
            if len(self._rows) == _MOST_ROWS:
                yield from self.finish_bundle()
            return
        for item in batches.items_of(element, self._parameters, timed=True):
            if isinstance(item, Updates) and item.time is None:
                item = item._replace(time=np.full(len(item.delta), _micros(timestamp)))
            yield Arrival(item)

    def finish_bundle(self) -> Iterator[Any]:
        if self._rows:
            updates = objects.from_rows(self._rows, np.array(self._times))
            # Stamped with its earliest row, the batch is on time if that row was.
            yield GlobalWindows.windowed_value(Arrival(updates), Timestamp(micros=min(self._times)))
            self.start_bundle()

"""`CertifyEvery`: the transform that certifies an unbounded input, period after period."""

import datetime as dt
import os
from typing import Any, Unpack

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Keywords, Question, takes_question
from kcert.core import times
from kcert.core.errors import InputError
from kcert.core.limits import MAX_BLOCKS
from kcert.core.settings import DEFAULT_BLOCKS, DEFAULT_METHOD
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.parameters import Parameters, check_integer, common_parameters
from kcert.streaming.periods import Schedule
from kcert.transforms.collecting import Collect, collected
from kcert.transforms.dead_letters import SetsAside
from kcert.transforms.groups import column_of
from kcert.transforms.periodic.certifier import CertifyPeriod, CertifyPeriodsGroups, Regroup
from kcert.transforms.periodic.gate import Gate
from kcert.transforms.periodic.running import RunningSketch
from kcert.transforms.periodic.spread import Spread

Duration = str | float | dt.timedelta
_KEYED = tuple[int, Any]


@beam.typehints.with_output_types(Certificate)
class CertifyEvery(SetsAside):
    """Outputs a `kcert.Certificate` for each period, of all updates before the period's end.

    The input may be unbounded, and its elements are those of `SketchEdges`. An update's time is
    its element's timestamp, unless its batch has a `time` column. Periods are aligned with 1970.

    A period closes when the watermark passes its end plus `delay`, provided that some update of
    it or of a later period has come. An update for a closed period enters the next certificate,
    whose `late` counts it. A period is undecided if it has fewer than two vertices, lacks a root or
    a terminal, or has an edge that sums below zero. Certificates may come out of order: each has
    its `time`. On an unbounded input, no period closes before the clock has reached its end, so a
    drain certifies none that is still to come.

    A bad row raises `InputError`, unless you use `with_exception_handling`. An update that only the
    sketch cannot take is logged, and counted in `rejects`: a delta past the limit on their total,
    or a deletion under the greedy method, unless that can be a dead letter.

    With `by`, each period has a certificate for every group that has had a row so far. Its `late`
    and `rejects` are those of all groups together.

    Updates are spread over `blocks` keys, except that the greedy method has one block. The whole
    sketch lies in Beam state, and one worker gathers it for each period, which suits one of up to a
    gigabyte or so. `kcert stream` keeps a larger one in files. A job that is restored with other
    `blocks`, `every`, `by` or sketch settings raises `InputError`.

    Metrics, in the namespace "kcert": `updates`, `self_loops`, `late`, `rejects`, `certificates`
    and `undecided`.

    Args:
        every, delay: Seconds, a `timedelta`, or text such as "1h".
        start: The folder of a stored sketch to start from. Its parameters must match.
        k, method, seed, vertex, samples, failure_probability, capacity, force_sums, by, blocks: As
            for `SketchEdges`.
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
        by: str | int | None = None,
        blocks: int = DEFAULT_BLOCKS,
        **question: Unpack[Keywords],
    ) -> None:
        parameters = Parameters.choose(
            k, method, seed, capacity, failure_probability, force_sums, vertex, samples
        )
        self._by = column_of(by)
        if by is not None and start is not None:
            raise InputError("A stored sketch keeps no groups, so start= cannot go with by=.")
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

    def _outputs(self, updates: Any, sets_aside: bool) -> tuple[Any, Any]:
        parameters, blocks, schedule, by = self._parameters, self._blocks, self._schedule, self._by
        gate = Gate(parameters, blocks, schedule, self._start, not updates.is_bounded, by)
        updates |= "Global" >> beam.WindowInto(GlobalWindows())
        items, bad = collected(updates, Collect(parameters, by, sets_aside, timed=True), Any)
        pieces = (
            items
            | "OneKey" >> _AsWithKeys(Spread(parameters, blocks, schedule, by))
            | "Gate" >> beam.ParDo(gate).with_output_types(_KEYED)
            | "RunningSketch" >> beam.ParDo(RunningSketch(parameters)).with_output_types(_KEYED)
        )
        if by is not None:
            pieces |= "Regroup" >> beam.ParDo(Regroup()).with_output_types(_KEYED)
        kind = CertifyPeriod if by is None else CertifyPeriodsGroups
        certifying = beam.ParDo(kind(parameters, blocks, schedule, self._question))
        return pieces | "Certify" >> certifying.with_output_types(Certificate), bad


class _AsWithKeys(beam.PTransform):
    """A step with the nesting and label of the `WithKeys` that earlier releases had in its place.

    Flink needs both to restore the gate from their state.
    """

    def __init__(self, keying: beam.DoFn) -> None:
        super().__init__()
        self._keying = keying

    def expand(self, arrivals: beam.PCollection[Any]) -> beam.PCollection[Any]:
        step = beam.ParDo(self._keying).with_output_types(_KEYED)
        return arrivals | "Map(<lambda at util.py:1194>)" >> step

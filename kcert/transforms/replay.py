"""Replaying a bounded log, in any order, into a certificate for each period.

Workers sum each period's updates by themselves. One worker then adds these sums up in order and
certifies after each, so the running sketch exists once and is never shuffled.
"""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from kcert.certifier import naming
from kcert.certifier.certificate import Certificate
from kcert.certifier.incremental import KeptCertificate, counts_of
from kcert.certifier.kept import Kept
from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.core import outputs, times
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.core.limits import MAX_PERIODS
from kcert.core.memory import Budget
from kcert.core.updates import Updates
from kcert.io.stores import certificate_store, timeline_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports.details import of_tables
from kcert.sketch.changes import ExactLists, NetChange
from kcert.sketch.ingest.parcels import PIECE_BYTES
from kcert.sketch.ingest.shards import Shards
from kcert.sketch.parameters import Parameters
from kcert.streaming import periods
from kcert.streaming.periods import Schedule
from kcert.transforms import batches, events, grouping, lookup, parking
from kcert.transforms.bulk import Bulk
from kcert.transforms.combining import SumBlock
from kcert.transforms.keying import parcels_of

#: The period of whatever has no time: stored sketches and declared vertices.
_BEFORE_ALL = -(2**62)


class Replayed(NamedTuple):
    """What the command prints of a replay."""

    #: Each period's summary. With events, the last one counts them.
    rows: list[dict[str, Any]]
    #: The lines on the events.
    details: list[str]
    #: The rows that are undecided only because vertices that they need are still to come.
    too_early: list[int]


@dataclasses.dataclass
class Replay(beam.PTransform):
    """Certifies each period of the output of `ReadSources`, and outputs one `Replayed`."""

    parameters: Parameters
    question: Question
    schedule: Schedule
    blocks: int
    scratch: str
    output: str | None
    #: A scratch folder that gets the whole log's certificate too.
    returned: str | None = None
    details: VertexDetails | None = None
    #: The output of `LookUpIds` as a side input, if there is one.
    ids: Any = None
    #: The output of `FindEvents` as a side input, if there is one.
    found: Sequence[Any] = ()

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, edges: beam.PCollection[Any]) -> beam.PCollection[Any]:
        keying = beam.FlatMap(_key_by_period, self.parameters, self.blocks, self.schedule)
        summing = beam.CombineValues(SumBlock(self.parameters, Budget()))
        keyed = tuple[tuple[int, int], Bulk]
        sums = (
            edges
            | "KeyByPeriod" >> keying.with_output_types(keyed)
            | "Group" >> grouping.by_key(edges.pipeline, self.scratch)
            | "Sum" >> summing.with_output_types(keyed)
            | "Park" >> beam.FlatMap(_park, self.scratch).with_output_types(Any)
        )
        once = edges.pipeline | "Once" >> beam.Create([None])
        replaying = beam.Map(
            _replay,
            beam.pvalue.AsIter(sums),
            self.ids,
            *self.found,
            parameters=self.parameters,
            question=self.question,
            schedule=self.schedule,
            output=self.output,
            returned=self.returned,
            details=self.details,
        )
        return once | "CertifyEach" >> replaying


def _key_by_period(
    element: Any, parameters: Parameters, blocks: int, schedule: Schedule
) -> Iterator[Any]:
    """Yield an element's parcels, keyed by their period and their block."""
    for item in batches.items_of(element, parameters, timed=True):
        pieces: Iterable[tuple[int, Any]] = [(_BEFORE_ALL, item)]
        if isinstance(item, Updates) and item.time is not None and len(item.time):
            own = schedule.period_of(item.time)
            _check_period_count(int(own.min()), int(own.max()), schedule)
            pieces = item.by_key(own)
        for period, piece in pieces:
            for block, part in parcels_of(piece, parameters, blocks):
                yield (period, block), part


def _park(keyed: tuple[tuple[int, int], Any], scratch: str) -> Iterator[tuple[int, Any]]:
    (period, _), block = keyed
    return ((period, parking.park(piece, scratch)) for piece in block.pieces(PIECE_BYTES))


def _check_period_count(first: int, last: int, schedule: Schedule) -> None:
    if last - first >= MAX_PERIODS:
        start, end = (times.iso(schedule.end_of(period - 1)) for period in (first, last))
        raise InputError(
            f"The log runs from {start} to {end}, which is more than {MAX_PERIODS:,} periods. Give "
            "a longer --every, or check its times."
        )


def _replay(
    _: None,
    sums: Iterable[tuple[int, Any]],
    ids: Iterable[Any] | None,
    *found: Any,
    parameters: Parameters,
    question: Question,
    schedule: Schedule,
    output: str | None,
    returned: str | None,
    details: VertexDetails | None,
) -> Replayed:
    """Certify each period, and write the timeline if there is an `output`."""
    rows: list[dict[str, Any]] = []
    too_early: list[int] = []
    links = lookup.gathered(ids)
    staging = contextlib.nullcontext() if output is None else certificate_store.replacing(output)
    with staging as stage:
        for period in _certificates(sums, parameters, question, schedule):
            end, certificate = period.end, period.certificate
            if period.is_too_early:
                too_early.append(len(rows))
            rows.append(dataclasses.replace(certificate, time=times.to_datetime(end)).summary())
            if stage and period.is_new:
                named = naming.with_ids(naming.with_details(certificate, details), links, end)
                stored = StoredCertificate.of(named)._replace(summary=rows[-1])
                certificate_store.write_files(timeline_store.period_folder(stage, end), stored)
        if len(too_early) == len(rows):
            raise InputError(rows[-1]["reason"])
        whole = dataclasses.replace(certificate, time=None, **events.loaded(found))
        whole = naming.with_ids(naming.with_details(whole, details), links)
        if stage:
            timeline = certificate_store.summaries(rows)
            certificate_store.write_files(stage, StoredCertificate.of(whole), timeline)
    if returned is not None:
        certificate_store.write_files(returned, StoredCertificate.of(whole))
    rows[-1] |= whole.summary()
    return Replayed(rows, of_tables(whole, [outputs.EVENTS, outputs.EXPOSURE]), too_early)


class _CertifiedPeriod(NamedTuple):
    """The answer at the end of one period."""

    end: int
    certificate: Certificate
    #: Whether the period had updates. If not, the certificate is the last period's.
    is_new: bool
    is_too_early: bool


def _certificates(
    sums: Iterable[tuple[int, Any]], parameters: Parameters, question: Question, schedule: Schedule
) -> Iterator[_CertifiedPeriod]:
    """Add the periods' sums up in order, and answer after each that has any."""
    by_period: dict[int, list[Any]] = {}
    for period, parked in sums:
        by_period.setdefault(period, []).append(parked)
    running = Shards(parameters)
    for parked in by_period.pop(_BEFORE_ALL, []):
        running.add(parked.load())
    if not by_period:
        raise InputError(EMPTY_INPUT)
    _check_period_count(min(by_period), max(by_period), schedule)
    kept, is_too_early = Kept[KeptCertificate](), False

    def afresh(end: int) -> KeptCertificate:
        nonlocal is_too_early
        try:
            certificate, is_too_early = periods.certify_complete(running.blocks(), question)
        except InputError as error:
            raise InputError(f"In the updates before {times.iso(end)}: {error}") from None
        return KeptCertificate(certificate)

    for period in range(min(by_period), max(by_period) + 1):
        end, additions = schedule.end_of(period), by_period.pop(period, [])
        for parked in additions:
            running.add(block := parked.load())
            kept.note(NetChange.of_block(block))
        if additions:
            answer = kept.current(partial(afresh, end), ExactLists.in_memory(running.blocks()))
            certificate = answer.certificate(**counts_of(running.blocks()))
        yield _CertifiedPeriod(end, certificate, bool(additions), is_too_early)

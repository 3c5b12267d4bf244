"""`ReadSources`: the driver that reads inspected files and stored sketches on Beam's workers."""

import dataclasses
import logging
import uuid
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import PipelineOptions, TestOptions

from kcert.core.errors import InputError, StorageError
from kcert.core.updates import Updates
from kcert.io import inputs
from kcert.io.changes import notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.snapshots import Calendar
from kcert.io.formats import rejects as bad_rows
from kcert.io.formats.rejects import Rejects
from kcert.io.fs import files, ownership
from kcert.io.fs.stored_names import REJECTS
from kcert.io.inputs import Source
from kcert.io.sniff.layout import REPAIR, Layout
from kcert.transforms import batches
from kcert.transforms.bulk import Bulk
from kcert.transforms.dead_letters import SetsAside, dead_letter

#: For --latest, the edges get a key for each this many bytes of input.
BYTES_A_KEY, _MOST_KEYS = 2**22, 4096
#: The workers split larger files, and remote ones. That takes reading, and the splits would swell
#: the job's graph.
LARGE_BYTES = 2**26
_PROGRESS = logging.getLogger("kcert.progress")
#: The first fault of each read in this process. Its other threads then stop too.
_FAULTS: dict[str, str] = {}
#: The files that each pipeline reads, which its writers must not replace.
_INPUTS: weakref.WeakKeyDictionary[beam.Pipeline, list[str]] = weakref.WeakKeyDictionary()


def inputs_of(pipeline: beam.Pipeline) -> Sequence[str]:
    """The files that a pipeline reads so far."""
    return _INPUTS.get(pipeline, ())


def may_look_at(path: str, options: PipelineOptions) -> bool:
    """Whether a path may be checked while the job is built. A dry run stays off the network."""
    return not (files.is_remote(path) and options.view_as(TestOptions).dry_run)


class ReadSources(SetsAside):
    """Reads inspected sources into checked updates, declared vertices and blocks.

    `tell` gets what the readers have noticed, on some worker. It is None for a second read, which
    passes over the bad rows that the first sets aside. `every` is the length of a replay's periods.
    """

    #: Whether its output is for a user's steps, and so is Arrow batches.
    is_public = False
    #: What those call the column of groups.
    _by: str | None = None

    def __init__(
        self,
        sources: Sequence[Source],
        rejects: str | None,
        tell: Callable[[list[str]], None] | None,
        every: int | None = None,
        scratch: str | None = None,
    ) -> None:
        super().__init__()
        self._sources, self._rejects = sources, rejects and files.absolute(rejects)
        self._tell, self._every, self._scratch = tell, every, scratch

    def _outputs(self, begin: Any, sets_aside: bool) -> tuple[Any, Any]:
        (paths := _INPUTS.setdefault(begin.pipeline, [])).extend(inputs.paths_of(self._sources))
        if self._rejects and may_look_at(self._rejects, begin.pipeline.options):
            ownership.require_output_file(self._rejects, REJECTS, paths)
        logs = inputs.layouts(self._sources)
        if any(files.is_remote(log.file.path) or log.file.size > LARGE_BYTES for log in logs):
            wholes = beam.Create([_SourceSplit(source, None) for source in self._sources])
            splits = (
                begin
                | "Sources" >> wholes.with_output_types(_SourceSplit)
                | "Splits"
                >> beam.FlatMap(lambda whole: _splits(whole.source)).with_output_types(_SourceSplit)
                | beam.Reshuffle()
            )
        else:
            known = [split for source in self._sources for split in _splits(source)]
            splits = begin | "Splits" >> beam.Create(known).with_output_types(_SourceSplit)
        options = next(
            (log.options for log in logs if log.has_edges and log.format != REPAIR), ReadOptions()
        )
        calendars = []
        if options.needs_calendar:
            seen = splits | "Snapshots" >> beam.FlatMap(_snapshots_in).with_output_types(Any)
            calendar = seen | "Calendar" >> beam.CombineGlobally(beam.combiners.ToListCombineFn())
            calendars.append(beam.pvalue.AsSingleton(calendar | beam.Map(_calendar)))
        reader = _Read(sets_aside or bool(self._rejects), self._tell is None, self._scratch)
        reading = beam.ParDo(reader, *calendars).with_output_types(Bulk)
        read = splits | "Read" >> reading.with_outputs("asides", main="edges")
        if self._tell is not None:
            path = begin | "RejectsPath" >> beam.Create([self._rejects or ""])
            finishing = beam.Map(_finish, beam.pvalue.AsIter(read.asides), self._tell)
            _ = path | "WriteRejects" >> finishing
        edges, bad = read.edges, None
        if sets_aside:
            once = begin | "Once" >> beam.Create([None])
            bad = once | "DeadLetters" >> beam.FlatMap(
                _dead_letters, beam.pvalue.AsIter(read.asides)
            )
        if any(log.has_states for log in logs):
            from kcert.transforms.latest import ResolveStates

            keys = min(1 + sum(log.file.size for log in logs) // BYTES_A_KEY, _MOST_KEYS)
            edges |= "Latest" >> ResolveStates(options.resolver(), keys, self._every, self._scratch)
        if self.is_public:  # the next step may have type hints of its own
            edges |= "AsBatches" >> beam.Map(batches.for_users, self._by).with_output_types(Any)
        return edges, bad


def _snapshots_in(work: "_SourceSplit") -> list[Any]:
    return work.source.snapshots_in(work.split) if isinstance(work.source, Layout) else []


def _calendar(seen: Any) -> Any:
    return Calendar.of(seen)


def _finish(rejects: str, asides: Iterable[Any], tell: Any) -> None:
    """Write the bad rows, and `tell` the notices. --runtime_type_check fails on `Callable`."""
    if rejects:
        bad_rows.write(rejects, (aside for aside in asides if isinstance(aside, tuple)))
    tell(notes.sentences(notes.total(aside for aside in asides if isinstance(aside, Counter))))


def _dead_letters(_: None, asides: Iterable[Any]) -> Iterator[Any]:
    for row in bad_rows.rows_in(aside for aside in asides if isinstance(aside, tuple)):
        yield dead_letter(row, InputError(f"{row.file}, line {row.line}: {row.cause}"))


def log_notes(sentences: list[str]) -> None:
    for sentence in sentences:
        logging.getLogger("kcert").warning("%s", sentence)


class _SourceSplit:
    """One worker's share of a source. Beam would look inside a tuple for its type."""

    def __init__(self, source: Source, split: Any) -> None:
        self.source, self.split = source, split


def _splits(source: Source) -> list[_SourceSplit]:
    return [_SourceSplit(source, split) for split in source.splits()]


class _Read(beam.DoFn):
    """Reads one split. Bad rows and the readers' notes go to the output "asides"."""

    def __init__(self, set_aside: bool, is_second_read: bool, scratch: str | None) -> None:
        self._is_second_read = is_second_read
        self._set_aside, self._scratch, self._name = set_aside, scratch, uuid.uuid4().hex
        self._rejects = Metrics.counter("kcert", "rejects")

    def process(self, work: _SourceSplit, calendar: Any = None) -> Iterator[Any]:
        rejected, said, source = 0, notes.Notes(), work.source
        if calendar is not None and isinstance(source, Layout):
            source = dataclasses.replace(source, calendar=calendar)
        for item in source.read(work.split):
            if self._name in _FAULTS:
                raise InputError(_FAULTS[self._name])
            if self._is_second_read and isinstance(item, Rejects | Counter):
                continue
            if isinstance(item, Rejects):
                rejected += item.size
                yield beam.pvalue.TaggedOutput("asides", self._parked(item))
            elif isinstance(item, Counter):
                said.update(item)
            else:
                yield item
            if isinstance(item, Updates):
                _PROGRESS.debug("Sketching", extra={"updates": len(item.delta)})
        if said:
            yield beam.pvalue.TaggedOutput("asides", said)
        if rejected:
            self._rejects.inc(rejected)
            yield batches.counting_rejects(rejected)

    def _parked(self, rejects: Rejects) -> bad_rows.Parked:
        try:
            return bad_rows.set_aside(rejects, self._set_aside, self._scratch)
        except StorageError:  # it may pass
            raise
        except InputError as error:
            raise InputError(_FAULTS.setdefault(self._name, str(error))) from None

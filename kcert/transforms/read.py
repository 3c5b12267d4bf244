"""`ReadEdges`: the transform that reads files and stored sketches."""

import dataclasses
import logging
import os
import uuid
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import PipelineOptions, TestOptions

from kcert.core.errors import InputError
from kcert.core.updates import Updates
from kcert.io import inputs
from kcert.io.changes.states import States
from kcert.io.fs import files, ownership, spill
from kcert.io.fs.stored_names import REJECTS
from kcert.io.readers import notes, repeats
from kcert.io.readers import rejects as bad_rows
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.options import ReadOptions, is_none
from kcert.io.readers.preview import Preview
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.snapshots import Calendar
from kcert.io.readers.source import FileSource, Source
from kcert.sketch.block import Block
from kcert.transforms import batches
from kcert.transforms.bulk import Bulk
from kcert.transforms.latest import ResolveStates

Path = str | os.PathLike[str]
Column = str | int | None
Values = str | int | Sequence[str | int]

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


class ReadSources(beam.PTransform):
    """Reads inspected sources. Internal: use `ReadEdges`.

    `tell` gets what the readers have noticed, on some worker. It is None for a second read, which
    passes over the bad rows that the first sets aside. `every` is the length of a replay's periods.
    """

    _element_type: Any = Bulk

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

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[Any]:
        (paths := _INPUTS.setdefault(begin.pipeline, [])).extend(inputs.paths_of(self._sources))
        if self._rejects and may_look_at(self._rejects, begin.pipeline.options):
            ownership.require_output_file(self._rejects, REJECTS, paths)
        logs = [source for source in self._sources if isinstance(source, FileSource)]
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
        options = next((log.options for log in logs if log.has_edges), ReadOptions())
        calendars = []
        if options.snapshots:
            seen = splits | "Snapshots" >> beam.FlatMap(_snapshots_in).with_output_types(Any)
            calendar = seen | "Calendar" >> beam.CombineGlobally(beam.combiners.ToListCombineFn())
            calendars.append(beam.pvalue.AsSingleton(calendar | beam.Map(_calendar)))
        reader = _Read(bool(self._rejects), self._tell is None, self._scratch)
        reading = beam.ParDo(reader, *calendars).with_output_types(self._element_type)
        read = splits | "Read" >> reading.with_outputs("asides", main="edges")
        if self._tell is not None:
            path = begin | "RejectsPath" >> beam.Create([self._rejects or ""])
            finishing = beam.Map(_finish, beam.pvalue.AsIter(read.asides), self._tell)
            _ = path | "WriteRejects" >> finishing
        if (resolver := options.resolver()) is None:
            return read.edges
        keys = min(1 + sum(log.file.size for log in logs) // BYTES_A_KEY, _MOST_KEYS)
        return read.edges | "Latest" >> ResolveStates(resolver, keys, self._every, self._scratch)


def _snapshots_in(work: "_SourceSplit") -> list[Any]:
    return work.source.snapshots_in(work.split) if isinstance(work.source, FileSource) else []


def _calendar(seen: Any) -> Any:
    return Calendar.of(seen)


def _finish(rejects: str, asides: Iterable[Any], tell: Any) -> None:
    """Write the bad rows, and `tell` the notices. --runtime_type_check fails on `Callable`."""
    if rejects:
        spilled = sorted((a for a in asides if isinstance(a, tuple)), key=lambda pair: pair[0])
        bad_rows.write(rejects, (spill.loaded(batch) for _, batch in spilled))
    tell(notes.sentences(notes.total(aside for aside in asides if isinstance(aside, Counter))))


def _log(sentences: list[str]) -> None:
    for sentence in sentences:
        logging.getLogger("kcert").warning("%s", sentence)


class ReadEdges(ReadSources):
    """Reads files, globs, folders and stored sketches into a bounded input for `SketchEdges`.

    The elements are Arrow batches of `src`, `dst` and `delta`; batches with the one column
    `vertex`, for declared vertices; and the blocks of stored sketches. Files are inspected when
    the transform is constructed, and large ones are split among workers.

    The keywords are the reader flags of `kcert certify`. A bad row raises `InputError`, unless
    `rejects` names a CSV file to set such rows aside in. `insert` and `delete` take a value or a
    list. `where` takes a test such as "kv>=220", a list of those, or a dict from columns to the
    values that they must equal. With `until` or `time_format`, batches also have a `time` for
    `CertifyEvery`, unless `latest`, `both_ways` or `snapshot_by` is given. With `latest` and
    `edge_id`, they have an `id`.
    """

    _element_type = Any  # the next step may have type hints of its own

    def __init__(
        self,
        paths: Path | Sequence[Path],
        *,
        format: str | None = None,
        delimiter: str | None = None,
        src: Column = None,
        dst: Column = None,
        op: Column = None,
        time: Column = None,
        header: bool | None = None,
        comments: str | None = None,
        encoding: str | None = None,
        vertices: Path | None = None,
        rejects: Path | None = None,
        sheet: str | None = None,
        insert: Values = (),
        delete: Values = (),
        where: str | Sequence[str] | Mapping[Column, Values] = (),
        latest: bool = False,
        until: Column = None,
        time_format: str | None = None,
        snapshot_by: Column = None,
        both_ways: bool | None = None,
        label_before: str | None = None,
        vertex_id: Column = None,
        only_vertices: bool = False,
        edge_id: Column = None,
    ) -> None:
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        src, dst, op, time, until, snapshot_by, vertex_id, edge_id = (
            None if column is None else str(column)
            for column in (src, dst, op, time, until, snapshot_by, vertex_id, edge_id)
        )
        if isinstance(where, Mapping):
            where = [
                f"{column}={value}" for column, some in where.items() for value in _texts(some)
            ]
        options = ReadOptions(
            *(format, delimiter, src, dst, op, time, header, comments, encoding, sheet),
            *(_texts(insert), _texts(delete), _texts(where), latest, until, time_format),
            *(snapshot_by, both_ways, label_before, vertex_id, edge_id),
            timed=bool(until or time_format)
            and not (latest or both_ways or (snapshot_by and not is_none(snapshot_by))),
        )
        sources = inputs.open_all([os.fspath(path) for path in paths], options, for_workers=True)
        inputs.stored_parameters(sources)
        repeats.check(preview := Preview(sources), options)
        lists = (
            []
            if vertices is None
            else [inputs.open_vertices(os.fspath(vertices), options, preview)]
        )
        vertex_list.require_id(lists, options)
        if only_vertices:
            sources = inputs.restricted(sources, inputs.roster_of(lists[0] if lists else None))
        sources += lists
        if rejects is not None:
            ownership.require_not_input([os.fspath(rejects)], inputs.paths_of(sources))
        super().__init__(sources, None if rejects is None else os.fspath(rejects), _log)


def _texts(values: Any) -> tuple[str, ...]:
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(map(str, [] if values is None else [values] if is_one else values))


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
        if calendar is not None and isinstance(source, FileSource):
            source = dataclasses.replace(source, calendar=calendar)
        for item in self._items(source, work.split):
            if isinstance(item, Rejects):
                rejected += item.size
                spilled = item.position, spill.if_large(item, self._scratch)
                yield beam.pvalue.TaggedOutput("asides", spilled)
            elif isinstance(item, Counter):
                said.update(item)
            else:
                yield item if isinstance(item, Block | States) else batches.to_batch(item)
            if isinstance(item, Updates):
                _PROGRESS.debug("Sketching", extra={"updates": len(item.delta)})
        if said:
            yield beam.pvalue.TaggedOutput("asides", said)
        if rejected:
            self._rejects.inc(rejected)
            yield batches.counting_rejects(rejected)

    def _items(self, source: Source, split: Any) -> Iterator[Any]:
        for item in source.read(split):
            if isinstance(item, Rejects) and (item.is_fatal or not self._set_aside):
                _FAULTS.setdefault(self._name, str(bad_rows.as_error(item)))
            if self._name in _FAULTS:
                raise InputError(_FAULTS[self._name])
            if not (self._is_second_read and isinstance(item, Rejects | Counter)):
                yield item

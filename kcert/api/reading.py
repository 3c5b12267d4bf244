"""Opening a call's inputs: inspecting each, and refusing what can be refused before a long run."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from kcert.api import in_memory, runners
from kcert.api.in_memory import Spool
from kcert.api.options import Options
from kcert.api.sites import Sites
from kcert.api.values import Inputs
from kcert.core import times
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.io import inputs
from kcert.io.changes import notes
from kcert.io.changes.options import ReadOptions, is_none
from kcert.io.formats import room
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files, globs, ownership, stored_names
from kcert.io.inputs import Opener, Source
from kcert.io.local_input import LocalInput
from kcert.io.sniff import inventories, repeats, vertex_lists
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.preview import Preview

if TYPE_CHECKING:
    from kcert.io.stores.sketch_store import StoredSketch
    from kcert.sketch.parameters import Parameters


#: These say how a log's bytes become rows.
_FOR_FILES = (
    "format",
    "delimiter",
    "sheet",
    "header",
    "comments",
    "quote",
    "skip_rows",
    "drop_decimals",
)


def read_options(options: Options, timed: bool) -> ReadOptions:
    """The `ReaderKeywords` among some options, but for `only_vertices`, which needs a file read.

    `timed` asks for each update's time.
    """
    names = {field.name for field in dataclasses.fields(ReadOptions)} - {"only_vertices"}
    given = {name: options[name] for name in names & options.keys()}
    if given.get("expire") is not None:
        given["expire"] = times.duration(given["expire"], "--expire")
    return ReadOptions(**given, timed=timed)


class OpenedInput(NamedTuple):
    """All that a call reads, inspected but not yet read through."""

    #: The logs, stored sketches and declared vertices.
    sources: list[Source]
    sites: Sites
    reading: ReadOptions
    preview: Preview

    @property
    def read(self) -> list[Source]:
        return [*self.sources, *self.sites.sources]

    @property
    def paths(self) -> list[str]:
        """The files that an output must not replace."""
        return inputs.paths_of(self.read)

    @property
    def stored(self) -> list["StoredSketch"]:
        return inputs.stored_sketches(self.sources)

    @property
    def sketch_names(self) -> list[str]:
        """The names of the stored sketches, without loading the code that reads one."""
        return [source.name for source in self.sources if not isinstance(source, Layout)]

    @property
    def stored_parameters(self) -> "Parameters | None":
        return inputs.stored_parameters(self.sources)

    @property
    def known_vertices(self) -> int:
        """A lower bound on the number of vertices."""
        return inputs.known_vertices(self.sources)

    def with_times(self, flag: str) -> "OpenedInput":
        """The input for a flag that needs each update's time."""
        return self._replace(sources=inventories.with_times(self.sources, flag))

    def logs(
        self, rejects: str | None, scratch: str, until: int | None = None, is_ongoing: bool = False
    ) -> LocalInput:
        """All but the stored sketches, to be read in this process."""
        return LocalInput(
            inputs.layouts(self.sources), self.reading, rejects, scratch, until, is_ongoing
        )

    def remarks(self, is_stored: bool = False) -> list[str]:
        """The notes on the first rows. `is_stored` says that their sketch is to be kept."""
        remarks = repeats.remarks(self.preview, self.reading, is_stored=is_stored)
        return [*remarks, *self.sites.remarks_on(self.preview)]

    def advised(self, remarks: Sequence[str]) -> list[str]:
        """A certificate's remarks on repeated edges with their advice, if those may be parallel."""
        advice = remarks and repeats.advice(self.preview, self.reading)
        return [f"{remark} {advice}" for remark in remarks if advice]


def notes_of(log: LocalInput) -> list[str]:
    """What the readers noticed in the last pass over some logs."""
    return notes.sentences(log.notes)


def rows_failing_where(log: LocalInput) -> int:
    return log.notes[notes.FAILED]


def open_input(
    given: Inputs,
    options: Options,
    spool: Spool,
    *,
    timed: bool = False,
    for_workers: bool = False,
    in_passes: bool = False,
    result: str | None = None,
) -> OpenedInput:
    """Inspect the inputs, and the lists of vertices, roots and terminals.

    `for_workers` says that a Beam job is to read them, and `in_passes` that it is the
    deterministic method's. `result` is the folder of the call's result.
    """
    given = in_memory.listed(given)
    if in_passes:
        _require_rereadable([*given, options["vertices"]])
    runner_name = runners.connect(options, given)
    _require_files(given, options, runner_name if for_workers else "")
    paths, vertices = _paths(given, spool), options["vertices"]
    if vertices is not None:
        vertices = spool.table(vertices, "vertices", ["vertex"])
    opener = Opener(read_options(options, timed), spool.folder, spool.names)
    is_multigraph = options.get("multigraph", False)
    found = opener.graph(paths, vertices, options["only_vertices"], for_workers, is_multigraph)
    plain = dataclasses.replace(opener, options=ReadOptions(label_before=options["label_before"]))
    declared: list[Layout] = [plain.vertices(path) for path in spool.vertex_lists]
    if options["only_vertices"]:
        declared = [each.reading(only_vertices=found.options.only_vertices) for each in declared]
    sources = [*map(partial(_described, names=spool.names), found.sources), *declared]
    if not options["beam_options"]:  # the workers check again
        for log in inputs.layouts(sources):
            room.require_for(log.name, log.reader.declares)
    if all(type(source) is Layout and not source.has_edges for source in sources):
        raise InputError(f"{sources[0].name}: it is {sources[0].description}. {EMPTY_INPUT}")
    sites = Sites.of(options, opener, found.preview, found.vertices, sources)
    vertex_lists.require_id([*filter(None, [found.vertices]), *sites.sources], opener.options)
    opened = OpenedInput(sources, sites, found.options, found.preview)
    if options.get("rejects") is not None:
        _require_rejects_file(options, result, opened.paths)
    return opened


def open_sketches(given: Inputs, options: Options, spool: Spool) -> OpenedInput:
    """Open inputs that must all be sketches."""
    given = in_memory.listed(given)
    _require_files(given, options, runners.connect(options, given))
    found = Opener(ReadOptions(), names=spool.names).graph(_paths(given, spool))
    for log in inputs.layouts(found.sources):
        raise InputError(
            f"{log.name}: it is not the folder of a stored sketch. `kcert sketch` adds logs to "
            "sketches."
        )
    return OpenedInput(found.sources, Sites([], [], []), found.options, found.preview)


def stream_options(options: Options) -> ReadOptions:
    """How a stream reads its feed."""
    if not isinstance(options["vertices"], str | None):
        raise InputError(
            "A stream knows its vertices again by their file, so give vertices= a path."
        )
    reading = read_options(options, timed=True)
    if reading.edge_id and not reading.latest:
        reading = dataclasses.replace(reading.by_last_event(needs_time=False), needs_events=True)
    may_delete = bool(reading.where) and reading.sums_rows and not is_none(reading.op)
    reading = dataclasses.replace(reading, counts_failed=may_delete)
    if not options["only_vertices"]:
        return reading
    path = options["vertices"]
    listed = None if path is None else Opener(reading).vertices(path)
    return dataclasses.replace(reading, only_vertices=inputs.roster_of(listed))


def open_start(
    sketches: Sequence["StoredSketch"], options: Options, reading: ReadOptions, is_new: bool
) -> OpenedInput:
    """What a stream starts from. One that resumes has its vertices and its sketch already."""
    lists = []
    if is_new:
        inputs.require_no_sketch(sketches, reading)
        if options["vertices"] is not None:
            lists.append(Opener(reading).vertices(options["vertices"]))
    sites = Sites.of(options, Opener(reading))
    if is_new:
        vertex_lists.require_id([*lists, *sites.sources], reading)
    return OpenedInput([*sketches, *lists], sites, reading, Preview([]))


def small_file(options: Options, name: str, titles: Sequence[str], spool: Spool) -> InputFile:
    """The file of the small table that an option gives. Rows that are tuples get these titles."""
    path = spool.table(options[name], name, titles)
    return Opener(ReadOptions(), spool.folder, spool.names).file(path)


def _require_rereadable(given: Sequence[object]) -> None:
    """Refuse standard input and pipes."""
    for path in given:
        if isinstance(path, str) and (path == globs.STANDARD_INPUT or files.is_pipe(path)):
            name = "standard input" if path == globs.STANDARD_INPUT else path
            raise InputError(
                f"{name}: it cannot be read twice, and the deterministic method reads it once a "
                "round. Save it to a file."
            )


def _paths(given: Sequence[object], spool: Spool) -> list[str]:
    names = ["the input"] if len(given) == 1 else [f"input {i + 1}" for i in range(len(given))]
    return [spool.log(value, name) for value, name in zip(given, names, strict=True)]


def _require_files(given: Sequence[object], options: Options, runner_name: str) -> None:
    """Refuse values in memory where a keyword or a runner needs files."""
    tables = [options.get(name) for name in ("vertices", "scenarios", "candidates")]
    if runner_name and not all(isinstance(value, str | None) for value in (*given, tables[0])):
        raise InputError(
            "A runner's workers cannot reach a value in this process. Write it to a Parquet file "
            "that they can read, and give its path."
        )
    if any(isinstance(value, str) for value in given):
        return
    has_text = any(isinstance(table, str) for table in tables)
    for name in _FOR_FILES if has_text else (*_FOR_FILES, "encoding"):
        if options.get(name) is not None:
            raise InputError(f"{name}= says how a file is read, and the input is in memory.")


def _described(source: Source, names: Mapping[str, str]) -> Source:
    """The source, which if it is a spooled table is not said to be Parquet."""
    if not isinstance(source, Layout) or source.file.path not in names:
        return source
    return source.but(description=source.description.replace("Parquet;", "in memory;", 1))


def _require_rejects_file(options: Options, result: str | None, read: Sequence[str]) -> None:
    """Refuse a --rejects file that would replace another's, or take a name of the result's."""
    path = options["rejects"]
    folder, name = files.split(files.real(path))
    is_taken = stored_names.is_table(name) or stored_names.is_of_sketch(name)
    if result and is_taken and files.is_within(folder, result):
        raise InputError(f"{path}: the result needs this name. Give --rejects another.")
    if runners.may_look_at(options, path):
        ownership.require_output_file(path, stored_names.REJECTS, read)

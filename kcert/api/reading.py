"""Opening a call's inputs: inspecting each, and refusing what can be refused before a long run."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from kcert.api import in_memory, runners
from kcert.api.in_memory import Spool
from kcert.api.options import Options
from kcert.api.sites import Sites
from kcert.api.values import Inputs
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.io import inputs
from kcert.io.fs import files, ownership, stored_names
from kcert.io.local_input import LocalInput
from kcert.io.readers import inventories, notes, repeats, room
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.preview import Preview
from kcert.io.readers.source import FileSource, Source
from kcert.io.readers.whole_table import WholeTable

if TYPE_CHECKING:
    from kcert.io.stores.sketch_store import StoredSketch
    from kcert.sketch.parameters import Parameters

AnySource = TypeVar("AnySource", bound=Source)

#: These say how a log's bytes become rows.
_FOR_FILES = ("format", "delimiter", "sheet", "header", "comments")


def read_options(options: Options, timed: bool) -> ReadOptions:
    """The `ReaderKeywords` among some options, but for `only_vertices`, which needs a file read.

    `timed` asks for each update's time.
    """
    names = {field.name for field in dataclasses.fields(ReadOptions)} - {"only_vertices"}
    return ReadOptions(**{name: options[name] for name in names & options.keys()}, timed=timed)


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
        return [source.name for source in self.sources if not isinstance(source, FileSource)]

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

    def logs(self, rejects: str | None, scratch: str, until: int | None = None) -> LocalInput:
        """All but the stored sketches, to be read in this process."""
        logs = [source for source in self.sources if isinstance(source, FileSource)]
        return LocalInput(logs, self.reading, rejects, scratch, until)

    def remarks(self, is_stored: bool = False) -> list[str]:
        """The notes on the first rows. `is_stored` says that their sketch is to be kept."""
        return repeats.remarks(self.preview, self.reading, is_stored=is_stored)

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
    reading = read_options(options, timed)
    _require_files(given, options, runner_name if for_workers else "")
    paths = _paths(given, spool)
    sources = _named(inputs.open_all(paths, reading, spool.folder, for_workers), spool.names)
    for path in spool.vertex_lists:
        declared = inputs.open_vertices(path, ReadOptions(label_before=reading.label_before))
        sources += _named([declared], spool.names)
    if not options["beam_options"]:  # the workers check again
        for source in sources:
            room.require_for(source.name, getattr(source, "declares", 0))
    repeats.check(preview := Preview(sources), reading, options.get("multigraph", False))
    lists = []
    if options["vertices"] is not None:
        path = spool.table(options["vertices"], "vertices", ["vertex"])
        lists = _named([inputs.open_vertices(path, reading, preview, spool.folder)], spool.names)
    if all(type(source) is FileSource for source in (*sources, *lists)):
        raise InputError(f"{sources[0].name}: it is {sources[0].description}. {EMPTY_INPUT}")
    vertices = lists[0] if lists else None
    sites = Sites.of(options, reading, preview, spool.folder, vertices, sources)
    vertex_list.require_id([*lists, *sites.sources], reading)
    if options["only_vertices"]:
        sources = inputs.restricted(sources, inputs.roster_of(vertices))
    opened = OpenedInput([*sources, *lists], sites, reading, preview)
    if options["rejects"] is not None:
        _require_rejects_file(options, result, opened.paths)
    return opened


def open_sketches(given: Inputs, options: Options, spool: Spool) -> OpenedInput:
    """Open inputs that must all be sketches."""
    given = in_memory.listed(given)
    _require_files(given, options, runners.connect(options, given))
    sources = _named(inputs.open_all(_paths(given, spool), ReadOptions()), spool.names)
    for source in sources:
        if isinstance(source, FileSource):
            raise InputError(
                f"{source.name}: it is not the folder of a stored sketch. `kcert sketch` adds logs "
                "to sketches."
            )
    return OpenedInput(sources, Sites([], [], []), ReadOptions(), Preview(sources))


def stream_options(options: Options) -> ReadOptions:
    """How a stream reads its feed."""
    if not isinstance(options["vertices"], str | None):
        raise InputError(
            "A stream knows its vertices again by their file, so give vertices= a path."
        )
    reading = read_options(options, timed=True)
    if not options["only_vertices"]:
        return reading
    path = options["vertices"]
    listed = None if path is None else inputs.open_vertices(path, reading)
    return dataclasses.replace(reading, only_vertices=inputs.roster_of(listed))


def open_start(
    sketches: Sequence["StoredSketch"], options: Options, reading: ReadOptions, is_new: bool
) -> OpenedInput:
    """What a stream starts from. One that resumes has its vertices and its sketch already."""
    lists = []
    if is_new:
        inputs.require_no_sketch(sketches, reading)
        if options["vertices"] is not None:
            lists.append(inputs.open_vertices(options["vertices"], reading))
    sites = Sites.of(options, reading)
    if is_new:
        vertex_list.require_id([*lists, *sites.sources], reading)
    return OpenedInput([*sketches, *lists], sites, reading, Preview([]))


def read_table(options: Options, name: str, titles: Sequence[str], spool: Spool) -> WholeTable:
    """The small table that an option gives. Rows that are tuples get these titles."""
    path = spool.table(options[name], name, titles)
    table = inputs.read_table(path, options["encoding"], spool.folder)
    return dataclasses.replace(table, name=spool.names.get(path, table.name))


def _require_rereadable(given: Sequence[object]) -> None:
    """Refuse standard input and pipes."""
    for path in given:
        if isinstance(path, str) and (path == inputs.STANDARD_INPUT or files.is_pipe(path)):
            name = "standard input" if path == inputs.STANDARD_INPUT else path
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


def _named(sources: Sequence[AnySource], names: Mapping[str, str]) -> list[AnySource]:
    """The sources, with each spooled file called after its value."""

    def named(source: AnySource) -> AnySource:
        if not isinstance(source, FileSource) or source.name not in names:
            return source
        file = dataclasses.replace(source.file, name=names[source.name])
        description = source.description.replace("Parquet;", "in memory;", 1)
        return dataclasses.replace(source, file=file, description=description)

    return [named(source) for source in sources]


def _require_rejects_file(options: Options, result: str | None, read: Sequence[str]) -> None:
    """Refuse a --rejects file that would replace another's, or take a name of the result's."""
    path = options["rejects"]
    folder, name = files.split(files.real(path))
    is_taken = stored_names.is_table(name) or stored_names.is_of_sketch(name)
    if result and is_taken and files.is_within(folder, result):
        raise InputError(f"{path}: the result needs this name. Give --rejects another.")
    if runners.may_look_at(options, path):
        ownership.require_output_file(path, stored_names.REJECTS, read)

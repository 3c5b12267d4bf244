"""Opening what the user names (files, globs, folders, standard input) as inspected sources.

`sniff.detection` inspects each file alone. The checks that need all the inputs together are here.
"""

import dataclasses
import functools
import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import TEXT, Declared, as_text
from kcert.io.changes.conditions import Condition
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roster import Roster
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files, globs
from kcert.io.fs.globs import STANDARD_INPUT
from kcert.io.sniff import (
    detection,
    inventories,
    lake_tables,
    pruning,
    remote,
    repeats,
    vertex_lists,
)
from kcert.io.sniff.layout import REPAIR, Item, Layout
from kcert.io.sniff.preview import Preview
from kcert.io.sniff.vertex_list import VertexList

if TYPE_CHECKING:
    from kcert.io.stores.sketch_store import StoredSketch
    from kcert.sketch.block import Block
    from kcert.sketch.parameters import Parameters

_REMOTE_THREADS = 8


class Source(Protocol):
    """An inspected input: a file's `Layout`, or a stored sketch. It can be pickled."""

    @property
    def name(self) -> str:
        """What messages call the input."""

    @property
    def description(self) -> str:
        """The format, the columns that are used and what is ignored."""

    def splits(self) -> Sequence[Any]:
        """Divide the input into parts that can be read apart."""

    def read(self, split: Any) -> Iterator["Item | Block"]:
        """Yield the items of one split. A stored sketch yields blocks."""


class Inspected(NamedTuple):
    """All the inputs of one graph, inspected but not yet read through."""

    #: The logs and stored sketches, and then the list of `vertices` if there is one.
    sources: list[Source]
    vertices: VertexList | None
    options: ReadOptions
    preview: Preview


@dataclasses.dataclass(frozen=True)
class Opener:
    """Inspects files under some reader flags."""

    options: ReadOptions
    #: The folder that pipes are first copied to. Without one, they are refused.
    spool: str | None = None
    #: What messages call some files, by path, in the place of that.
    names: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def graph(
        self,
        patterns: Sequence[str],
        vertices: str | None = None,
        only_vertices: bool = False,
        for_workers: bool = False,
        multigraph: bool = False,
    ) -> Inspected:
        """Inspect each file and stored sketch that the patterns name, and a list of vertices.

        With `for_workers`, only a small sample of each remote file is read here. `multigraph` says
        that repeated links will count.
        """
        options, file_at = self.options, functools.cache(self.file)  # a pipe is read only once
        sources = _sources(patterns, options, file_at, for_workers)
        if options.edge_id and not options.latest and any(s.has_events for s in layouts(sources)):
            options = options.by_last_event(options.timed)
            sources = _sources(patterns, options, file_at, for_workers)
        require_no_sketch(sources, options)
        if options.expire is not None:
            sources = inventories.with_times(sources, "--expire")
        if options.where and options.sums_rows and any(s.has_states for s in layouts(sources)):
            sources = [
                s.reading(counts_failed=True) if isinstance(s, Layout) else s for s in sources
            ]
        if options.latest:
            _require_times_last(sources)
        for flag, column in options.tags.items():
            if flag == "--by":
                _require_groups(sources, column)
            elif not any(log.has_tag(flag) for log in layouts(sources)):
                raise _no_column_error(f"{flag} {column}", sources)
        sources = _with_id_spaces(_with_every_condition(sources, options))
        repeats.check(preview := Preview(sources), options, multigraph)
        listed = None if vertices is None else self.vertices(vertices, preview)
        if only_vertices:  # the list is inspected after the logs, by their labels
            options = dataclasses.replace(options, only_vertices=(roster := roster_of(listed)))
            sources = [s.restricted(roster) if isinstance(s, Layout) else s for s in sources]
        return Inspected([*sources, *filter(None, [listed])], listed, options, preview)

    def vertices(self, path: str, known: Collection[str] = ()) -> VertexList:
        """Inspect a list of vertices, roots or terminals.

        `known` holds labels that the edges have, which show where the list has its labels.
        """
        return vertex_lists.inspect(self.file(path), self.options, known)

    def file(self, path: str) -> InputFile:
        """The file at a path, or a copy of a pipe or of standard input."""
        name = "standard input" if path == STANDARD_INPUT else self.names.get(path, path)
        if path != STANDARD_INPUT and not files.is_pipe(path):
            return InputFile.at(path, name)
        if self.spool is None:
            raise InputError(f"{name}: workers cannot read a pipe. Save it to a file.")
        if path == STANDARD_INPUT and sys.stdin.closed:
            raise InputError(f"{name}: it is given twice, and can be read only once.")
        with (
            files.reporting(name, f"copy it to {self.spool}"),
            sys.stdin.buffer if path == STANDARD_INPUT else open(path, "rb") as pipe,
            tempfile.NamedTemporaryFile(dir=self.spool, delete=False) as copy,
        ):
            shutil.copyfileobj(pipe, copy, 2**20)
        return InputFile.at(copy.name, name)


def _sources(
    patterns: Sequence[str],
    options: ReadOptions,
    file_at: Callable[[str], InputFile],
    for_workers: bool,
) -> list[Source]:
    everything = globs.expand(patterns)
    _require_distinct([match.path for match in everything])
    matches = [m for m in everything if m.is_sketch or not pruning.excludes(m.partition, options)]
    if everything and not matches:
        partitions = [match.partition for match in everything]
        raise pruning.none_left_error(patterns[0], partitions, options)
    # These flags must know of every file whether it has times, or events.
    may_defer = for_workers and not (options.latest or options.needs_calendar or options.edge_id)

    def sources_of(match: globs.Match) -> Sequence[Source | inventories.Inventory]:
        if match.is_sketch:
            return [_open_sketch(match.path)]
        if match.lake:
            return lake_tables.inspect(match.lake, match.partition, options)
        if may_defer and files.is_remote(match.path):
            inspect = functools.partial(remote.inspect, match.path, match.partition)
        else:
            file = dataclasses.replace(file_at(match.path), partition=match.partition)
            inspect = functools.partial(detection.inspect, file)
        return [inventories.inspected(inspect, options)]

    def opened(chosen: Sequence[globs.Match]) -> list[Source]:
        with ThreadPoolExecutor(_REMOTE_THREADS) as pool:
            each = pool.map if any(files.is_remote(match.path) for match in chosen) else map
            return inventories.admitted([s for some in each(sources_of, chosen) for s in some])

    found = opened(matches)
    if len(matches) < len(everything) and _tests_own_column(layouts(found)):
        found = opened(everything)
    if any(match.lake for match in everything):
        _require_distinct(paths_of(found))
    found = inventories.before_events(found)
    return [s.but(rank=rank) if isinstance(s, Layout) else s for rank, s in enumerate(found)]


def _tests_own_column(logs: Sequence[Layout]) -> bool:
    """Whether the first file with partition columns shows that no path can settle --select."""
    first = next((log for log in logs if log.file.partition and log.has_edges), None)
    if isinstance(first, remote.Deferred):
        first = first.inspected()
    return first is not None and pruning.tests_own_column(first)


def layouts(sources: Sequence[Source]) -> list[Layout]:
    """The sources that are files, and not stored sketches."""
    return [source for source in sources if isinstance(source, Layout)]


def _require_distinct(paths: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for path in paths:
        real = files.real(path)
        if real in seen:
            also = "" if seen[real] == path else f" (also as {seen[real]})"
            raise InputError(f"{path}: it is given twice{also}, so its updates would count twice.")
        seen[real] = path


def require_no_sketch(sources: Sequence[Source], options: ReadOptions) -> None:
    """Refuse a stored sketch under a flag that needs all the rows."""
    if (flag := options.whole_input_flag) and (sketches := stored_sketches(sources)):
        raise InputError(
            f"{sketches[0].name}: a stored sketch keeps no states, so {flag} cannot add to it. "
            "Read the whole log again."
        )


def _with_every_condition(sources: list[Source], options: ReadOptions) -> list[Source]:
    """Require that some file has the column of each --where and --select.

    A file that was left to the workers may be the one, so those are inspected here if need be.
    """

    def lacking() -> list[Condition]:
        applied = {condition for log in layouts(sources) for condition in log.conditions}
        return [condition for condition in options.conditions if condition not in applied]

    for i, source in enumerate(sources):
        if isinstance(source, remote.Deferred) and lacking():
            sources[i] = source.inspected()
    if missing := lacking():
        raise _no_column_error(f"{missing[0].flag} {missing[0].column}", sources)
    return sources


def _require_groups(sources: Sequence[Source], column: str) -> None:
    """Refuse an input whose edges are in no group. The workers check a file that they inspect."""
    for source in sources:
        if isinstance(source, remote.Deferred):
            continue
        if not isinstance(source, Layout) or (source.has_edges and not source.has_tag("--by")):
            raise _no_column_error(f"--by {column}", [source])


def _no_column_error(flag: str, sources: Sequence[Source]) -> InputError:
    tables = [log.table for log in layouts(sources) if log.table]
    titles = list(dict.fromkeys(title for table in tables for title in table.listed_titles))
    columns = f" The columns are {', '.join(titles[:30])}." if titles else ""
    where = sources[0].name + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    if stored_sketches(sources):
        columns += " A stored sketch keeps no columns."
    return InputError(f"{where}: {flag} names no column.{columns}")


def _require_times_last(sources: Sequence[Source]) -> None:
    """Refuse inputs in which --latest could not tell an edge's last row."""
    logs = [log for log in layouts(sources) if log.has_edges and log.format != REPAIR]
    for earlier, later in itertools.pairwise(logs):
        if earlier.has_times and not later.has_times:
            raise InputError(
                f"{later.name}: it has no times, and {earlier.name} has. --latest takes rows with "
                "no time for the oldest, so give their file first, or give --time none."
            )


def _with_id_spaces(sources: list[Source]) -> list[Source]:
    """Keep the prefixes of id spaces on the labels only if the inputs have several spaces."""
    spaces = {space for log in layouts(sources) for space in log.spaces}

    def settled(log: Layout) -> Layout:
        own = [f'"{space}:"' for space in dict.fromkeys(log.spaces) if space]
        if not own or len(spaces) == 1:
            return log.without_spaces() if own else log
        note = f"; the id spaces are kept apart, so labels start with {' and '.join(own)}"
        return log.but(description=log.description + note)

    return [settled(source) if isinstance(source, Layout) else source for source in sources]


def roster_of(vertices: VertexList | None) -> Roster:
    """Read the list of --vertices for --only-vertices. Its bad rows are left to the job."""
    if vertices is None:
        raise InputError("--only-vertices needs the list of those: give --vertices FILE.")
    items = (item for split in vertices.splits() for item in vertices.read(split))
    labels = [as_text(item.labels) for item in items if isinstance(item, Declared)]
    return Roster(pa.concat_arrays([pa.array([], TEXT), *labels]), vertices.name)


def stored_sketches(sources: Sequence[Source]) -> list["StoredSketch"]:
    """The stored sketches among the sources, which must share no part."""
    from kcert.io.stores.sketch_store import StoredSketch

    stored = [source for source in sources if isinstance(source, StoredSketch)]
    holder: dict[str, str] = {}
    for sketch in stored:
        for origin in sketch.tally.origins:
            if origin in holder:
                raise InputError(
                    f"{holder[origin]} and {sketch.name} contain the same stored sketch, whose "
                    "updates would count twice. Give only one of them."
                )
            holder[origin] = sketch.name
    return stored


def known_vertices(sources: Sequence[Source]) -> int:
    """A lower bound on the number of vertices, from headers and stored sketches."""
    stored = (sum(part.rows for part in each.parts) for each in stored_sketches(sources))
    return max([*stored, *(log.reader.declares for log in layouts(sources))], default=0)


def stored_parameters(sources: Sequence[Source]) -> "Parameters | None":
    """The parameters of the stored sketches' sum, or None without any. Theirs must match."""
    from kcert.sketch.parameters import common_parameters

    stored = [(each.name, each.parameters, each.is_exact) for each in stored_sketches(sources)]
    return common_parameters(stored) if stored else None


def paths_of(sources: Sequence[Source]) -> list[str]:
    """The paths of the files that are read.

    A stored sketch is not among them, as its sum may replace it.
    """
    return [log.file.path for log in layouts(sources)]


def _open_sketch(folder: str) -> Source:
    from kcert.io.stores import stream_sketch

    return stream_sketch.open_sketch(folder)

"""Opening what the user names (files, globs, folders, standard input) as inspected sources.

`readers.detection` inspects each file alone. The checks that need all the inputs together are here.
"""

import dataclasses
import itertools
import shutil
import sys
import tempfile
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.updates import TEXT, as_text
from kcert.io.fs import files
from kcert.io.readers import detection, globs, inventories, sampled, whole_table
from kcert.io.readers.conditions import Condition
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.roster import Roster
from kcert.io.readers.snapshots import Calendar
from kcert.io.readers.source import Declared, FileSource, Source

if TYPE_CHECKING:
    from kcert.io.stores.sketch_store import StoredSketch
    from kcert.sketch.parameters import Parameters

STANDARD_INPUT = "-"
_REMOTE_THREADS = 8


def open_all(
    patterns: Sequence[str],
    options: ReadOptions,
    spool: str | None = None,
    for_workers: bool = False,
) -> list[Source]:
    """Inspect each file and stored sketch that the patterns name, and return their sources.

    Pipes are first copied into the folder `spool`. With `for_workers`, only a small sample of each
    remote file is read here.
    """
    paths: list[tuple[str, bool]] = []
    for pattern in patterns:
        paths += [(pattern, False)] if pattern == STANDARD_INPUT else globs.expand(pattern)
    seen: dict[str, str] = {}
    for path, _ in paths:
        real = files.real(path)
        if real in seen:
            also = "" if seen[real] == path else f" (also as {seen[real]})"
            raise InputError(f"{path}: it is given twice{also}, so its updates would count twice.")
        seen[real] = path

    def source_at(rank: int) -> Source | inventories.Inventory:
        path, is_sketch = paths[rank]
        if is_sketch:
            return _open_sketch(path)
        inspect = partial(sampled.inspect, path)
        # These flags must know of every file whether it has times.
        if not (for_workers and files.is_remote(path)) or options.latest or options.snapshots:
            inspect = partial(detection.inspect, _file(path, spool))
        return inventories.inspected(lambda o: dataclasses.replace(inspect(o), rank=rank), options)

    with ThreadPoolExecutor(_REMOTE_THREADS) as pool:
        each = pool.map if any(files.is_remote(path) for path, _ in paths) else map
        sources = inventories.admitted(list(each(source_at, range(len(paths)))))
    require_no_sketch(sources, options)
    if options.latest:
        _require_times_last(sources)
    for flag, column in options.tags.items():
        if not any(isinstance(s, FileSource) and s.has_tag(flag) for s in sources):
            raise _no_column_error(f"{flag} {column}", sources)
    return _with_id_spaces(_with_every_condition(sources, options))


def require_no_sketch(sources: Sequence[Source], options: ReadOptions) -> None:
    """Refuse a stored sketch under a flag that needs all the rows."""
    if (flag := options.whole_input_flag) and (sketches := stored_sketches(sources)):
        raise InputError(
            f"{sketches[0].name}: a stored sketch keeps no states, so {flag} cannot add to it. "
            "Read the whole log again."
        )


def with_calendar(sources: Sequence[FileSource], options: ReadOptions) -> list[FileSource]:
    """Prepare sources to be read in this process. --snapshot-by takes a first pass over them."""
    if not options.snapshots:
        return list(sources)
    splits = ((source, split) for source in sources for split in source.splits())
    calendar = Calendar.of(seen for source, split in splits for seen in source.snapshots_in(split))
    return [dataclasses.replace(source, calendar=calendar) for source in sources]


def _with_every_condition(sources: list[Source], options: ReadOptions) -> list[Source]:
    """Require that some file has the column of each --where.

    A file that was left to the workers may be the one, so those are inspected here if need be.
    """

    def lacking() -> list[Condition]:
        applied = {c for source in sources for c in getattr(source, "applied", ())}
        return [condition for condition in options.conditions if condition not in applied]

    for i in [i for i, source in enumerate(sources) if isinstance(source, sampled.Deferred)]:
        if lacking() and isinstance(deferred := sources[i], sampled.Deferred):
            sources[i] = deferred.inspected()
    if missing := lacking():
        raise _no_column_error(f"--where {missing[0].column}", sources)
    return sources


def _no_column_error(flag: str, sources: Sequence[Source]) -> InputError:
    tables = [source.roles for source in sources if isinstance(source, FileSource) and source.roles]
    titles = list(dict.fromkeys(title for table in tables for title in table.titles))
    columns = f" The columns are {', '.join(titles[:30])}." if titles else ""
    where = sources[0].name + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    if stored_sketches(sources):
        columns += " A stored sketch keeps no columns."
    return InputError(f"{where}: {flag} names no column.{columns}")


def _require_times_last(sources: Sequence[Source]) -> None:
    """Refuse inputs in which --latest could not tell an edge's last row."""
    logs = [source for source in sources if isinstance(source, FileSource) and source.has_edges]
    for earlier, later in itertools.pairwise(log for log in logs if log.takes_flags):
        if earlier.has_times and not later.has_times:
            raise InputError(
                f"{later.name}: it has no times, and {earlier.name} has. --latest takes rows with "
                "no time for the oldest, so give their file first, or give --time none."
            )


def _with_id_spaces(sources: list[Source]) -> list[Source]:
    """Keep the prefixes of id spaces on the labels only if the inputs have several spaces."""
    spaces = {space for source in sources for space in getattr(source, "spaces", ())}
    result: list[Any] = list(sources)
    for i, source in enumerate(result):
        own = [f'"{space}:"' for space in dict.fromkeys(getattr(source, "spaces", ())) if space]
        if own and len(spaces) == 1:
            result[i] = source.without_spaces()
        elif own:
            note = f"; the id spaces are kept apart, so labels start with {' and '.join(own)}"
            result[i] = dataclasses.replace(source, description=source.description + note)
    return result


def open_vertices(
    path: str, options: ReadOptions, known: Collection[str] = (), spool: str | None = None
) -> vertex_list.VertexList:
    """Inspect a list of vertices, roots or terminals.

    `known` holds labels that the edges have, which show where the list has its labels.
    """
    return vertex_list.inspect(_file(path, spool), options, known)


def read_table(path: str, encoding: str | None, spool: str) -> whole_table.WholeTable:
    """Read a small table, such as one of scenarios."""
    return whole_table.read(_file(path, spool), encoding)


def roster_of(vertices: vertex_list.VertexList | None) -> Roster:
    """Read the list of --vertices for --only-vertices. Its bad rows are left to the job."""
    if vertices is None:
        raise InputError("--only-vertices needs the list of those: give --vertices FILE.")
    items = (item for split in vertices.splits() for item in vertices.read(split))
    labels = [as_text(item.labels) for item in items if isinstance(item, Declared)]
    return Roster(pa.concat_arrays([pa.array([], TEXT), *labels]), vertices.name)


def restricted(sources: Sequence[Source], roster: Roster) -> list[Source]:
    """The sources under --only-vertices. A list is inspected after the logs, by their labels."""
    return [s.restricted(roster) if isinstance(s, FileSource) else s for s in sources]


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
    return max([*stored, *(getattr(source, "declares", 0) for source in sources)], default=0)


def stored_parameters(sources: Sequence[Source]) -> "Parameters | None":
    """The parameters of the stored sketches' sum, or None without any. Theirs must match."""
    from kcert.sketch.parameters import common_parameters

    stored = [(each.name, each.parameters, each.is_exact) for each in stored_sketches(sources)]
    return common_parameters(stored) if stored else None


def paths_of(sources: Sequence[Source]) -> list[str]:
    """The paths of the files that are read.

    A stored sketch is not among them, as its sum may replace it.
    """
    return [source.file.path for source in sources if isinstance(source, FileSource)]


def _open_sketch(folder: str) -> Source:
    from kcert.io.stores import stream_sketch

    return stream_sketch.open_sketch(folder)


def _file(path: str, spool: str | None) -> InputFile:
    """The file at a path. A pipe or standard input is first copied into the folder `spool`."""
    name = "standard input" if path == STANDARD_INPUT else path
    if path != STANDARD_INPUT and not files.is_pipe(path):
        return InputFile.at(path, name)
    if spool is None:
        raise InputError(f"{name}: workers cannot read a pipe. Save it to a file.")
    if path == STANDARD_INPUT and sys.stdin.closed:
        raise InputError(f"{name}: it is given twice, and can be read only once.")
    with (
        files.reporting(name, f"copy it to {spool}"),
        sys.stdin.buffer if path == STANDARD_INPUT else open(path, "rb") as pipe,
        tempfile.NamedTemporaryFile(dir=spool, delete=False) as copy,
    ):
        shutil.copyfileobj(pipe, copy, 2**20)
    return InputFile.at(copy.name, name)

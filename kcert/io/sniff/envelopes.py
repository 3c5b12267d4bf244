"""Telling that a table's rows are change events, and seeing them as the table that they change."""

import dataclasses
from collections.abc import Iterable, Sequence

from kcert.io.changes import names
from kcert.io.changes.doubt import NEEDED_SHAPE, Doubt
from kcert.io.changes.events import DIALECTS, NO_ENDS, EventDialect, Events, Kind
from kcert.io.changes.options import ReadOptions, is_none, position
from kcert.io.sniff.sample import Column, Sample

_WITH_IMAGES = (Kind.INSERT, Kind.UPDATE, Kind.DELETE)


def find(sample: Sample, options: ReadOptions) -> Events | None:
    """The events in a table, unless its rows are none, or the flags give them another meaning."""
    if is_none(options.op):
        return None
    given = None if options.op is None else sample.matching(options.op)
    for dialect in DIALECTS:
        # The user's own words cannot say what an update with two images does.
        if dialect.new or not options.has_words:
            for column in sample.columns if given is None else given:
                has_marks = _has_marks(sample, column, dialect, is_given=given is not None)
                if has_marks and not _has_outer_ends(sample, dialect, options):
                    return among(sample, dialect, column.place)
    return None


def _has_outer_ends(sample: Sample, dialect: EventDialect, options: ReadOptions) -> bool:
    """Whether the ends lie beside what would be the images, which are then mere attributes."""
    sides = (dialect.new, dialect.old)
    outer = [c.name for c in sample.columns if not f"{c.name}.".startswith(sides)]
    if options.src is None or options.dst is None:
        return bool(names.end_pairs([name for name in outer if "." not in name]))
    inner = {column.name for column in sample.columns}
    return all(
        end in outer and dialect.new + end not in inner for end in (options.src, options.dst)
    )


def _has_marks(sample: Sample, column: Column, dialect: EventDialect, is_given: bool) -> bool:
    is_named = column.name.lower() == dialect.column
    # DMS writes no header by default: its mark comes first, and then a key and two ends at least.
    is_first = not column.place and len(sample.columns) > 3 and {*column.values} <= {"I", "U", "D"}
    is_dms = (
        (is_given or is_first) and not column.name and dialect.column == "op" and not dialect.new
    )
    if not (is_named or is_dms or not dialect.column):
        return False
    kinds = [dialect.kind_of(value) for value in column.filled]
    if 2 * sum(map(bool, kinds)) <= len(kinds) and (kinds or not is_named):
        return False
    if not dialect.new:
        return bool(kinds) or dialect.column.startswith("_")
    keys = sample.names or ()
    if any(key.startswith((dialect.new, dialect.old)) for key in keys):
        return True
    if any(kind in _WITH_IMAGES for kind in kinds):
        if dialect.new[:-1] in keys and not dialect.is_sparse:
            raise Doubt(
                f"{sample.where}: it has {dialect.name} events, but their rows are missing, or are "
                "text and not objects.",
                otherwise=NEEDED_SHAPE,
            )
        return False
    return bool(kinds) and (dialect.new[:-1] in keys or dialect.is_sparse or dialect.table in keys)


def among(sample: Sample, dialect: EventDialect, marks: int) -> Events:
    """Find the parts of a dialect's events among a table's columns."""
    places = {column.name: column.place for column in sample.columns if column.name}
    own: dict[int, int | None] = {}
    for column in sample.columns:
        name = column.name
        if dialect.new and name.startswith(dialect.new):
            own[column.place] = places.get(dialect.old + name.removeprefix(dialect.new))
        elif not (dialect.new or name.startswith(dialect.metadata) or column.place == marks):
            own[column.place] = None
    time = next((places[name] for name in dialect.times if name in places), None)
    version, table = places.get(dialect.version), places.get(dialect.table)
    return Events(dialect, marks, sample.columns[marks].flag, own, time, version, table)


def as_table(sample: Sample, events: Events) -> Sample:
    """The sample as the table of links: each column has its own name, and one image of each row.

    The columns stay in their places. Those of the old image lose their names, and the event's own
    are called "event.type" and the like where the table has the same name.
    """
    dialect, columns = events.dialect, list(sample.columns)
    for place, old in events.own.items():
        new = columns[place]
        values, aliases = list(new.values), [new.name]
        if old is not None:
            values = [a or b for a, b in zip(values, columns[old].values, strict=True)]
            aliases.append(columns[old].name)
            columns[old] = Column(old, "", [""] * len(values), is_listed=False)
        columns[place] = Column(place, new.name.removeprefix(dialect.new), values, tuple(aliases))
    taken = {columns[place].name for place in events.own} - {""}
    for place, column in enumerate(columns):
        if place not in events.own and column.name in taken:
            columns[place] = dataclasses.replace(column, name=f"event.{column.name}")
    kinds = map(dialect.kind_of, sample.columns[events.marks].values)
    rows = [row for row, kind in enumerate(kinds) if kind not in (Kind.NOTHING, None)]
    return sample.with_columns(columns).among(rows)


def has_new_rows(sample: Sample, events: Events) -> bool:
    """Whether some event has a new image, which unlike an old one has every column."""
    kinds = map(events.dialect.kind_of, sample.columns[events.marks].labels)
    return not {*kinds}.isdisjoint((Kind.INSERT, Kind.UPDATE, Kind.AFTER))


def with_columns(dialect: EventDialect, keys: Sequence[str], columns: Iterable[str]) -> list[str]:
    """The keys of some records, with both images of theirs and of these further columns."""
    keys, sides = dialect.paired(keys), (dialect.new, dialect.old)
    lacking = [name for name in columns if not _has(dialect, keys, name)]
    added = [name if name.startswith(sides) else dialect.new + name for name in lacking]
    return dialect.paired([*keys, *added])


def in_order(
    dialect: EventDialect, keys: Sequence[str], columns: Sequence[str] | None
) -> list[str]:
    """The keys of some records, after those of a config's `columns`, which a record may lack."""
    return dialect.paired([*(dialect.new + name for name in columns or ()), *keys])


def with_any_ends(
    dialect: EventDialect, keys: Sequence[str], options: ReadOptions
) -> tuple[list[str], ReadOptions]:
    """Keys that have every column that a flag names, and ends, and the options that choose them."""
    own = [key.removeprefix(dialect.new) for key in keys if key.startswith(dialect.new)]
    given = [end for end in (options.src, options.dst) if end is not None]
    has_ends = len(given) == 2 or names.end_pairs(own)
    if not (has_ends and all(_has(dialect, keys, end) for end in given)):
        options = dataclasses.replace(options, src=NO_ENDS[0], dst=NO_ENDS[1])
    return with_columns(dialect, keys, options.named_columns), options


def _has(dialect: EventDialect, keys: Sequence[str], column: str) -> bool:
    """Whether a flag's column is among some keys."""
    spellings = {names.normal(column), names.normal(dialect.new + column)}
    spellings.add(names.normal(column.removeprefix("event.")))
    return position(column) is not None or not spellings.isdisjoint(map(names.normal, keys))

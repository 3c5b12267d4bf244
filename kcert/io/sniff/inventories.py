"""Inventories: tables with no times and no operations, which lie beside a log of changes.

An inventory is the state that the log starts from. It need not have the columns that --time, --op
and --until name for the log. A file that may be a log with columns of other names is refused.
"""

import dataclasses
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from kcert.core.errors import InputError, MissingColumn
from kcert.io.changes import names
from kcert.io.changes.options import ReadOptions, is_none, position
from kcert.io.fs import files
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.remote import Deferred

#: A layout, or an input of another kind, which is passed through.
Source = TypeVar("Source")
#: AWS DMS names its changes by their dates, which sort before this.
_DMS_LOAD = re.compile(r"LOAD[0-9A-F]{8}\.")
_LOG_FLAGS = ("time", "op", "until")


class Inventory(NamedTuple):
    """A table that lacks the log's columns, and the error that this is if there is no log."""

    source: Layout
    error: MissingColumn


def inspected(inspect: Callable[[ReadOptions], Layout], options: ReadOptions) -> Layout | Inventory:
    """Inspect a file, or if it has none of the log's columns, inspect it without their flags."""
    try:
        return inspect(options)
    except MissingColumn as error:
        given = {flag: getattr(options, flag) for flag in _LOG_FLAGS}
        given = {flag: column for flag, column in given.items() if column and not is_none(column)}
        unnamed = dataclasses.replace(options, **dict.fromkeys(given))  # type: ignore[arg-type]
        for fewer in (unnamed, dataclasses.replace(unnamed, insert=(), delete=())):
            try:
                source = inspect(fewer)
            except MissingColumn:
                continue
            except InputError:
                break
            if _is_inventory(source, [*given.values()]):
                return Inventory(source, error)
            break
        raise error from None


def _is_inventory(source: Layout, log_columns: Sequence[str]) -> bool:
    if (roles := source.table) is None or roles.op is not None or source.has_times:
        return False
    own = {*map(names.normal, roles.titles), *range(len(roles.titles))}
    return not any(names.normal(c) in own or position(c) in own for c in log_columns)


def admitted(found: Sequence[Source | Inventory]) -> list[Source | Layout]:
    """The sources of all inputs. Inventories are admitted only if some table has the columns."""
    has_log = any(isinstance(each, Deferred) or getattr(each, "table", None) for each in found)
    for each in found:
        if isinstance(each, Inventory) and not has_log:
            raise each.error
    return [each.source if isinstance(each, Inventory) else each for each in found]


def before_events(sources: Sequence[Source]) -> list[Source]:
    """The sources in their order, except that the full load of a table comes before its events."""
    logs = [source for source in sources if isinstance(source, Layout) and source.table]
    if not any(log.has_events for log in logs):
        return list(sources)
    widths = {
        len(log.table.titles): log for log in logs if log.table and log.table.titles[0] == "1"
    }
    if len(widths) > 1:
        raise InputError(
            f"{' and '.join(log.name for log in widths.values())}: they have no header, and their "
            "columns differ, so a position would mean one thing in the events and another in the "
            "load. Write them with headers, or with the events' marks in both."
        )

    def is_load(source: object) -> bool:
        if not isinstance(source, Layout) or source.table is None:
            return False
        return source.table.op is None or bool(_DMS_LOAD.match(files.split(source.file.path)[1]))

    return sorted(sources, key=lambda source: not is_load(source))


def with_times(sources: Sequence[Source], flag: str) -> list[Source | Layout]:
    """Check the sources of a job whose `flag` needs times. Those with none are its starting state.

    A file that is left to the workers is checked there. It must have times unless another has.
    """
    logs = [source for source in sources if isinstance(source, Layout) and source.has_edges]
    is_timed, may_be = (
        any(log.has_times for log in logs),
        any(isinstance(s, Deferred) for s in logs),
    )

    def checked(source: Source) -> Source | Layout:
        if isinstance(source, Deferred):
            return dataclasses.replace(source, check=partial(_timed, flag, is_timed))
        return _timed(flag, is_timed or may_be, source) if isinstance(source, Layout) else source

    return [*map(checked, sources)]


def _timed(flag: str, is_beside_a_log: bool, source: Layout) -> Layout:
    if source.has_times or not source.has_edges:
        return source
    roles = source.table
    if not is_beside_a_log or (roles is not None and roles.op is not None and roles.ignores_times):
        raise InputError(
            f"{source.name}: {flag} needs each update's time, and no column is named as one. Give "
            "--time COL."
        )
    description = f"{source.description}; it has no times, so it is the starting state"
    return dataclasses.replace(source, description=description)

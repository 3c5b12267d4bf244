"""Which columns of a table are the ends and the operation. A doubt stops the run."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

from kcert.errors import InputError
from kcert.io.readers.source import ReadOptions, shown
from kcert.io.tables import lookalikes, operations
from kcert.io.tables import names as known

NO_COLUMN = "none"
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_CLOCK = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d.*|\d\d?[./]\d\d?[./]\d{4}( .*)?|\d\d?:\d\d:\d\d(\.\d+)?"
)
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|9\d{8}(\.\d+)?")


@dataclasses.dataclass(frozen=True)
class Columns:
    """Positions from 0. `titles` are the columns as messages name them."""

    titles: tuple[str, ...]
    src: int
    dst: int
    op: int | None = None
    #: Ignored columns that would look like operations if a deletion turned up in them.
    watched: tuple[int, ...] = ()
    time: int | None = None

    @property
    def roles(self) -> dict[str, int]:
        roles = {"src": self.src, "dst": self.dst, "op": self.op, "time": self.time}
        return {role: column for role, column in roles.items() if column is not None}

    @property
    def used(self) -> list[int]:
        return list(self.roles.values())

    def describe(self) -> str:
        text = f"ends in columns {self.titles[self.src]} and {self.titles[self.dst]}, "
        text += "all insertions" if self.op is None else f"operation in {self.titles[self.op]}"
        text += "" if self.time is None else f", time in {self.titles[self.time]}"
        ignored = [title for i, title in enumerate(self.titles) if i not in self.used]
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        return text + (f"; ignored: {', '.join(ignored[:12])}{more}" if ignored else "")

    def watch(self, where: str, column: int, values: Iterable[str]) -> None:
        for value in values:
            if (operations.delta_of(value) or 0) < 0:
                raise _looks_like_operation(where, self.titles[column], [value])


@dataclasses.dataclass(frozen=True)
class Sample:
    """A table's first rows as text, column by column. `names` is None without a header."""

    where: str
    names: Sequence[str] | None
    values: Sequence[Sequence[str]]

    @property
    def titles(self) -> tuple[str, ...]:
        names = self.names or [""] * len(self.values)
        return tuple(shown(name) if name else str(i + 1) for i, name in enumerate(names))

    def find(self, flag: str, column: str | None) -> int | None:
        """The position of a column that the user gave by name or by number."""
        if column is None or (flag == "--op" and column.lower() == NO_COLUMN):
            return None
        if re.fullmatch("[0-9]{1,9}", column) and 1 <= int(column) <= len(self.values):
            return int(column) - 1
        for form in (str, known.normal):
            found = [i for i, name in enumerate(self.names or ()) if form(name) == form(column)]
            if len(found) == 1:
                return found[0]
        raise InputError(
            f"{self.where}: {flag} {column} names no single column. The columns are "
            f"{', '.join(self.titles[:30])}; give a name, or a position counted from 1."
        )

    def named(self, names: Sequence[str], among: Iterable[int]) -> list[int]:
        return [i for i in among if self.names and known.normal(self.names[i]) in names]

    def filled(self, column: int) -> list[str]:
        return [value for value in self.values[column] if value]


def choose(sample: Sample, options: ReadOptions) -> Columns:
    """The user's columns, then those with known names, then the first that are left."""
    flags = {"--src": options.src, "--dst": options.dst, "--op": options.op, "--time": options.time}
    src, dst, op, time = given = [sample.find(flag, column) for flag, column in flags.items()]
    taken = [column for column in given if column is not None]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"{sample.where}: --src, --dst, --op and --time must be different columns."
        )
    free = [i for i in range(len(sample.values)) if i not in taken]
    if options.op is None:
        op = _named_operation(sample, free)
    free = [i for i in free if i != op]
    by_position = False
    if src is None or dst is None:
        src, dst, by_position = _ends(sample, src, dst, free, check_time=time is None)
    for end in (src, dst) if sample.names and None in (options.src, options.dst) else ():
        if sample.titles.count(sample.titles[end]) > 1:
            raise InputError(
                f"{sample.where}: two columns are named {sample.titles[end]}. Give the ends by "
                "position, with --src and --dst."
            )
    extra = [i for i in free if i not in (src, dst)]
    watched: list[int] = []
    if options.op is None and op is None:
        if by_position and extra:
            _refuse_operation_as_end(sample, src, dst)
        watched = [i for i in extra if _inspect_extra(sample, i, by_position)]
    if options.timed and time is None:
        time = _named_time(sample, extra)
    return Columns(sample.titles, src, dst, op, tuple(watched), time if options.timed else None)


def _named_time(sample: Sample, free: list[int]) -> int | None:
    found = sample.named(known.TIMES[:1], free) or sample.named(known.TIMES, free)
    if len(found) > 1:
        titles = " and ".join(sample.titles[i] for i in found)
        raise InputError(f"{sample.where}: {titles} could each be the time. Give --time.")
    return found[0] if found else None


def _named_operation(sample: Sample, free: list[int]) -> int | None:
    found = sample.named(known.OPERATIONS, free) or [
        i for i in sample.named(known.POSSIBLE_OPERATIONS, free) if _mostly_words(sample.filled(i))
    ]
    if len(found) > 1:
        titles = " and ".join(sample.titles[i] for i in found)
        raise InputError(f"{sample.where}: {titles} could each be the operation. Give --op.")
    return found[0] if found else None


def _ends(
    sample: Sample, src: int | None, dst: int | None, free: list[int], check_time: bool
) -> tuple[int, int, bool]:
    """Both ends, and whether only their position speaks for them."""
    pairs = [
        (a, b)
        for a, b in known.end_pairs(sample.names or ())
        if (a in free if src is None else a == src) and (b in free if dst is None else b == dst)
    ]
    if len(pairs) > 1:
        choices = "; ".join(f"{sample.titles[a]} and {sample.titles[b]}" for a, b in pairs)
        raise InputError(f"{sample.where}: the ends could be {choices}. Give --src and --dst.")
    if pairs:
        return *pairs[0], False
    if src is None and dst is None:
        lookalikes.refuse(sample.where, sample.names, sample.values)
    times = sample.named(known.TIMES, free)
    left = [i for i in free if i not in times]
    if sample.names and len(left) > 2 and known.is_index(sample.names[left[0]]):
        left = left[1:]
    if len(left) < (src is None) + (dst is None):
        raise InputError(
            f"{sample.where}: an edge needs two columns for its ends, and there are only "
            f"{', '.join(sample.titles)}. Check --delimiter, or give --src and --dst."
        )
    if src is None and dst is None and len(left) > 2:
        _refuse_doubtful_first(sample, left, check_time and not times)
    remaining = iter(left)
    return next(remaining) if src is None else src, next(remaining) if dst is None else dst, True


def _refuse_doubtful_first(sample: Sample, left: list[int], check_time: bool) -> None:
    first, second, third = (sample.filled(i) for i in left[:3])
    title = sample.titles[left[0]]
    name = known.normal(sample.names[left[0]]) if sample.names else ""
    if name in ("id", "edge", "edgeid", "link", "linkid") or (
        check_time and _looks_like_time(first, second, third)
    ):
        raise InputError(
            f"{sample.where}: column {title} looks like a time or a row number, such as "
            f"{shown(first[-1] if first else '')}. Give --time {title} if it is, or name the ends "
            "with --src and --dst."
        )


def _looks_like_time(first: list[str], second: list[str], third: list[str]) -> bool:
    if not (first and second and third):
        return False
    for pattern in (_CLOCK, _EPOCH):
        if _mostly(pattern, first) and not _mostly(pattern, second):
            return True
    if not all(map(NUMBER.fullmatch, first)):
        return False
    if not _mostly(NUMBER, second):
        return not _mostly(NUMBER, third) and not _mostly_words(third)
    if any("." in value for value in first) and not any("." in value for value in second):
        return not all(value.endswith(".0") for value in first)
    ascending = all(a <= b for a, b in itertools.pairwise(map(float, first)))
    shared, before = _overlap(second, third), _overlap(first, second)
    return ascending and len(set(first)) > 2 and shared >= 0.25 and shared > 2 * before


def _refuse_operation_as_end(sample: Sample, src: int, dst: int) -> None:
    for end, other in ((src, dst), (dst, src)):
        values = sample.filled(end)
        signs = set(values) <= {"1", "+1", "-1"} and {"+1", "-1"} & set(values)
        types = set(values) == {"0", "1"} and len(values) > 8 and len(set(sample.values[other])) > 2
        if _mostly_words(values) or signs or (types and end == src):
            raise _looks_like_operation(sample.where, sample.titles[end], values)


def _inspect_extra(sample: Sample, column: int, by_position: bool) -> bool:
    """Stop if an ignored column looks like operations. Returns whether it still might."""
    values = sample.filled(column)
    deltas = [delta for delta in map(operations.delta_of, values) if delta is not None]
    mostly = 2 * len(deltas) > len(values)
    if sample.names and sample.names[column]:
        possible = bool(sample.named(known.POSSIBLE_OPERATIONS, [column]))
        numeric = mostly and (possible or set(deltas) <= {1, -1})
        suspect = numeric and min(deltas) < 0
    else:
        numeric = mostly
        suspect = mostly and (min(deltas) < 0 or (by_position and set(deltas) == {0, 1}))
    placeholders = set(values) == {"-"} and sample.names is not None
    if suspect or (_mostly_words(values) and not placeholders):
        raise _looks_like_operation(sample.where, sample.titles[column], values)
    return (numeric and len(set(deltas)) <= 32) or not (values or sample.names)


def _looks_like_operation(where: str, title: str, values: Sequence[str]) -> InputError:
    examples = ", ".join(map(shown, list(dict.fromkeys(values))[:3]))
    return InputError(
        f"{where}: column {title} looks like an operation ({examples}), and kcert does not guess. "
        f"Give --op {title} if it says which edges are inserted and deleted, or --op {NO_COLUMN} "
        "if it does not."
    )


def _mostly_words(values: Sequence[str]) -> bool:
    return 2 * sum(map(operations.is_word, values)) >= max(len(values), 1)


def _mostly(pattern: re.Pattern[str], values: Sequence[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(value)) for value in values) > len(values)


def _overlap(a: Sequence[str], b: Sequence[str]) -> float:
    return len({*a} & {*b}) / len({*a, *b})

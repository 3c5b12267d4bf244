"""Which two columns are the ends. Names propose a pair, and the values must bear it out.

Two ends usually share labels. A time, a measure, a row id, a constant or a two-valued column is no
end while a better pair exists. Where the evidence is split, the run stops and names the flags.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from kcert.errors import InputError, shown
from kcert.io.tables import lookalikes, names, suspects
from kcert.io.tables.names import Strength
from kcert.io.tables.sample import Column, Sample, listing, named

#: Two columns that share this much of their labels look like ends.
_SHARED = 0.25
#: Without names, ends are looked for among this many columns.
_MOST_COLUMNS = 12


class Ends(NamedTuple):
    src: Column
    dst: Column

    @property
    def sharing(self) -> float:
        return self.src.sharing(self.dst)

    @property
    def is_numeric(self) -> bool:
        return bool(self.src.numbers and self.dst.numbers)

    @property
    def flags(self) -> str:
        return f"--src {self.src.flag} --dst {self.dst.flag}"

    @property
    def has_ids(self) -> bool:
        return all("".join(names.tokens(end.name)[-1:]).endswith("id") for end in self)

    def determines(self, other: "Ends") -> bool:
        """Whether each of its labels always stands beside the same one of the other's."""
        rows = (zip(a.values, b.values, strict=True) for a, b in zip(self, other, strict=True))
        beside = {pair for pair in itertools.chain(*rows) if pair[0]}
        return len(beside) == len(dict(beside))


def choose(
    sample: Sample, src: Column | None, dst: Column | None, free: Sequence[Column]
) -> tuple[Ends, bool]:
    """The ends among the `free` columns, besides any given, and whether their names chose them."""
    if src and dst:
        return Ends(src, dst), True
    proposed: dict[Ends, Strength] = {}
    for a, b, strength in names.pairs(sample.names or ()):
        for ends in (Ends(*pair) for pair in itertools.permutations(_at(sample, a, b))):
            fits = ends.src in ([src] if src else free) and ends.dst in ([dst] if dst else free)
            if fits and ends[::-1] not in proposed and not any(map(_is_never_an_end, ends)):
                proposed[ends] = strength
    left = _possible(free, (src is None) + (dst is None))
    if by_name := _by_name(sample.where, proposed, [] if src or dst else left):
        return by_name, True
    if not (src or dst):
        lookalikes.refuse(sample)
    if len(left) < (src is None) + (dst is None):
        raise InputError(
            f"{sample.where}: an edge needs two columns for its ends, and there are only "
            f"{listing(sample.columns)}. Check --delimiter, or give --src and --dst."
        )
    if src or dst:
        return Ends(src or left[0], dst or left[0]), False
    return _by_values(sample.where, left, list(proposed)), False


def _at(sample: Sample, *places: int) -> list[Column]:
    return [sample.columns[place] for place in places]


def _is_never_an_end(column: Column) -> bool:
    return column.is_blank or column.is_clock


def _is_poor(ends: Ends) -> bool:
    """Whether the values speak against a pair."""
    measured = any(end.is_fractional for end in ends) and not ends.sharing
    return measured or any(end.is_few for end in ends)


def _possible(free: Sequence[Column], needed: int) -> list[Column]:
    """The columns whose names do not rule them out, as long as enough are left."""
    left = [column for column in free if column not in named(names.TIMES, free)]
    is_indexed = len(left) > 1 and left[1].name and names.is_index(left[0].name)
    for column in [
        *left[: bool(is_indexed)],
        *(c for c in left if c.is_blank or names.is_measure(c.name)),
    ]:
        if len(left) > needed and column in left:
            left.remove(column)
    return left[:_MOST_COLUMNS]


def _by_name(where: str, proposed: dict[Ends, Strength], left: Sequence[Column]) -> Ends | None:
    """The pair with the strongest names, among those that the values do not speak against."""
    worded = [ends for ends, strength in proposed.items() if strength > Strength.WEAK]
    sound = [ends for ends in worded if not _is_poor(ends)]
    if not any(ends.sharing for ends in sound):
        sound = [ends for ends in worded if ends in sound or proposed[ends] >= Strength.NAMED]
        sound = sound or [ends for ends in worded if not ends.src.is_fractional]
    if not sound:
        return None
    best = [ends for ends in sound if proposed[ends] == proposed[sound[0]]]
    best = [ends for ends in best if ends.sharing] or best
    # Several pairs may name the same vertices. Ids are then the safest, as names can repeat.
    chosen = max(best, key=lambda ends: ends.has_ids)
    for other in (ends for ends in best if ends != chosen):
        is_same = chosen.determines(other) and (chosen.has_ids or other.determines(chosen))
        if not (is_same and chosen.src.filled):
            raise _doubt(where, *best)
    for other in sound:
        if (
            other.has_ids
            and other.sharing
            and other.determines(chosen)
            and not chosen.determines(other)
        ):
            raise _doubt(where, other, chosen)
    if proposed[chosen] == Strength.LIKELY or _is_poor(chosen):
        rest = [column for column in left if column not in chosen]
        before = [column for column in rest if column.place < chosen.src.place]
        if _is_interval(chosen) and len(before) >= 2:
            raise _doubt(where, _best_shared(rest) or Ends(*before[-2:]), chosen)
        rival = _best_shared(rest)
        is_outdone = rival and rival.sharing > max(_SHARED, 2 * chosen.sharing)
        is_weak = proposed[chosen] == Strength.LIKELY and _is_poor(chosen)
        if rival and (_is_interval(chosen) or (is_outdone and (is_weak or not rival.is_numeric))):
            raise _doubt(where, rival, chosen)
    return chosen


def _is_interval(ends: Ends) -> bool:
    starts, stops = (end.numbers for end in ends)
    is_bare = names.normal(ends.src.name) in ("start", "begin", "departure", "dep")
    return is_bare and ends.is_numeric and all(a <= b for a, b in zip(starts, stops, strict=False))


def _by_values(where: str, left: Sequence[Column], weakly_named: Sequence[Ends]) -> Ends:
    """The first two columns, unless their values say otherwise."""
    first = Ends(*left[:2])
    counts_rows = first.src.is_unique and first.src.ascends
    rival = _best_shared(left[counts_rows:], weakly_named)
    if rival and rival != first and _is_better(rival, first):
        passed_over = [column for column in first if column not in rival]
        for column in passed_over:
            suspects.refuse_as_end(where, column)
        others = _best_shared([column for column in left if column not in rival])
        is_plain = all(_is_plainly_no_end(column, rival) for column in passed_over)
        if (is_plain or rival in weakly_named) and (others is None or others.sharing < _SHARED):
            return rival
        raise _doubt(where, rival, first)
    for column in first if len(left) > 2 else ():
        suspects.refuse_as_end(where, column)
    if fault := _fault_of(first, left):
        column, looks = fault
        raise InputError(
            f"{where}: column {column.title} looks like {looks}, such as "
            f"{shown(''.join(column.filled[-1:]))}, and not like an end. Name the ends with --src "
            "and --dst"
            + f", or give --time {column.flag}." * (looks == "a time")
            + "." * (looks != "a time")
        )
    is_few = any(end.is_few and (end.name or len(end.values) >= 8) for end in first)
    sides = [column for column in left[2:] if _could_be_a_side(column) and (column.name or is_few)]
    is_named = all(names.is_noun(end.name) for end in first) or (
        first.has_ids and not first.src.is_unique
    )
    if not first.sharing and not is_named and len(sides) > (not is_few):
        raise InputError(
            f"{where}: columns {listing(first, ' and ')} share no label, and {listing(sides)} "
            "could be ends too. Name the ends with --src and --dst."
        )
    return first


def _could_be_a_side(column: Column) -> bool:
    """Whether it may list the other kind of thing in a table with two sides."""
    is_plain = column.numbers or column.is_few or column.is_clock or column.is_fractional
    return not (is_plain or column.is_blank or names.is_category(column.name))


def _best_shared(columns: Sequence[Column], favoured: Sequence[Ends] = ()) -> Ends | None:
    """The pair that shares most of its labels, if any does."""
    fit = [c for c in columns if not (c.is_few or c.is_fractional or _is_never_an_end(c))]
    # Small numbers meet by chance, so numeric ends must also stand side by side.
    pairs = [Ends(a, b) for a, b in itertools.combinations(fit, 2) if not (a.numbers or b.numbers)]
    pairs += [ends for ends in map(Ends._make, itertools.pairwise(fit)) if ends.is_numeric]
    for ends in [Ends(fit[0], fit[2])] if len(fit) > 2 else []:  # as in head, relation, tail
        is_large = min(len(end.labels) for end in ends) >= 50
        pairs += [ends] * (ends.is_numeric and is_large and ends.src.is_like(ends.dst))
    shares = {
        ends: share for ends in [*favoured, *pairs] if {*ends} <= {*fit} and (share := ends.sharing)
    }
    # The ends come before their attributes, which share their few values all the more.
    good = (
        ends
        for ends, share in sorted(
            shares.items(), key=lambda item: (item[0] not in favoured, item[0].dst.place)
        )
        if share >= max(_SHARED, max(shares.values()) / 2)
    )
    return next(good, None) or max(shares, key=shares.__getitem__, default=None)


def _is_better(rival: Ends, first: Ends) -> bool:
    theirs, ours, head = rival.sharing, first.sharing, first.src
    if any(_is_plainly_no_end(column, rival) for column in first if column not in rival):
        return theirs > ours and (theirs >= _SHARED or not rival.is_numeric)
    if all(names.is_noun(end.name) and not names.is_id(end.name) for end in first):
        return False  # as in user, film
    is_own = 2 * len(head.labels & first.dst.labels) >= len(head.labels)
    if (is_own or ours >= _SHARED) and not head.is_unique and not {*first} & {*rival}:
        return False
    if not rival.is_numeric:
        met = len(rival.src.labels & rival.dst.labels)
        return theirs > 2 * ours and (theirs >= _SHARED or (met > 2 and not ours))
    if head.is_unique and head.ascends and head not in rival and len(head.values) >= 8:
        # Row numbers meet any labels that start at 0 or 1.
        is_named = names.is_id(head.name) and not names.is_noun(head.name)
        return theirs >= max(0.2, 0 if is_named else 0.75 * ours)
    in_order = head.ascends or any(end.is_few for end in first)
    ratings = any(end.is_rating for end in rival if end not in first)
    if ratings and (first.dst not in rival or not in_order) and not head.is_unique:
        return False
    return theirs >= _SHARED and theirs > 2 * ours and (in_order or not is_own or head in rival)


def _is_plainly_no_end(column: Column, ends: Ends) -> bool:
    """Whether it is a constant word, as "pp" between two proteins, or the ids of the rows."""
    if column.is_few and not column.numbers:
        return ends.is_numeric or not column.labels & (ends.src.labels | ends.dst.labels)
    return column.is_unique and (
        names.is_row_id(column.name)
        or (names.is_id(column.name) and not column.labels & ends.src.labels)
    )


def _fault_of(ends: Ends, left: Sequence[Column]) -> tuple[Column, str] | None:
    """The end that looks like something else, though no other pair shares labels."""
    is_apart = ends.sharing < 0.05
    for end, other in (ends, ends[::-1]):
        if end.is_clock and not other.is_clock and len(left) > 2:
            return end, "a time"
        if end.is_fractional and is_apart and (len(left) > 2 or not other.is_fractional):
            return end, "a time" if end.ascends else "a measure"
    if len(left) < 3:
        return None
    head, after = ends.src, Ends(*left[1:3])
    if head.is_epoch and not ends.dst.is_epoch and not head.is_like(ends.dst):
        return head, "a time"
    if names.is_row_id(head.name):
        return head, "a row id"
    if after.dst.is_few or not is_apart or head.is_like(ends.dst):
        return None
    if head.is_few and len(head.values) >= 20 and after.src.is_like(after.dst):
        return head, "a code"
    if head.numbers and not (after.src.numbers or after.dst.numbers) and not after.dst.is_clock:
        return head, "a time" if head.ascends else "a row id"
    if (head.is_unique or head.ascends) and len(head.values) >= 20 and after.src.is_like(after.dst):
        return head, "a row id" if head.is_unique else "a time"
    return None


def _doubt(where: str, *choices: Ends) -> InputError:
    pairs = "; or ".join(listing(ends, " and ") for ends in choices[:6])
    head = choices[-1].src
    is_time = head not in choices[0] and (head.is_clock or head.is_epoch or head.ascends)
    time = f", and --time {head.flag} if that is the time" * (is_time and len(choices) == 2)
    return InputError(
        f"{where}: the ends could be columns {pairs}. Give --src and --dst, as in "
        f"{choices[0].flags}{time}."
    )


def remark_on(src: Column, dst: Column, columns: Sequence[Column]) -> str | None:
    """What to say of ends that only their position speaks for, if they are two kinds of thing."""
    both, shared = listing((src, dst), " and "), sorted(src.labels & dst.labels)
    sides = [
        column
        for column in columns
        if column.name and column not in (src, dst) and _could_be_a_side(column)
    ]
    if sides and not shared:
        return (
            f"Columns {both} share no label, and are the ends only because they come first. If "
            f"{listing(sides, ' or ')} is one, give --src and --dst."
        )
    stems = {tuple(filter(str.isalpha, names.tokens(end.name))) for end in (src, dst)}
    are_numbered = shared and src.numbers and dst.numbers
    if are_numbered and len(stems) > 1 and not names.pairs((src.name, dst.name)):
        return (
            f"Columns {both} both have labels such as {shown(shared[0])}, and each is one vertex. "
            "If they number different things, give one column's labels a prefix."
        )
    return None

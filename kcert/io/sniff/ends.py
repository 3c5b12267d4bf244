"""Choosing the two columns that are the ends of the links.

There are three kinds of evidence. Names propose a pair, or failing that position does. Values can
object, if a column looks like something other than labels, or if a rival pair shares far more
labels. The rival then wins if all that it displaces is plainly no end. Otherwise the run stops.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from kcert.core.errors import shown
from kcert.io.changes import names
from kcert.io.changes.doubt import NEEDED_SHAPE, Doubt, Proposal, flag_and_value
from kcert.io.changes.names import Strength
from kcert.io.changes.options import NO_COLUMN
from kcert.io.sniff import lookalikes, presence
from kcert.io.sniff.sample import INTERFACE, Column, ColumnKind, Sample, listing

#: Two columns that share this much of their labels look like ends.
_SHARED = 0.25
#: Without names, ends are looked for among this many columns.
_MOST_COLUMNS = 12


class Ends(NamedTuple):
    """A pair of columns that could be the ends."""

    src: Column
    dst: Column

    @property
    def sharing(self) -> float:
        return self.src.sharing(self.dst)

    @property
    def is_numeric(self) -> bool:
        return bool(self.src.numbers and self.dst.numbers)

    @property
    def has_ids(self) -> bool:
        return all("".join(names.tokens(end.name)[-1:]).endswith("id") for end in self)

    @property
    def is_poor(self) -> bool:
        """Whether the values speak against the pair."""
        kinds = {end.kind for end in self}
        return ColumnKind.CODE in kinds or (ColumnKind.MEASURE in kinds and not self.sharing)

    @property
    def is_interval(self) -> bool:
        """Whether the pair looks like the start and the end of an interval of numbers."""
        is_bare = names.normal(self.src.name) in ("start", "begin", "departure", "dep")
        pairs = zip(self.src.numbers, self.dst.numbers, strict=False)
        return is_bare and self.is_numeric and all(start <= stop for start, stop in pairs)

    def determines(self, other: "Ends") -> bool:
        """Whether each of this pair's labels always stands beside the same label of the other."""
        rows = (zip(a.values, b.values, strict=True) for a, b in zip(self, other, strict=True))
        beside = {pair for pair in itertools.chain(*rows) if pair[0]}
        return len(beside) == len(dict(beside))


def choose(
    sample: Sample, src: Column | None, dst: Column | None, free: Sequence[Column]
) -> tuple[Ends, bool]:
    """Choose the ends among the `free` columns, besides any that are given.

    Also returns whether names or flags chose them, and not just their position and values.
    """
    if src and dst:
        return Ends(src, dst), True
    needed = (src is None) + (dst is None)
    ports = [column for column in free if sample.is_port(column)]
    possible = _possible([c for c in free if c not in ports or len(free) == needed], needed)
    named: dict[Ends, Strength] = {}
    for a, b, strength in names.pairs(sample.names or ()):
        for ends in map(Ends._make, itertools.permutations([sample.columns[a], sample.columns[b]])):
            fits = ends.src in ([src] if src else free) and ends.dst in ([dst] if dst else free)
            are_ports = strength < Strength.NAMED and len(free) > needed and {*ends} & {*ports}
            if (
                fits
                and ends[::-1] not in named
                and not (are_ports or any(map(_is_blank_or_clock, ends)))
            ):
                named[ends] = strength
    if needed == 2 and Strength.CERTAIN not in named.values():
        lookalikes.refuse_matrix(sample)
    if by_name := _by_name(sample.where, named, possible if needed == 2 else []):
        return by_name, True
    if needed == 2:
        lookalikes.refuse_lists(sample)
    if len(possible) < needed:
        raise _unclear(sample, "fewer than two of its columns could be ends")
    if needed == 1:
        return Ends(src or possible[0], dst or possible[0]), False
    ends = _by_position(sample, possible, list(named))
    if ports and len(free) > 2 and not ends.sharing and not _are_nouns(ends):
        raise _unclear(sample, f"column {ports[0].title} holds ports, and no two share devices")
    for end in ends:
        if end.is_constant and len(sample.columns) > 3:
            raise _unclear(sample, f"column {end.title} is always {shown(end.filled[0])}")
    return ends, False


def _is_blank_or_clock(column: Column) -> bool:
    """Whether a column is empty or holds dates or times, so that no name could make it an end."""
    return column.kind is ColumnKind.BLANK or column.is_clock


def _are_nouns(ends: Ends) -> bool:
    return all(names.is_noun(end.name) for end in ends)


def _possible(free: Sequence[Column], needed: int) -> list[Column]:
    """The columns whose names do not rule them out, as long as enough are left."""
    left = [column for column in free if names.normal(column.name) not in names.TIMES]
    is_indexed = len(left) > 1 and left[1].name and names.is_index(left[0].name)
    others = (c for c in left if c.kind is ColumnKind.BLANK or names.is_measure(c.name))
    for column in [*(left[:1] if is_indexed else []), *others]:
        if len(left) > needed and column in left:
            left.remove(column)
    return left[:_MOST_COLUMNS]


def _by_name(where: str, named: dict[Ends, Strength], possible: Sequence[Column]) -> Ends | None:
    """The pair with the strongest names, among those that the values do not speak against."""
    worded = [ends for ends, strength in named.items() if strength > Strength.WEAK]
    sound = [ends for ends in worded if not ends.is_poor]
    if not any(ends.sharing for ends in sound):
        sound = [ends for ends in worded if ends in sound or named[ends] >= Strength.NAMED]
        sound = sound or [ends for ends in worded if not ends.src.is_fractional]
    if not sound:
        return None
    best = [ends for ends in sound if named[ends] == named[sound[0]]]
    best = [ends for ends in best if ends.sharing] or best
    # Several pairs may name the same vertices. Ids are then the safest, as names can repeat.
    chosen = max(best, key=lambda ends: ends.has_ids)
    for other in (ends for ends in sound if ends != chosen):
        is_finer, is_coarser = other.determines(chosen), chosen.determines(other)
        is_same = is_coarser and (is_finer or chosen.has_ids) and chosen.src.filled
        if other in best and not is_same:
            raise _ambiguous(where, *best)
        if other.has_ids and other.sharing and is_finer and not is_coarser:
            raise _ambiguous(where, other, chosen, is_supported=True)
    if named[chosen] >= Strength.NAMED and not chosen.is_poor:
        return chosen
    rest = [column for column in possible if column not in chosen]
    rival, before = _best_shared(rest), [c for c in rest if c.place < chosen.src.place]
    if chosen.is_interval and (rival or len(before) >= 2):
        raise _ambiguous(where, rival or Ends(*before[-2:]), chosen, is_supported=bool(rival))
    is_weak = named[chosen] == Strength.LIKELY and chosen.is_poor
    if (
        rival
        and rival.sharing > max(_SHARED, 2 * chosen.sharing)
        and (is_weak or not rival.is_numeric)
    ):
        raise _ambiguous(where, rival, chosen, is_supported=is_weak and not rival.is_numeric)
    return chosen


def _by_position(sample: Sample, possible: Sequence[Column], hinted: Sequence[Ends]) -> Ends:
    """Choose the first two columns, unless their values object.

    `hinted` has the pairs whose names were too weak to decide.
    """
    where, first = sample.where, Ends(*possible[:2])
    counts_rows = first.src.is_unique and first.src.ascends
    rival = _best_shared(possible[1:] if counts_rows else possible, hinted)
    if rival and rival != first and _outdoes(rival, first):
        displaced = [column for column in first if column not in rival]
        for column in displaced:
            presence.refuse_as_end(where, column)
        third = _best_shared([column for column in possible if column not in rival])
        is_alone = third is None or third.sharing < _SHARED
        if is_alone and (rival in hinted or all(_is_no_end(c, rival) for c in displaced)):
            return rival
        raise _ambiguous(
            where, rival, first, is_supported=is_alone and _is_likely(rival, displaced)
        )
    if len(possible) > 2:
        for column in first:
            presence.refuse_as_end(where, column)
    if objection := _unlikely_end(first, possible):
        column, kind = objection
        rest = [other for other in possible if other is not column]
        is_supported = kind is ColumnKind.TIME and len(rest) == 2 and rest[0].is_like(rest[1])
        seen = f"column {column.title} looks like {kind.value}, such as {shown(column.filled[-1])}"
        raise _unclear(
            sample,
            seen,
            Proposal(("--time", column.flag), "if it is the time") if is_supported else None,
        )
    is_few = any(end.is_few and (end.name or len(end.values) >= 8) for end in first)
    sides = [c for c in possible[2:] if _could_be_a_side(c) and (c.name or is_few)]
    is_named = _are_nouns(first) or (first.has_ids and not first.src.is_unique)
    if not first.sharing and not is_named and len(sides) >= (1 if is_few else 2):
        both = listing(first, " and ")
        raise _unclear(
            sample, f"columns {both} share no label, and {listing(sides)} could be ends too"
        )
    return first


def _best_shared(columns: Sequence[Column], favoured: Sequence[Ends] = ()) -> Ends | None:
    """The pair that shares most of its labels, if any does."""
    fit = [
        c
        for c in columns
        if not (c.kind in (ColumnKind.CODE, ColumnKind.MEASURE) or _is_blank_or_clock(c))
    ]
    # Small numbers meet by chance, so numeric ends must also stand side by side.
    pairs = [Ends(a, b) for a, b in itertools.combinations(fit, 2) if not (a.numbers or b.numbers)]
    pairs += [ends for ends in map(Ends._make, itertools.pairwise(fit)) if ends.is_numeric]
    if len(fit) > 2:  # as in head, relation, tail
        outer = Ends(fit[0], fit[2])
        is_large = min(len(end.labels) for end in outer) >= 50
        if outer.is_numeric and is_large and outer.src.is_like(outer.dst):
            pairs.append(outer)
    shares = {e: share for e in [*favoured, *pairs] if {*e} <= {*fit} and (share := e.sharing)}
    # The ends come before their attributes, which share their few values all the more.
    good = [e for e in shares if shares[e] >= max(_SHARED, max(shares.values()) / 2)]
    if good:
        return min(good, key=lambda ends: (ends not in favoured, ends.dst.place))
    return max(shares, key=shares.__getitem__, default=None)


def _outdoes(rival: Ends, first: Ends) -> bool:
    """Whether a rival shares so many more labels that it is no chance."""
    theirs, ours, head = rival.sharing, first.sharing, first.src
    if any(_is_no_end(column, rival) for column in first if column not in rival):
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


def _is_no_end(column: Column, ends: Ends) -> bool:
    """Whether a column is a constant word, as "pp" between two proteins, or the ids of the rows."""
    if column.kind is ColumnKind.CODE and not column.numbers:
        return ends.is_numeric or not column.labels & (ends.src.labels | ends.dst.labels)
    is_id = column.is_unique and names.is_id(column.name) and not column.labels & ends.src.labels
    return is_id or (column.kind is ColumnKind.ROW_ID and column.is_unique)


def _is_likely(rival: Ends, displaced: Sequence[Column]) -> bool:
    """Whether a rival shares labels for a better reason than being small numbers or categories."""
    odd = [column for column in displaced if column.kind is not ColumnKind.LABELS or column.ascends]
    if any(len(end.filled) < len(end.values) for end in rival) or (rival.is_numeric and not odd):
        return False
    texts = (column for column in displaced if not (column.numbers or column in odd))
    return all(len(column.labels) <= len(rival.src.labels | rival.dst.labels) for column in texts)


def _unlikely_end(ends: Ends, possible: Sequence[Column]) -> tuple[Column, ColumnKind] | None:
    """Find an end that looks like something else and is unlike its neighbours, with its kind."""
    is_apart, has_more = ends.sharing < 0.05, len(possible) > 2
    for end, other in (ends, ends[::-1]):
        if end.is_clock and not other.is_clock and has_more:
            return end, ColumnKind.TIME
        if end.is_fractional and is_apart and (has_more or not other.is_fractional):
            return end, ColumnKind.TIME if end.ascends else ColumnKind.MEASURE
    if not has_more:
        return None
    head, after = ends.src, Ends(*possible[1:3])
    is_unlike = not head.is_like(ends.dst)
    if head.kind is ColumnKind.ROW_ID or (head.is_epoch and is_unlike and not ends.dst.is_epoch):
        return head, head.kind
    if not (is_apart and is_unlike) or after.dst.is_few:
        return None
    if head.numbers and not (after.src.numbers or after.dst.numbers or after.dst.is_clock):
        return head, ColumnKind.TIME if head.ascends and not head.is_unique else ColumnKind.ROW_ID
    if len(head.values) >= 20 and after.src.is_like(after.dst):
        kinds = {
            ColumnKind.CODE: head.is_few,
            ColumnKind.ROW_ID: head.is_unique,
            ColumnKind.TIME: head.ascends,
        }
        return next(((head, kind) for kind, fits in kinds.items() if fits), None)
    return None


def _could_be_a_side(column: Column) -> bool:
    """Whether a column could be one side of a bipartite graph, as films are beside users."""
    is_plain = column.kind not in (ColumnKind.LABELS, ColumnKind.ROW_ID) or column.numbers
    return not (is_plain or names.is_category(column.name))


def _ambiguous(where: str, *choices: Ends, is_supported: bool = False) -> Doubt:
    """The error for several possible pairs. With `is_supported`, the evidence favours the first."""
    pairs = "; or ".join(listing(ends, " and ") for ends in choices[:6])
    seen, (src, dst) = f"{where}: the ends could be columns {pairs}.", choices[0]
    if not is_supported:
        return Doubt(seen, otherwise="Name them with --src and --dst.")
    proposal = Proposal(
        ("--src", src.flag, "--dst", dst.flag), "if it is the first, whose labels meet more"
    )
    otherwise, head = "Else name them with --src and --dst.", choices[-1].src
    if head not in choices[0] and (head.kind is ColumnKind.TIME or head.ascends):
        otherwise += (
            f" If column {head.title} is the time, {Proposal(('--time', head.flag))} says so."
        )
    return Doubt(seen, proposal, otherwise=otherwise)


def _unclear(sample: Sample, seen: str, proposal: Proposal | None = None) -> Doubt:
    return Doubt(
        f"{sample.where}: {seen}, so its ends are not clear.",
        proposal,
        otherwise=f"The columns are {listing(sample.columns[:30])}. {NEEDED_SHAPE} If it is one, "
        "name those with --src and --dst.",
    )


def refuse_ports_in_labels(where: str, ends: Ends) -> None:
    """Stop at labels such as "sw1:Gi0/1", whose devices meet although they themselves do not."""
    pairs = {pair for pair in zip(ends.src.values, ends.dst.values, strict=True) if all(pair)}
    labels = {label for pair in pairs for label in pair}
    is_matching = 2 * len({frozenset(pair) for pair in pairs}) == len(labels)
    for mark in ":| /#@._-":
        cut = [label.partition(mark) for label in labels if mark in label[1:]]
        if 2 * len(cut) < max(len(labels), 1):
            continue
        devices, ports = (Counter(parts[i].strip() for parts in cut) for i in (0, 2))
        interfaces = sum(count for port, count in ports.items() if INTERFACE.fullmatch(port))
        are_interfaces = 5 * interfaces >= 4 * len(cut)
        ports_recur = 3 * len(ports) <= 2 * len(cut) and all(len(port) < 12 for port in ports)
        sides = [{label.partition(mark)[0] for label in end.labels} for end in ends]
        are_ports = are_interfaces or (
            mark == ":" and is_matching and ports_recur and sides[0] & sides[1]
        )
        loops = sum(u.partition(mark)[0] == v.partition(mark)[0] for u, v in pairs)
        if are_ports and len(devices) < len(cut) and 5 * loops <= len(pairs):
            example = shown("".join(min(cut)))
            raise Doubt(
                f"{where}: ends such as {example} look like a device and its port.",
                Proposal(flag_and_value("--label-before", mark), "if the devices are the vertices"),
                Proposal(("--label-before", NO_COLUMN), "if each port is one"),
            )


def remark_on(src: Column, dst: Column, columns: Sequence[Column]) -> str | None:
    """A note on ends that only their position speaks for, if they are two kinds of thing."""
    both, shared = listing((src, dst), " and "), sorted(src.labels & dst.labels)
    sides = [c for c in columns if c.name and c not in (src, dst) and _could_be_a_side(c)]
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

"""`Links`: the links that a log leaves, with their ids and their shared risks.

Each end of a pair lists some copies of its edge. Under --both-ways the pair has as many links as
the end that lists more, and otherwise as many as both together. A link that fails takes its own
copies away, and the edge goes with the last of them.
"""

import ast
import contextlib
import json
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.updates import TEXT, Updates, as_text, or_empty
from kcert.io.changes import link_ids
from kcert.io.changes.options import ReadOptions

#: An edge's ends, as numbers in ascending order.
Pair = tuple[int, int]
#: A function that reads a log afresh, and yields its updates, each with the name of its file.
Reading = Callable[[], Iterable[tuple[str, Updates]]]


class Link(NamedTuple):
    """One id of a pair. With an empty id, it stands for some of the pair's rows that have none."""

    pair: Pair
    id: str


class Copies(NamedTuple):
    """How many copies of an edge its lesser end lists, and how many the other does."""

    forward: int = 0
    backward: int = 0

    def plus(self, other: "Copies") -> "Copies":
        return Copies(self.forward + other.forward, self.backward + other.backward)

    def links(self, both_ways: bool) -> int:
        """How many links they are. An end that deletes what it never listed lessens that."""
        return max(self) + min(*self, 0) if both_ways else sum(self)


class _Sum(NamedTuple):
    """The sum of some rows that are alike."""

    link: Link
    risks: str
    file: str
    copies: Copies


class Links:
    """The links of all pairs, or of those that have one of some `ids`.

    `listed` reads the rows as they stand, and `resolved` what the flags make of them. `numbers`
    turns labels into numbers.
    """

    def __init__(
        self,
        listed: Reading,
        resolved: Reading,
        options: ReadOptions,
        numbers: Callable[[pa.Array], Array],
        ids: Collection[str] | None = None,
    ) -> None:
        self._options, self._numbers = options, numbers
        self._pairs = None if ids is None else _pairs_with(ids, listed)
        #: The rows that have named each link, which do not cancel: only some may list its risks.
        self._mentions = list(self._sums(listed, cancel=False))
        self.copies = self._present(listed, resolved)
        self._totals = _by_pair(self.copies)
        #: The links that have each id.
        self.by_id = defaultdict[str, list[Link]](list)
        for link in self.copies:
            self.by_id[link.id].append(link)
        self.by_id.pop("", None)

    def files_of(self, links: Collection[Link]) -> list[str]:
        """The names of the files that list some links."""
        return sorted({row.file for row in self._mentions if row.link in links})

    def by_risk(self) -> dict[str, dict[Link, Copies]]:
        """Each shared risk's links. A link is in every group that some row of its lists.

        It keeps them when it moves, unless ids repeat from pair to pair, as circuits 1 and 2 do.
        """
        may_move = all(len(links) == 1 for links in self.by_id.values())
        groups = defaultdict[str, dict[Link, Copies]](dict)
        for link, cell, _, copies in self._mentions:
            now = self.by_id.get(link.id, []) if link.id and may_move else [link]
            for group in map(groups.__getitem__, groups_in(cell)):
                if link.id or self._options.latest:
                    group |= {each: self.copies[each] for each in now if each in self.copies}
                elif link in self.copies:  # parallel rows may differ in their groups
                    group[link] = group.get(link, Copies()).plus(copies)
        return dict(sorted(groups.items()))

    def with_risks(self) -> Iterator[tuple[Link, Copies, frozenset[str]]]:
        """Yield each link with its shared risks. One with no id comes once for each set."""
        risks, rows = defaultdict[Link, set[str]](set), defaultdict[Link, list[_Sum]](list)
        for group, links in self.by_risk().items():
            for link in links:
                risks[link].add(group)
        for row in self._mentions:
            rows[row.link].append(row)
        for link, copies in self.copies.items():
            if link.id or self._options.latest or not risks[link]:
                yield link, copies, frozenset(risks[link])
                continue
            alike = defaultdict[frozenset[str], Copies](Copies)
            for row in rows[link]:
                own = frozenset(groups_in(row.risks))
                alike[own] = alike[own].plus(row.copies)
            yield from ((link, own, groups) for groups, own in alike.items())

    def total(self, pair: Pair) -> Copies:
        return self._totals[pair]

    def edges_lost(self, failing: Mapping[Link, Copies], both_ways: bool) -> set[Pair]:
        """The pairs that have no link left without these."""
        return {
            pair
            for pair, copies in _by_pair(failing).items()
            if 0 < self._totals[pair].links(both_ways) <= copies.links(both_ways)
        }

    def unmatched(self, failing: Mapping[Link, Copies]) -> set[Pair]:
        """Under --both-ways, the pairs that are lost if ids from both ends are different links.

        Nothing in the log says which port at one end faces which at the other.
        """
        apart = _by_pair({link: Copies(max(copies)) for link, copies in failing.items()})
        lost = {pair for pair, (most, _) in apart.items() if self._totals[pair].links(True) <= most}
        return lost - self.edges_lost(failing, True)

    def _present(self, listed: Reading, resolved: Reading) -> dict[Link, Copies]:
        sums = defaultdict[Link, Copies](Copies)
        for link, _, _, copies in self._sums(resolved if self._options.latest else listed, True):
            sums[link] = sums[link].plus(copies)
        if self._options.latest:  # a state has no direction, but its rows had
            ends = defaultdict[Link, Copies](Copies)
            for link, _, _, copies in self._mentions:
                ends[link] = ends[link].plus(copies)
            for link, copies in sums.items():
                sums[link] = Copies(*(sum(copies) * bool(rows) for rows in ends[link]))
        both_ways = bool(self._options.both_ways)
        # A deletion with no id, or with another, leaves its link a debt that the pair's total pays.
        totals = _by_pair(sums)
        return {
            link: copies
            for link, copies in sums.items()
            if totals[link.pair].links(both_ways) > 0 and copies.links(both_ways)
        }

    def _sums(self, reading: Reading, cancel: bool) -> Iterator[_Sum]:
        """Read the log, and sum its rows. With `cancel`, risks and files are left out."""

        def table(file: str, rows: Updates) -> pa.Table:
            size = len(rows.delta)
            ids, delta = or_empty(rows.ids, size), rows.delta
            risks = or_empty(None if cancel else rows.risks, size)
            if not cancel:
                is_one_link = self._options.latest | np.asarray(pc.not_equal(ids, ""))
                delta = np.where(is_one_link, np.abs(delta), delta)
            files = pa.repeat(pa.scalar("" if cancel else file, TEXT), size)
            columns = [as_text(rows.src), as_text(rows.dst), ids, risks, files, delta]
            whole = pa.table(columns, ["src", "dst", "id", "risks", "file", "delta"])
            if self._pairs is None:
                return whole
            return whole.filter(pc.is_in(link_ids.pair_keys(rows.src, rows.dst), self._pairs))

        tables = (table(file, rows) for file, rows in reading())
        sums = link_ids.total(tables, table("", Updates.of([], [])))
        sums = sums.filter(pc.field("src") != pc.field("dst"))
        ends = [self._numbers(sums[end]).tolist() for end in ("src", "dst")]
        others = [column.to_pylist() for column in sums.columns[2:]]
        for u, v, own, risks, file, delta in zip(*ends, *others, strict=True):
            copies = Copies(delta, 0) if u < v else Copies(0, delta)
            yield _Sum(Link((min(u, v), max(u, v)), own), risks, file, copies)


def _pairs_with(ids: Collection[str], listed: Reading) -> pa.Array:
    """The keys of the pairs that have a row with one of these ids."""
    wanted, keys = pa.array(ids, TEXT), [pa.array([], TEXT)]
    for _, rows in listed():
        if rows.ids is not None:
            own = rows.take(np.flatnonzero(pc.is_in(rows.ids, wanted)))
            keys.append(link_ids.pair_keys(own.src, own.dst).unique())
    return pa.concat_arrays(keys).unique()


def _by_pair(copies: Mapping[Link, Copies]) -> dict[Pair, Copies]:
    totals = defaultdict[Pair, Copies](Copies)
    for link, own in copies.items():
        totals[link.pair] = totals[link.pair].plus(own)
    return totals


def groups_in(cell: str) -> set[str]:
    """The shared-risk groups that a cell lists: with ";" between them, or in brackets."""
    parts = _members(cell) if cell.startswith("[") and cell.endswith("]") else cell.split(";")
    return {unicodedata.normalize("NFC", part).strip() for part in parts} - {""}


def _members(text: str) -> list[str]:
    """The members of a list as JSON writes one, as Python prints one, or with no quotes."""
    for parse in (json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if all(isinstance(member, str) for member in parse(text)):
                return list(parse(text))
    return [part.strip(" '\"") for part in text[1:-1].split(",") if part.strip() != "null"]

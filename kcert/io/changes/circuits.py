"""`Circuit`: the least part of an edge that can fail by itself."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kcert.io.changes.links import Copies, Link, Links, Pair


class Circuit(NamedTuple):
    """One link of a pair; or with no id, `count` parallel ones that have the same shared risks."""

    pair: Pair
    #: It may have several, as when each of its ends lists it under a port.
    ids: tuple[str, ...]
    count: int  # type: ignore[assignment]
    risks: frozenset[str]


class Unmatched(Exception):
    """The rows of a pair with parallel links do not say which of them are one link."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair


def circuits_of(links: Links, both_ways: bool) -> Iterator[Circuit]:
    """Yield the circuits of every pair."""
    by_pair = defaultdict[Pair, list[tuple[Link, Copies, frozenset[str]]]](list)
    for link, copies, risks in links.with_risks():
        by_pair[link.pair].append((link, copies, risks))
    for pair, rows in by_pair.items():
        yield from _of_pair(pair, rows, links.total(pair), both_ways)


def _of_pair(
    pair: Pair, rows: Sequence[tuple[Link, Copies, frozenset[str]]], total: Copies, both_ways: bool
) -> list[Circuit]:
    if total.links(both_ways) == 1:  # so whatever names any of the rows names that one
        present = [row for row in rows if max(row[1]) > 0]
        ids = sorted({link.id for link, _, _ in present} - {""})
        return [Circuit(pair, tuple(ids), 1, frozenset().union(*(row[2] for row in present)))]

    def listed(end: int | None) -> list[Circuit]:
        counts = (sum(copies) if end is None else copies[end] for _, copies, _ in rows)
        return [
            Circuit(pair, (link.id,) if link.id else (), count, risks)
            for (link, _, risks), count in zip(rows, counts, strict=True)
            if count > 0
        ]

    fuller = int(total.backward > total.forward)
    circuits, mirrored = (listed(fuller), listed(1 - fuller)) if both_ways else (listed(None), [])
    is_unmatched = _by_risks(mirrored) - _by_risks(circuits)
    if is_unmatched or sum(circuit.count for circuit in circuits) != total.links(both_ways):
        raise Unmatched(pair)
    return circuits


def _by_risks(circuits: Sequence[Circuit]) -> Counter[frozenset[str]]:
    counts = Counter[frozenset[str]]()
    for circuit in circuits:
        counts[circuit.risks] += circuit.count * bool(circuit.risks)
    return counts

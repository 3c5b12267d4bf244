"""Paths, weak points and worst failures by their definitions. It uses no code of kcert's."""

import functools
import itertools
from collections import Counter
from fractions import Fraction

import igraph
import numpy as np

from tests import graphs


class Truth:
    """A failure is a frozenset of vertices, or of (u, v, multiplicity) with u < v."""

    def __init__(self, labels, counts, k, vertex=False):
        self.labels, self.counts, self.k, self.vertex = list(labels), counts, k, vertex
        self.pieces = self.parts(frozenset())

    def parts(self, failed):
        left = [x for x in self.labels if x not in failed]
        kept = {e: c for e, c in self.counts.items() if not failed & {*e, (*e, c)}}
        return [{left[i] for i in part} for part in graphs.as_igraph(left, kept).components()]

    def without_a_root(self, failed, roots):
        return {x for part in self.parts(failed) if not part & set(roots) for x in part}

    def outside_the_largest(self, failed):
        member = next(iter(failed))
        (piece,) = (p for p in self.pieces if (member if self.vertex else member[0]) in p)
        sizes = [len(part) for part in self.parts(failed) if part <= piece]
        return sum(sizes) - max(sizes, default=0)

    def singles(self):
        members = (
            self.labels if self.vertex else [(*e, 1) for e, c in self.counts.items() if c == 1]
        )
        return [frozenset([member]) for member in members] if self.k > 1 else []

    def nearest(self, roots, may_fail=False):
        """Each vertex's paths, and the nearest cut of those with 1 < paths < k."""
        n, huge = len(self.labels), 10**6
        index = {label: i for i, label in enumerate(self.labels)}
        arcs = {(i, n + i): 1 if self.vertex else huge for i in range(n)}
        for (u, v), count in self.counts.items():
            arcs[n + index[u], index[v]] = arcs[n + index[v], index[u]] = (
                huge if self.vertex else count
            )
        arcs |= {(n * may_fail + index[root], 2 * n): huge for root in roots}
        network = igraph.Graph(2 * n + 1, list(arcs), directed=True)
        paths, cuts = dict.fromkeys(roots, self.k), {}
        for x in set(self.labels) - set(roots):
            flow = network.maxflow(n + index[x], 2 * n, list(arcs.values()))
            paths[x] = min(self.k, round(flow.value))
            if not 1 < paths[x] < self.k:
                continue
            used = dict(zip(arcs, flow.flow, strict=True))
            residual = [arc for arc in arcs if used[arc] < arcs[arc]]
            residual += [arc[::-1] for arc in arcs if used[arc] > 0]
            safe = set(igraph.Graph(2 * n + 1, residual, directed=True).subcomponent(2 * n, "in"))
            ends = [(a % n, b % n) for a, b in arcs if a not in safe and b in safe]
            pairs = [tuple(sorted(self.labels[i] for i in pair)) for pair in ends]
            cuts[x] = frozenset(e[0] if self.vertex else (*e, self.counts[e]) for e in pairs)
        return paths, cuts

    def with_roots(self, roots, terminals=None):
        """Each vertex's paths, and each weak point's cut_off."""
        paths, cuts = self.nearest(roots)
        served = {x for x in terminals or self.labels if paths[x] and x not in roots}
        failures = [failed for failed in self.singles() if not failed & set(roots)]
        failures += [cuts[x] for x in served if x in cuts]
        table = {f: len(self.without_a_root(f, roots) & served) for f in failures}
        return paths, {failed: cut_off for failed, cut_off in table.items() if cut_off}

    def without_roots(self, core=None):
        """`core` takes the place of the choice by degree."""
        failures = self.singles()
        if self.k > 2:
            for piece in self.pieces:
                failures += self.nearest(*self.core(piece, core))[1].values()
        table = {failed: self.outside_the_largest(failed) for failed in failures}
        return {failed: cut_off for failed, cut_off in table.items() if cut_off}

    def core(self, piece, given):
        """The piece's roots as the manual defines them, and whether they may fail."""
        if given is not None:
            return list(piece & set(given)), len(piece & set(given)) == self.k
        for j in range(self.k, 0, -1):
            classes = [c for c in graphs.edge_classes(self.labels, self.counts, j) if c <= piece]
            best = min(classes, key=lambda c: (-len(c), min(c)))
            if len(best) > 1:
                break
        degree = Counter(x for edge, count in self.counts.items() for x in edge * count)
        ranked = sorted(best, key=lambda x: (-degree[x], x))
        if not self.vertex:
            return (ranked if j == self.k else ranked[:1]), False
        anchors = []
        for x in [x for x in ranked if degree[x] >= self.k][: 2 * self.k]:
            if len(anchors) < self.k and all(self.nearest([y])[0][x] == self.k for y in anchors):
                anchors.append(x)
        return (anchors, True) if len(anchors) == self.k else (ranked[:1], False)


class Losses:
    """What each failure loses, as (weight, vertices), by a search of sets of bits.

    Failures are as in `Truth`. Weights are summed exactly, as the decimals that they print as.
    """

    def __init__(self, labels, counts, vertex=False, roots=(), terminals=None, weights=None):
        self.counts, self.vertex, self.roots = counts, vertex, list(roots or ())
        self.bit = {label: 1 << i for i, label in enumerate(labels)}
        self.near = dict.fromkeys(self.bit.values(), 0)
        for u, v in counts:
            self.near[self.bit[u]] |= self.bit[v]
            self.near[self.bit[v]] |= self.bit[u]
        self.weight = {
            x: 1 if weights is None else Fraction(str(weights.get(x, 0)))
            for x in set(terminals or labels) - set(self.roots)
        }
        self.members = [(*edge, count) for edge, count in counts.items()]
        if vertex:
            self.members = [x for x in labels if x not in self.roots]
        self.pieces, self._sums = self.parts(()), {}

    def parts(self, failed):
        near, left, parts = dict(self.near), sum(self.near), []
        for member in failed:
            if self.vertex:
                left &= ~self.bit[member]
            else:
                u, v = self.bit[member[0]], self.bit[member[1]]
                near[u], near[v] = near[u] & ~v, near[v] & ~u
        while left:
            part = waiting = left & -left
            while waiting:
                x = waiting & -waiting
                part, waiting = part | near[x] & left, waiting ^ x | near[x] & left & ~part
            parts.append(part)
            left &= ~part
        return parts

    def of(self, failed):
        parts, roots, lost = self.parts(failed), sum({self.bit[x] for x in self.roots}), 0
        for piece in self.pieces:
            own = [part for part in parts if part & piece]
            if not roots and len(own) > 1:
                lost += sum(own) - max(own, key=self._sum)
            elif roots & piece:
                lost += sum(part for part in own if not part & roots)
        return self._sum(lost)

    def size(self, failed):
        return len(failed) if self.vertex else sum(member[2] for member in failed)

    def worst(self, k):
        """The greatest loss of each size from 1 to k - 1."""
        most = [(0, 0)] * (k + 1)
        for length in range(1, k):
            for failed in itertools.combinations(self.members, length):
                if (size := self.size(failed)) < k:
                    most[size] = max(most[size], self.of(failed))
        return list(itertools.accumulate(most[1:k], max))

    def rings(self):
        """For each ring that can lose anything, each of its cuts' losses."""
        singles = [edge for edge in self.members if edge[2] == 1 and not self._splits([edge])]
        doubles = [frozenset([edge]) for edge in self.members if edge[2] == 2]
        cuts = [frozenset(pair) for pair in itertools.combinations(singles, 2)]
        cuts, rings = [cut for cut in cuts + doubles if self._splits(cut)], {}
        for cut in cuts:
            ring = frozenset().union(*(other for other in cuts if other & cut))
            rings.setdefault(ring, {})[cut] = self.of(cut)
        return [ring for ring in rings.values() if max(ring.values())[1]]

    def separators(self):
        """The loss of each minimal separator of two vertices."""
        pairs = map(frozenset, itertools.combinations(self.members, 2))
        return {pair: self.of(pair) for pair in pairs if self._is_minimal(pair)}

    def _splits(self, failed):
        if not self.roots:
            return len(self.parts(failed)) > len(self.pieces)
        return self._unrooted(failed) != self._unrooted(())

    def _unrooted(self, failed):
        roots = sum({self.bit[x] for x in self.roots})
        return sum(part for part in self.parts(failed) if not part & roots)

    def _is_minimal(self, pair):
        if self.roots:
            x, y = pair
            return self._sum(self._unrooted(pair) & ~self._unrooted([x]) & ~self._unrooted([y]))[1]
        touches = (all(self.near[self.bit[x]] & part for x in pair) for part in self.parts(pair))
        return sum(touches) > 1

    def _sum(self, bits):
        if bits not in self._sums:
            weights = [weight for x, weight in self.weight.items() if self.bit[x] & bits]
            self._sums[bits] = sum(weights), len(weights)
        return self._sums[bits]


class EveryFailure:
    """What is left after each failure of fewer than k, for all of them at once.

    The vertices are 0 to n-1, at most 64. `reach[x, f]` has a bit for each vertex that x reaches
    after failure f, and is 0 if x fails. Failure 0 is the empty one.
    """

    def __init__(self, n, counts, k, vertex=False):
        self.n, self.k, self.vertex = n, k, vertex
        costs = np.array([1] * n if vertex else list(counts.values()), int)
        failed = _subsets(len(costs), k - 1)
        self.size = costs @ failed
        failed, self.size = failed[:, self.size < k], self.size[self.size < k]
        self.reach = np.repeat(_bits(range(n))[:, None], len(self.size), axis=1)
        if vertex:
            self.reach[failed] = 0
        is_up = [~(failed[u] | failed[v]) for u, v in counts] if vertex else ~failed
        before = None
        while not np.array_equal(before, self.reach):
            before = self.reach.copy()
            for (u, v), up in zip(counts, is_up, strict=True):
                both = (self.reach[u] | self.reach[v]) * up
                self.reach[u] |= both
                self.reach[v] |= both

    def worst(self, roots=()):
        """The most vertices that a failure of each size from 1 to k - 1 cuts off."""
        if roots:
            is_cut_off = self._is_rootless(roots) & ~self._is_rootless(roots)[:, :1]
            lost = is_cut_off[:, self._spares(roots)].sum(axis=0)
            size = self.size[self._spares(roots)]
        else:
            lost, size = (self.reach != 0).sum(axis=0), self.size
            for piece in set(self.reach[:, 0]):
                lost -= np.bitwise_count(self.reach[self.reach[:, 0] == piece]).max(axis=0)
        return [int(lost[size <= most].max()) for most in range(1, self.k)]

    def paths(self, roots):
        """The fewest failures that part each vertex from all roots, up to k."""
        is_parted = self._is_rootless(roots) & self._spares(roots)
        return np.where(is_parted, self.size, self.k).min(axis=1).tolist()

    def components(self):
        """The classes of vertices that no failure parts."""
        always = np.bitwise_and.reduce(self.reach, axis=1).tolist()
        return {frozenset(x for x in range(self.n) if bits >> x & 1) for bits in always}

    def connectivity(self):
        """The size of the smallest failure that leaves two parts, up to k."""
        is_split = (self.reach != 0) & (self.reach != np.bitwise_or.reduce(self.reach, axis=0))
        most = min(self.k, self.n - 1) if self.vertex else self.k
        return int(self.size[is_split.any(axis=0)].min(initial=most))

    def _is_rootless(self, roots):
        return (self.reach != 0) & (self.reach & np.bitwise_or.reduce(_bits(roots)) == 0)

    def _spares(self, roots):
        return (self.reach[list(roots)] != 0).all(axis=0)


def has_repair(n, counts, k, vertex, roots, links):
    """Whether some set of this many new links crosses every cut below k often enough."""
    free = [pair for pair in itertools.combinations(range(n), 2) if pair not in counts]
    sets = np.arange(2 ** len(free))
    sets = sets[np.bitwise_count(sets) == links]
    for side in _sides(n, k, vertex):
        if any(side[root] != 0 for root in roots):
            continue
        have = sum(count for (u, v), count in counts.items() if side[u] + side[v] == 1)
        if (lacking := (1 if vertex else k) - have) > 0:
            crossing = sum(1 << i for i, (u, v) in enumerate(free) if side[u] + side[v] == 1)
            sets = sets[np.bitwise_count(sets & crossing) >= lacking]
    return len(sets) > 0


@functools.cache
def _sides(n, k, vertex):
    """Each way to put vertices on the sides 0 and 1, and fewer than k on 2, where they fail."""
    ways = itertools.product(range(3 if vertex else 2), repeat=n)
    return [side for side in ways if 0 in side and 1 in side and side.count(2) < k]


def _bits(vertices):
    return np.array([1 << x for x in vertices], np.uint64)


@functools.cache
def _subsets(elements, most):
    """A column of marks for each set of at most so many elements."""
    sets = [s for size in range(most + 1) for s in itertools.combinations(range(elements), size)]
    marks = np.zeros((elements, len(sets)), bool)
    for column, chosen in enumerate(sets):
        marks[list(chosen), column] = True
    return marks

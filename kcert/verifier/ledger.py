"""One pass over the input, which keeps only the sums that bear on a certificate's claim.

Each listed edge is summed exactly. Edges that must be absent, such as unlisted ones across a cut,
are summed together, vertex by vertex. While no edge sums below zero, a zero total proves that all
are absent. A second total, with random weights that are drawn afresh for each run, shows when a
negative edge hides a present one.
"""

import secrets
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.core.errors import NEGATIVE_EDGE, TRY_LATEST, InputError
from kcert.core.limits import MAX_TOTAL_WEIGHT
from kcert.core.updates import Declared, Updates, as_text
from kcert.graph.edges import Edges
from kcert.verifier.audit import Audit, find_among
from kcert.verifier.claim import Claim, Rejected, require


class Ledger:
    """The input's sums of deltas: one for each listed edge, and a few for each vertex.

    The constructor reads all of `items`, and shows the updates to `audit` too.
    """

    def __init__(
        self, claim: Claim, items: Iterable[Updates | Declared], audit: Audit | None
    ) -> None:
        self._claim, self._audit, self._weight = claim, audit, 0.0
        self._random = np.random.default_rng(secrets.randbits(128)).integers(
            -(2**63), 2**63, claim.n + 1
        )
        #: How many updates the input has.
        self.updates = 0
        #: The sum of each edge that the claim lists.
        self.listed = np.zeros(claim.edges.size, np.int64)
        #: Marks the vertices that the input names. The last entry is for any that the claim lacks.
        self.seen = np.zeros(claim.n + 1, np.bool_)
        #: Each vertex's sum over all of its edges. It is kept only if isolated ones are left out.
        self.degree = np.zeros(claim.n + 1, np.int64)
        #: The two totals of each vertex's edges that must be absent. The last column is for the
        #: edges between two vertices that the claim leaves out as isolated.
        self.forbidden = np.zeros((2, claim.n + 1), np.int64)
        for item in items:
            if isinstance(item, Declared):
                self._number(item.labels)
            else:
                self._add(item)

    def _number(self, labels: pa.Array) -> Array:
        """Each label's vertex, which is marked as seen, or -1 if it was left out as isolated."""
        numbers = self._claim.number(labels)
        if (numbers < 0).any() and not self._claim.summary["ignore_isolated"]:
            raise Rejected(
                f'The input has the vertex "{labels[int(numbers.argmin())]}", and it does not.'
            )
        self.seen[numbers] = True
        return numbers

    def _add(self, updates: Updates) -> None:
        self.updates += len(updates.delta)
        self._weight += np.abs(updates.delta).sum(dtype=np.float64)
        if self._weight > MAX_TOTAL_WEIGHT:
            raise InputError(f"The deltas' magnitudes add up to more than {MAX_TOTAL_WEIGHT:,}.")
        edges = Edges.of(self._number(updates.src), self._number(updates.dst), updates.delta)
        if self._audit:
            self._audit.add(edges)
        if self._claim.summary["ignore_isolated"]:
            edges = edges.where(~_is_loop(updates, edges))
            np.add.at(self.degree, edges.u, edges.counts)
            np.add.at(self.degree, edges.v, edges.counts)
        if not self._claim.yes:
            edges = edges.where(must_be_listed(self._claim, edges))
        place, found = find_among(self._claim.pairs, edges)
        np.add.at(self.listed, place[found], edges.counts[found])
        absent = edges.where(~found & must_be_listed(self._claim, edges))
        low, high = np.minimum(absent.u, absent.v), np.maximum(absent.u, absent.v)
        np.add.at(self.forbidden[0], high, absent.counts)
        np.add.at(self.forbidden[1], high, absent.counts * (self._random[low] | 1))


def must_be_listed(claim: Claim, edges: Edges) -> Array:
    """Mark the edges that refute the claim if they are present and not listed."""
    marks: Array = np.minimum(edges.u, edges.v) < 0
    return marks if claim.side is None else marks | (claim.side[edges.u] + claim.side[edges.v] == 1)


def require_present(claim: Claim, edges: Edges, sums: Array, exactly: bool) -> None:
    """Reject the claim unless the input's `sums` are these edges' counts.

    Without `exactly`, a sum may be larger.
    """
    actual = sums if claim.summary["multigraph"] else np.minimum(sums, 1)
    wrong = edges.counts != actual if exactly else edges.counts > actual
    if wrong.any():
        u, v, claimed, count = (int(column[wrong.argmax()]) for column in (*edges, sums))
        refuse_negative(claim.name(u, v), count)
        require(count, f"It lists the edge {claim.name(u, v)}, which is not in the graph.")
        raise Rejected(f"It gives {claim.name(u, v)} the multiplicity {claimed}, and not {count}.")


def refuse_negative(name: str, count: int) -> None:
    """Raise an input error if the edge of this name sums below zero."""
    if count < 0:
        raise InputError(f"{NEGATIVE_EDGE}: {name} sums to {count}. {TRY_LATEST}")


def _is_loop(updates: Updates, edges: Edges) -> Array:
    """Mark the self-loops. Ends that the claim leaves out are all -1, so their labels decide."""
    loops: Array = edges.u == edges.v
    unknown = np.flatnonzero(loops & (edges.u < 0))
    src, dst = (np.asarray(as_text(end.take(unknown))) for end in updates[:2])
    loops[unknown] = src == dst
    return loops

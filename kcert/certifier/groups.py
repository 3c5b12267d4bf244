"""Certifying many groups: each is a graph of its own, and one that has no answer stops no other."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core import groups
from kcert.core.errors import InputError
from kcert.core.groups import LabelsByGroup
from kcert.core.memory import Budget
from kcert.core.updates import TEXT
from kcert.sketch import regrouping
from kcert.sketch.block import Piece

_NO_ROOT = "None of the roots is a vertex of this group."
#: A smaller sketch is certified mostly in Python, and threads that did so at once would only fight
#: for the interpreter. So they take turns.
_LEAST_PARALLEL_BYTES = 2**16
_TURN = threading.Lock()


class GroupSites(NamedTuple):
    """What differs between the questions of two groups."""

    roots: list[str]
    terminals: list[str]
    weights: VertexWeights | None


class SitesByGroup:
    """Roots, terminals and weights whose labels may be qualified, or common.

    A group takes those of the roots that it has. It must have all of its terminals, as one that
    was passed over could turn a no into a yes.
    """

    def __init__(
        self, roots: Sequence[str], terminals: Sequence[str], weights: VertexWeights | None
    ) -> None:
        self._roots = LabelsByGroup(pa.array(roots, TEXT))
        self._terminals = LabelsByGroup(pa.array(terminals, TEXT))
        self._weights = None if weights is None else (weights, LabelsByGroup(weights.labels))

    def of(self, group: str, vertices: pa.Array) -> GroupSites:
        """Those of a group that has these vertices, as text."""
        roots, weights = self._roots[group][0], None
        if self._weights is not None:
            given, by_group = self._weights
            labels, rows = by_group[group]
            weights = VertexWeights(labels, given.values[rows], given.name)
        roots = roots.filter(pc.is_in(roots, vertices))
        return GroupSites(roots.to_pylist(), self._terminals[group][0].to_pylist(), weights)


class GroupDetails:
    """Each group's names and positions."""

    def __init__(self, details: VertexDetails | None) -> None:
        self._details = details
        self._labels = None if details is None else LabelsByGroup(details.labels)

    def of(self, group: str) -> VertexDetails | None:
        if self._details is None or self._labels is None:
            return None
        labels, rows = self._labels[group]
        columns = {title: column.take(rows) for title, column in self._details.columns.items()}
        return VertexDetails(labels, columns)


def certify_each(
    shares: Iterable[regrouping.Share], question: Question, budget: Budget
) -> Iterator[Certificate]:
    """The certificate of each group in a bucket. Any fault of a group leaves it undecided."""
    sites = SitesByGroup(question.roots, question.terminals, question.weights)

    def certify(group: str, pieces: list[Piece]) -> Certificate:
        asked = question
        if question.roots or question.weights:
            own = sites.of(group, _vertices(pieces))
            if question.roots and not own.roots:
                return certifier.undecided(pieces, question, _NO_ROOT)
            asked = dataclasses.replace(question, **own._asdict())
        return certifier.certify_within(budget, pieces, asked, tolerate=(InputError,))

    for group, pieces in regrouping.sketches_in(shares):
        is_small = sum(piece.nbytes for piece in pieces) < _LEAST_PARALLEL_BYTES
        with _TURN if is_small else contextlib.nullcontext():
            certificate = certify(group, pieces)
        yield dataclasses.replace(certificate, group=groups.as_users_own(group))


def _vertices(pieces: Sequence[Piece]) -> pa.Array:
    return pa.concat_arrays([piece.load(lists=False, cells=False).labels for piece in pieces])

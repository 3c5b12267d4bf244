"""Certifying many groups: each is a graph of its own, and one that has no answer stops no other."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.group_sites import SitesByGroup
from kcert.certifier.question import Question
from kcert.core import groups
from kcert.core.errors import InputError
from kcert.core.memory import Budget
from kcert.sketch import regrouping
from kcert.sketch.block import Piece

_NO_ROOT = "None of the roots is a vertex of this group."
#: A smaller sketch is certified mostly in Python, and threads that did so at once would only fight
#: for the interpreter. So they take turns.
_LEAST_PARALLEL_BYTES = 2**16
_TURN = threading.Lock()


def certify_each(
    shares: Iterable[regrouping.Share],
    question: Question,
    budget: Budget,
    certify_one: certifier.Certifier = certifier.certify_within,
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
        return certify_one(budget, pieces, asked, (InputError,), False)

    for group, pieces in regrouping.sketches_in(shares):
        is_small = sum(piece.nbytes for piece in pieces) < _LEAST_PARALLEL_BYTES
        with _TURN if is_small else contextlib.nullcontext():
            certificate = certify(group, pieces)
        yield dataclasses.replace(certificate, group=groups.as_users_own(group))


def _vertices(pieces: Sequence[Piece]) -> pa.Array:
    return pa.concat_arrays([piece.load(lists=False, cells=False).labels for piece in pieces])

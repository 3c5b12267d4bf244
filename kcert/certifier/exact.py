"""The search for a graph's exact connectivity c, which ends in the certificate of k = c + 1.

A no at any k gives c. So k grows while the answer is yes, but not past the least degree, which
bounds c. Exact lists can answer any k, and power sums only the k that they were made for.

| The search ends in | Which means |
|---|---|
| A no | Its `connectivity` is c |
| A yes | c is at least its k, and its `reason` says why the search went no further |
| Undecided, at a k above the sketch's | A sketch for that k is needed: see `wants_larger` |
| Undecided, at any other k | As for any certificate |
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.methods import TOO_SMALL
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.errors import InputError, StorageError
from kcert.core.limits import MAX_K
from kcert.core.memory import Budget, Size
from kcert.core.updates import as_text
from kcert.sketch.block import Piece

#: The k of the first sketch, and the factor from each k to the next.
FIRST_K, GROWTH = 64, 8

UNBOUNDED = "It has no limit, as nothing that can fail lies between a terminal and the roots."
AT_THE_LIMIT = "kcert counts no further."
OUT_OF_MEMORY = "To count further, give a larger --memory."


class _Bounds(NamedTuple):
    """What the sizes in a sketch say of the search."""

    #: The least degree of a terminal that is an exact list, plus one. The answer there is no,
    #: unless that terminal is next to a root. `MAX_K` if there is none, or in a multigraph.
    past_degree: int
    #: The largest k that the sketch may be asked.
    readable: int
    #: The largest k whose certificate fits in memory.
    affordable: int


def certify(
    budget: Budget,
    pieces: list[Piece],
    question: Question,
    tolerate: tuple[type[InputError], ...] = (),
    for_terminal: bool = False,
) -> Certificate:
    """Search one sketch. The arguments are those of `certifier.certify_within`, with no k."""
    pieces = certifier.arranged(budget, pieces)
    try:
        return _search(budget, pieces, question, for_terminal)
    except StorageError:
        raise
    except tolerate as error:
        return certifier.undecided(pieces, question, str(error))


def wants_larger(summary: Mapping[str, Any], k: int) -> bool:
    """Whether the search of a sketch for this k must go on in one for the summary's k."""
    return bool(summary["k_connected"] is None and summary["k"] > k)


def _search(
    budget: Budget, pieces: Sequence[Piece], question: Question, for_terminal: bool
) -> Certificate:
    own_k, bounds = pieces[0].parameters.k, _bounds(budget, pieces, question)
    plain = question
    if question.components or question.weak_points or question.weights:
        plain = dataclasses.replace(question, components=False, weak_points=False, weights=None)

    def ask(asked: Question, k: int) -> Certificate:
        if k <= bounds.readable:
            found = certifier.certify(pieces, asked, (), certifier.room_in(budget), for_terminal, k)
            if found.k_connected is None or found.connectivity is not None:
                return found
        return dataclasses.replace(certifier.undecided(pieces, question, TOO_SMALL), k=k)

    stops = [own_k, bounds.past_degree, bounds.affordable]
    k, reason = min(stops), None
    while (found := ask(plain, k)).k_connected and not (reason := _why_stop(found, bounds)):
        k = min(stop for stop in [*stops, GROWTH * k] if stop > k)
        del found  # the next may need its room
    if found.connectivity is None:
        return found
    last = k if found.k_connected else found.connectivity + 1
    if last < k or plain is not question:
        del found
        found = ask(question, last)
    return dataclasses.replace(found, reason=reason) if found.k_connected else found


def _bounds(budget: Budget, pieces: Sequence[Piece], question: Question) -> _Bounds:
    parameters, sketch = pieces[0].parameters, certifier.gather(pieces, question)
    model, method, head = question.failure_model(parameters), parameters.sketch_method, sketch.head
    is_listed = ~head.sketched
    if question.roots:
        is_listed &= ~_among(head.labels, question.roots)
    if question.terminals:
        is_listed &= _among(head.labels, question.terminals)
    degrees = head.length[sketch.segments.first_segment[:-1][is_listed]]

    # A few hubs' sums need not be large, as the lists at their edges' other ends say most.
    is_peeled = len(degrees) and not model.by_vertex and method.filters_vertices
    has_any_k = (sketch.is_exact or is_peeled) and not method.drops_edges

    edges = sketch.least_edges if sketch.is_exact and has_any_k else head.tally.updates
    size = Size(sketch.n, edges, MAX_K, model.by_vertex, question.needs_every_cut)
    return _Bounds(
        past_degree=MAX_K if model.multigraph else int(degrees.min(initial=MAX_K - 1)) + 1,
        readable=MAX_K if has_any_k else parameters.k,
        affordable=max(budget.largest_k(size), 1 if budget.limit else FIRST_K),
    )


def _among(labels: pa.Array, some: Sequence[str]) -> Array:
    return np.asarray(pc.is_in(labels, pa.array(some, labels.type)))


def _why_stop(yes: Certificate, bounds: _Bounds) -> str | None:
    """Why no larger k is to be tried, if none is."""
    if yes.terminals == 0 or (yes.kind == "vertex" and _are_next_to_roots(yes)):
        return UNBOUNDED
    if yes.k == MAX_K:
        return AT_THE_LIMIT
    return OUT_OF_MEMORY if yes.k == bounds.affordable else None


def _are_next_to_roots(yes: Certificate) -> bool:
    """Whether there are roots, and the subgraph joins each terminal to one by an edge."""
    if yes.roles is None or yes.terminals is None:
        return False
    roots, named = (
        as_text(yes.roles.filter(pc.field("role") == role)["vertex"]).combine_chunks()
        for role in ("root", "terminal")
    )
    src, dst = as_text(yes.edges["src"]), as_text(yes.edges["dst"])
    ends = [*dst.filter(pc.is_in(src, roots)).chunks, *src.filter(pc.is_in(dst, roots)).chunks]
    terminals = named if len(named) else as_text(yes.vertices["vertex"])
    safe = pa.chunked_array([roots, *ends]).combine_chunks()
    return bool(pc.all(pc.is_in(terminals, safe)).as_py())

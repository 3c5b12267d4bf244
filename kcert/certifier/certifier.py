"""The certifier: gather a sketch's blocks, run its method, and label what it finds."""

from collections.abc import Callable, Sequence
from functools import partial

import pyarrow as pa

from kcert.certifier import parallel_edges
from kcert.certifier.certificate import Certificate
from kcert.certifier.findings import (
    Findings,
    SketchFacts,
    Surveying,
    assemble,
    of_survey,
    of_verdict,
)
from kcert.certifier.labels import Labels
from kcert.certifier.methods import method_for
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.errors import EMPTY_INPUT, TWO_NEEDED, InputError, StorageError, TooFewVertices
from kcert.core.memory import Budget, Size, give_back
from kcert.io.fs import overflow
from kcert.sketch.block import Piece
from kcert.sketch.gathered import LARGE_BYTES, Gathered
from kcert.sketch.ingest.shards import are_in_order, in_order

COLLISION = "Two labels have the same hash. Sketch the graph again with another --seed."


#: Refuses a graph that is too large, or gives what makes the arrays of zeros for its cells.
RoomFor = Callable[[Size], Callable[[int], Array]]
#: `certify_within`, or the search of `kcert.certifier.exact`.
Certifier = Callable[
    [Budget, list[Piece], Question, tuple[type[InputError], ...], bool], Certificate
]


def gather(pieces: Sequence[Piece], question: Question) -> Gathered:
    """Join ascending pieces into one sketch, and change none of them."""
    if not any(piece.id_range for piece in pieces):
        raise TooFewVertices(f"{EMPTY_INPUT} {TWO_NEEDED}")
    sketch = Gathered(pieces, question.names if question.ignore_isolated else None)
    if sketch.n < 2:
        everything = question.ignore_isolated
        cause = "Every vertex is isolated" if everything else "The graph has only one vertex"
        raise TooFewVertices(f"{cause}. {TWO_NEEDED}")
    return sketch


def certify(
    pieces: Sequence[Piece],
    question: Question,
    tolerate: tuple[type[InputError], ...] = (),
    room_for: RoomFor | None = None,
    for_terminal: bool = False,
    k: int | None = None,
) -> Certificate:
    """The certificate for a whole sketch, given as ascending pieces.

    An error that is to be tolerated gives an undecided certificate, with its text as the reason.
    Only a certificate that is `for_terminal` has the names that the terminal prints. `k` takes the
    place of the question's, and the caller answers for it if it is above the sketch's.
    """
    model, facts = question.failure_model(pieces[0].parameters), SketchFacts.of(pieces)
    model = model._replace(k=k or model.k)
    try:
        sketch = gather(pieces, question)
        if room_for is not None:
            sketch.zeros = room_for(
                Size(
                    sketch.n,
                    sketch.least_edges,
                    model.k,
                    model.by_vertex,
                    question.needs_every_cut,
                )
            )
        labels, method = Labels(sketch.head.labels), method_for(sketch, model)
        if facts.tally.collisions:
            return assemble(Findings(), labels, question, model, facts, COLLISION)
        if question.needs_every_cut:
            survey = method.survey(sketch, model, Surveying(question, model, labels))
            findings = of_survey(survey, question, for_terminal) if survey else Findings()
            del survey  # its working arrays make room for the tables
            if facts.sketch_bytes >= LARGE_BYTES:
                give_back()
        else:
            findings = of_verdict(sketch.n, method.verdict(sketch, model))
        certificate = assemble(findings, labels, question, model, facts, method.why_undecided)
        return parallel_edges.with_remarks(certificate, findings, sketch, labels)
    except StorageError:  # that says nothing of the graph
        raise
    except tolerate as error:
        return undecided(pieces, question, str(error))


def certify_within(
    budget: Budget,
    pieces: list[Piece],
    question: Question,
    tolerate: tuple[type[InputError], ...] = (),
    for_terminal: bool = False,
) -> Certificate:
    """`certify` for pieces that are in any order and may overlap, within a worker's memory."""
    return certify(arranged(budget, pieces), question, tolerate, room_in(budget), for_terminal)


def arranged(budget: Budget, pieces: list[Piece]) -> list[Piece]:
    """The same sketch as ascending pieces."""
    # A sketch of many tables would be read from its files once for each.
    is_read_often = len(pieces[0].parameters.layout.width) > 1
    if not are_in_order(pieces) or (
        is_read_often and sum(piece.nbytes for piece in pieces) < budget.total // 2
    ):
        return [*in_order([piece.load() for piece in pieces])]
    return pieces


def room_in(budget: Budget) -> RoomFor:
    """The room that a budget leaves. Cells that would take more than half of it lie in a file."""
    return lambda size: partial(overflow.zeros, budget.require(size) // 2)


def undecided(pieces: Sequence[Piece], question: Question, reason: str) -> Certificate:
    """The certificate of a sketch that has no answer, for this reason."""
    model, facts = question.failure_model(pieces[0].parameters), SketchFacts.of(pieces)
    texts = [piece.load(lists=False, cells=False).labels for piece in pieces]
    labels = Labels(texts[0][:0] if question.ignore_isolated else pa.concat_arrays(texts).unique())
    return assemble(Findings(), labels, question, model, facts, reason)

"""The certifier: gather a sketch's blocks, run its method and label the result."""

from typing import NamedTuple

import pyarrow as pa

from kcert.certify import doubling, forests, peeling, sampling
from kcert.certify.certificate import Certificate, Labels
from kcert.certify.evidence import UNDECIDED, Question, Skeleton
from kcert.errors import EMPTY_INPUT, TWO_NEEDED, InputError, TooFewVertices
from kcert.graph.components import edge_components
from kcert.limits import MAX_K
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters, check_integer
from kcert.sketch.support import Gathered

TOO_SMALL = (
    "The sketch was too small to read what this graph needs. Sketch it again with a larger "
    "--capacity or a smaller --failure-probability, or with another --seed."
)
TOO_FEW_SAMPLES = (
    "The samples missed an edge that this graph needs. Sketch it again with more --samples, a "
    "larger --capacity or a smaller --failure-probability, or with another --seed."
)
COLLISION = "Two labels have the same hash. Sketch the graph again with another --seed."


class Request(NamedTuple):
    """What a user asks of a sketch: the arguments of `GraphSketch.certify`."""

    k: int | None = None
    multigraph: bool = False
    components: bool = False
    ignore_isolated: bool = False


def question_of(request: Request, parameters: Parameters) -> Question:
    """What the request asks, if a sketch with these parameters can answer it."""
    k = parameters.k if request.k is None else check_integer("k", request.k, 1, MAX_K)
    if k > parameters.k:
        raise InputError(
            f"This sketch was made for k={parameters.k}, so it cannot answer k={k}. Ask for at "
            f"most {parameters.k}, or sketch the graph again."
        )
    if request.components and parameters.kind == "vertex":
        raise InputError("--components is for edge failures, and cannot go with --vertex.")
    multigraph = bool(request.multigraph) and parameters.kind == "edge"
    if multigraph and parameters.method == "greedy":
        raise InputError("The greedy method counts an edge once. For --multigraph, use another.")
    return Question(k, multigraph)


def gather(blocks: list[Block], ignore_isolated: bool = False) -> Gathered:
    """A private copy of ascending blocks, in one piece. Empties the list."""
    block = Block.concat(blocks)
    if len(block) == 0:
        raise TooFewVertices(f"{EMPTY_INPUT} {TWO_NEEDED}")
    if ignore_isolated:
        block = block.without_isolated()
    if len(block) < 2:
        cause = "Every vertex is isolated" if ignore_isolated else "The graph has only one vertex"
        raise TooFewVertices(f"{cause}. {TWO_NEEDED}")
    return Gathered(block)


def skeleton(sketch: Gathered, question: Question) -> Skeleton:
    """Edges that keep every cut below k. Doubling's last SupportFind can be peeled for them."""
    supports = sketch.parameters.support_tables
    if sketch.is_exact:
        return peeling.skeleton(sketch, 0, question)
    if supports:
        return peeling.skeleton(sketch, supports[-1], question)
    return forests.skeleton(sketch, question)


def certify(
    blocks: list[Block], request: Request, tolerate: tuple[type[InputError], ...] = ()
) -> Certificate:
    """The certificate for a whole sketch, given as ascending blocks. Empties the list.

    An error that is to be tolerated gives an undecided certificate, with its text as the reason.
    """
    parameters, sketch_bytes = blocks[0].parameters, sum(block.nbytes for block in blocks)
    question = question_of(request, parameters)
    tally, texts = Tally.total([block.tally for block in blocks]), [b.labels for b in blocks]
    verdict, component = UNDECIDED, None
    reason = TOO_FEW_SAMPLES if parameters.samples else TOO_SMALL
    try:
        sketch = gather(blocks, request.ignore_isolated)
        n, texts = sketch.n, [sketch.block.labels]
        if tally.collisions:
            reason = COLLISION
        elif parameters.kind == "vertex":
            verdict = sampling.verdict(sketch, question.k)
        elif parameters.method == "doubling" and not (request.components or sketch.is_exact):
            verdict = doubling.verdict(sketch, question)
        else:
            known = skeleton(sketch, question)
            del sketch  # the exact algorithms can use its memory
            verdict = known.verdict(question.k)
            if request.components and (verdict.k_connected or known.complete):
                k = 1 if verdict.k_connected else question.k  # a yes is one component
                component = edge_components(n, verdict.edges, k)
            elif request.components:
                verdict = UNDECIDED
    except tolerate as error:
        reason = str(error)
        texts = [texts[0][:0]] if request.ignore_isolated else texts

    labels = Labels(pa.concat_arrays(texts))
    side = verdict.cut and verdict.cut.as_sides(n)
    return Certificate(
        k=question.k,
        kind=parameters.kind,
        k_connected=verdict.k_connected,
        connectivity=verdict.connectivity,
        cut_size=verdict.cut.size if verdict.cut else None,
        edges=labels.edges(verdict.edges if side is None else verdict.edges.crossing(side)),
        vertices=labels.vertices(side, component),
        updates=tally.updates,
        self_loops=tally.self_loops,
        rejects=tally.rejects,
        method=parameters.method,
        seed=parameters.seed,
        sketch_bytes=sketch_bytes,
        multigraph=question.multigraph,
        ignore_isolated=bool(request.ignore_isolated),
        reason=reason if verdict.k_connected is None else None,
    )

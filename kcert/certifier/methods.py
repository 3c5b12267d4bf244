"""The methods: the ways to read an answer from a sketch, with one entry for each.

For edge failures a method reads a skeleton (`peeling`, `forests`), or goes straight to a verdict
(`doubling`). For vertex failures it supplies a subgraph (`filtering`, `sampling`), which
`separators` grows. All give the same types, so the rest of the certifier does not ask which one
ran.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from kcert.certifier import doubling, filtering, forests, peeling, sampling, separators
from kcert.certifier.evidence import FailureModel, Skeleton, Surveyor, Verdict
from kcert.core.errors import InputError
from kcert.graph.survey import Survey
from kcert.sketch.gathered import Gathered

#: The reasons that an undecided certificate gives.
TOO_SMALL = (
    "The sketch was too small to read what this graph needs. Sketch it again with a larger "
    "--capacity or a smaller --failure-probability, or with another --seed."
)
TOO_FEW_SAMPLES = (
    "The samples missed an edge that this graph needs. Sketch it again with more --samples, a "
    "larger --capacity or a smaller --failure-probability, or with another --seed."
)
#: Reads a skeleton from a sketch, for edge failures.
SkeletonReader = Callable[[Gathered, FailureModel], Skeleton]
#: Makes the first subgraph from a sketch and k, for vertex failures.
SubgraphFactory = Callable[[Gathered, int], separators.Subgraph]


class Method(NamedTuple):
    """One way to read a sketch. `verdict` and `survey` may release it, so call only one of them."""

    #: Decides whether the whole graph is k-connected.
    verdict: Callable[[Gathered, FailureModel], Verdict]
    #: Gives a survey that is true of the whole graph, or None if too little could be read.
    survey: Callable[[Gathered, FailureModel, Surveyor], Survey | None]
    why_undecided: str = TOO_SMALL
    #: For vertex failures: makes the subgraph that `verdict` and `survey` grow.
    subgraph: SubgraphFactory | None = None

    @classmethod
    def of_skeletons(cls, read: SkeletonReader) -> "Method":
        """The method for edge failures that answers from this reader's skeleton."""
        return cls(partial(_verdict, read), partial(_survey, read))

    @classmethod
    def of_subgraphs(cls, start: SubgraphFactory, why_undecided: str) -> "Method":
        """The method for vertex failures that grows this kind of subgraph."""
        return cls(
            lambda sketch, model: separators.verdict(start(sketch, model.k), model),
            lambda sketch, model, surveyor: separators.survey(start(sketch, model.k), surveyor),
            why_undecided,
            start,
        )


def method_for(sketch: Gathered, model: FailureModel) -> Method:
    """The method that reads this sketch for this failure model.

    A sketch of exact lists needs no decoding, whichever method it was made for.
    """
    is_sampled = sketch.parameters.samples > 0 and not sketch.is_exact
    if model.by_vertex:
        return _METHODS["sampling" if is_sampled else "filtering"]
    if is_sampled:
        raise InputError(
            "This sketch keeps vertex samples, which cannot answer for edge failures. Sketch the "
            "graph again without --samples."
        )
    return _METHODS["peeling" if sketch.is_exact else sketch.parameters.method]


def _verdict(read: SkeletonReader, sketch: Gathered, model: FailureModel) -> Verdict:
    known = read(sketch, model)
    sketch.release()
    return known.verdict(model.k)


def _survey(
    read: SkeletonReader, sketch: Gathered, model: FailureModel, surveyor: Surveyor
) -> Survey | None:
    known = read(sketch, model)
    sketch.release()
    return known.survey(model.k, surveyor)


def _doublings_skeleton(sketch: Gathered, model: FailureModel) -> Skeleton:
    """A skeleton from a doubling sketch, by peeling its last SupportFind.

    A sketch for k = 1 has none, and only a forest's samplers.
    """
    read = peeling.skeleton if sketch.parameters.support_tables else forests.skeleton
    return read(sketch, model)


_METHODS = {
    "peeling": Method.of_skeletons(peeling.skeleton),
    "doubling": Method(doubling.verdict, partial(_survey, _doublings_skeleton)),
    "forests": Method.of_skeletons(forests.skeleton),
    "sampling": Method.of_subgraphs(sampling.SampledSubgraph, TOO_FEW_SAMPLES),
    "filtering": Method.of_subgraphs(filtering.FilteredSubgraph, TOO_SMALL),
}

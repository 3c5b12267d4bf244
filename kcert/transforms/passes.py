"""One pass over the input for the deterministic method: its vertices, or one round's answers."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.updates import TEXT, Declared, Updates, as_text
from kcert.queries.oracles import EdgeOracle
from kcert.queries.rounds import Round
from kcert.sketch.block import Tally
from kcert.transforms import batches

#: A round's answers are summed in pieces of this many.
_PIECE_ANSWERS = 2**21
_LabelsAndTally = tuple[pa.Array, Tally]


class CountVertices(beam.CombineFn):
    """Combines the output of `ReadSources` into the tally and the labels, sorted as text."""

    def create_accumulator(self) -> _LabelsAndTally:
        return pa.array([], TEXT), Tally()

    def add_input(self, accumulator: _LabelsAndTally, item: Any) -> _LabelsAndTally:
        if isinstance(item, Declared):
            return self.merge_accumulators([accumulator, (as_text(item.labels), Tally())])
        if not isinstance(item, Updates):
            tally = Tally(rejects=batches.rejects_of(item))
            return accumulator[0], Tally.total([accumulator[1], tally])
        src, dst = as_text(item.src), as_text(item.dst)
        weight = int(np.abs(item.delta).sum(dtype=np.float64))
        tally = Tally(len(src), pc.equal(src, dst).true_count, weight)
        return self.merge_accumulators(
            [accumulator, (src.unique(), tally), (dst.unique(), Tally())]
        )

    def merge_accumulators(self, accumulators: Iterable[_LabelsAndTally]) -> _LabelsAndTally:
        labels, tallies = zip(self.create_accumulator(), *accumulators, strict=True)
        return pa.concat_arrays(labels).unique(), Tally.total(tallies)

    def extract_output(self, accumulator: _LabelsAndTally) -> _LabelsAndTally:
        return accumulator[0].sort(), accumulator[1]


class AnswerRound(beam.PTransform):
    """Answers one round of queries in a pass over the edges.

    Counts are linear, so each batch answers for its own updates, and the answers are summed. The
    output is keyed pieces. In order of key, they are the round's answers.
    """

    def __init__(self, labels: pa.Array, queries: Round) -> None:
        super().__init__()
        self._labels, self._queries = labels, queries

    def expand(self, edges: beam.PCollection[Any]) -> beam.PCollection[Any]:
        answering = beam.FlatMap(_answer, self._labels, self._queries)
        return (
            edges | answering.with_output_types(tuple[int, Any]) | beam.CombinePerKey(_SumArrays())
        )


def _answer(updates: Any, labels: pa.Array, queries: Round) -> Iterator[tuple[int, Array]]:
    if not isinstance(updates, Updates):
        return
    src, dst = (_number(end, labels) for end in updates[:2])
    answers = EdgeOracle(len(labels), src, dst, updates.delta).answer("Cross", queries)
    yield from enumerate(
        answers[first : first + _PIECE_ANSWERS] for first in range(0, len(answers), _PIECE_ANSWERS)
    )


def _number(ends: pa.Array, labels: pa.Array) -> pa.Array:
    """Each end's position among the labels that the first pass found."""
    coded = ends.dictionary_encode()
    numbers = pc.index_in(as_text(coded.dictionary), labels).take(coded.indices)
    if numbers.null_count:
        raise InputError("The input changed between two passes. Leave it alone while the job runs.")
    return numbers


class _SumArrays(beam.CombineFn):
    """Adds arrays of one length, element by element."""

    def create_accumulator(self) -> Any:
        return 0

    def add_input(self, accumulator: Any, element: Array) -> Any:
        return accumulator + element

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return sum(accumulators)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator

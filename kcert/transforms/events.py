"""`FindEvents`: gather a timed log on one worker, and find every stretch below k."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa

from kcert.certifier import events
from kcert.certifier.history import History
from kcert.certifier.question import Question
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.core.updates import Declared, Updates
from kcert.io.fs import spill
from kcert.sketch.block import Block
from kcert.sketch.gathered import Gathered
from kcert.sketch.ingest.shards import in_order
from kcert.sketch.parameters import Parameters
from kcert.transforms import batches

_NEEDS_LOG = (
    "--events needs every edge of the starting state, and the stored sketch lists only some. Give "
    "its log in its place."
)


@dataclasses.dataclass
class FindEvents(beam.PTransform):
    """Outputs one element for the output of `ReadSources`: the fields that `events.find` gives.

    The workers that read leave their batches in `scratch`, and one worker then holds them all.
    """

    parameters: Parameters
    question: Question
    scratch: str

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, edges: beam.PCollection[Any]) -> beam.PCollection[Any]:
        settings = self.parameters, self.scratch
        parked = edges | "Park" >> beam.FlatMap(_park, *settings).with_output_types(Any)
        finding = beam.Map(_find, beam.pvalue.AsIter(parked), self.question, *settings)
        once = edges.pipeline | "Once" >> beam.Create([None])
        return once | "Find" >> finding.with_output_types(Any)


def loaded(found: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The fields in the outputs of `FindEvents`, of which there may be none."""
    return {name: spill.loaded(value) for fields in found for name, value in fields.items()}


def _park(element: Any, parameters: Parameters, scratch: str) -> Iterator[Any]:
    for item in batches.items_of(element, parameters, timed=True):
        yield item if isinstance(item, Declared) else spill.if_large(item, scratch)


def _find(
    _: None, parked: Iterable[Any], question: Question, parameters: Parameters, scratch: str
) -> dict[str, Any]:
    items = [spill.loaded(item) for item in parked]
    updates = [item for item in items if isinstance(item, Updates)]
    declared = [item.labels for item in items if isinstance(item, Declared)]
    if blocks := [item for item in items if isinstance(item, Block) and len(item)]:
        sketch = Gathered(in_order(blocks))
        if not sketch.is_exact or parameters.sketch_method.drops_edges:
            raise InputError(_NEEDS_LOG)
        labels, edges = sketch.head.labels, sketch.plain_edges()
        updates.append(Updates(labels.take(edges.u), labels.take(edges.v), edges.counts))
        declared.append(labels)
    if not (declared or any(len(part.delta) for part in updates)):
        raise InputError(EMPTY_INPUT)
    model = question.failure_model(parameters)
    fields = events.find(History.of(updates, declared, question, model), question, model)
    return {
        name: spill.if_large(value, scratch) if isinstance(value, pa.Table) else value
        for name, value in fields.items()
    }

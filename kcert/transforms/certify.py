"""`Certify`: gather a sketch's blocks on one worker, and certify the graph."""

import dataclasses
import logging
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
from apache_beam.metrics import Metrics

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Keywords, Question, takes_question
from kcert.core.arrays import Array
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.core.memory import Budget, Size, give_back
from kcert.io.fs import files, overflow
from kcert.sketch.block import Block
from kcert.sketch.ingest.shards import are_in_order, in_order
from kcert.transforms import panes, parking


@dataclasses.dataclass(frozen=True)
class _Settings:
    """What the certifying worker needs besides the blocks."""

    question: Question
    budget: Budget
    finish: Callable[..., Any]
    for_terminal: bool


@beam.typehints.with_input_types(Block)
class CertifyThen(beam.PTransform):
    """Certifies, and outputs what `finish` makes of the certificate. Internal: use `Certify`.

    A certificate grows with the graph, so a job writes it in `finish` and passes on only a summary.
    `finish` gets the values of `side_inputs` too. `for_terminal` is as for `certifier.certify`.
    """

    def __init__(
        self,
        question: Question,
        scratch: str | None,
        budget: Budget,
        finish: Callable[..., Any],
        *side_inputs: Any,
        for_terminal: bool = False,
    ) -> None:
        super().__init__()
        self._side_inputs = side_inputs
        self._scratch, self._settings = scratch, _Settings(question, budget, finish, for_terminal)

    def expand(self, blocks: beam.PCollection[Block]) -> beam.PCollection[Any]:
        panes.require_one(blocks, "Certify")
        parked = blocks | "Park" >> beam.Map(parking.park, self._scratch).with_output_types(Any)
        if blocks.windowing.is_default():
            once = blocks.pipeline | "Once" >> beam.Create([None])
        else:
            count = beam.CombineGlobally(beam.combiners.CountCombineFn()).without_defaults()
            once = parked | "OnceAWindow" >> count
        # A side input is read block by block, where a group would be one huge element.
        gathered = beam.pvalue.AsIter(parked)
        return once | "Certify" >> beam.Map(_certify, gathered, self._settings, *self._side_inputs)


@beam.typehints.with_output_types(Certificate)
class Certify(CertifyThen):
    """Outputs one `kcert.Certificate` for the sketch of each window.

    One worker reads the whole sketch, and holds it unless there is a `scratch` folder. The
    certificate is one element, of up to 24 k bytes a vertex, so write it in a step that is fused
    with this one. An empty input in the global window raises `InputError`.

    Metrics, in the namespace "kcert": `certificates` and `undecided`.

    Args:
        k, vertex, **question: As for `kcert.GraphSketch.certify`.
        scratch: As for `SketchEdges`. Large blocks are then read from files, in passes, unless
            they overlap, as after a `Flatten`.
    """

    @takes_question
    def __init__(
        self,
        k: int | None = None,
        *,
        vertex: bool | None = None,
        scratch: str | os.PathLike[str] | None = None,
        **question: Unpack[Keywords],
    ) -> None:
        folder = None if scratch is None else files.absolute(os.fspath(scratch))
        asked = Question(k=k, vertex=vertex, **question)
        super().__init__(asked, folder, Budget(), lambda certificate: certificate)


def _certify(_: Any, parked: Iterable[Any], settings: _Settings, *sides: Any) -> Any:
    give_back()
    pieces, budget = list(parked), settings.budget
    if not pieces:
        raise InputError(EMPTY_INPUT)
    logging.getLogger("kcert.progress").debug("Certifying")
    # A sketch of many tables would be read from its files once for each.
    is_read_often = len(pieces[0].parameters.layout.width) > 1
    fits = sum(piece.nbytes for piece in pieces) < budget.total // 2
    if not are_in_order(pieces) or (is_read_often and fits):
        pieces = in_order([piece.load() for piece in pieces])

    def room_for(size: Size) -> Callable[[int], Array]:
        return partial(overflow.zeros, budget.require(size) // 2)

    certificate = certifier.certify(
        pieces, settings.question, room_for=room_for, for_terminal=settings.for_terminal
    )
    return settings.finish(counted(certificate), *sides)


def counted(certificate: Certificate) -> Certificate:
    """Count a certificate in the job's metrics, and return it."""
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(certificate.k_connected is None))
    return certificate

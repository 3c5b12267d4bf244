"""`Certify`: gather a sketch's blocks on one worker, and certify the graph."""

import logging
import os
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from kcert.certify import methods
from kcert.certify.certificate import Certificate
from kcert.errors import EMPTY_INPUT, InputError
from kcert.io import files, spill
from kcert.limits import MAX_K
from kcert.sketch.block import Block
from kcert.sketch.parameters import check_integer
from kcert.sketch.shards import in_order


@beam.typehints.with_input_types(Block)
@beam.typehints.with_output_types(Certificate)
class Certify(beam.PTransform):
    """Outputs one `kcert.Certificate` for the sketch of each window.

    One worker holds the whole sketch. An empty input in the global window raises `InputError`.

    Metrics, in the namespace "kcert": `certificates` and `undecided`.

    Args:
        k, multigraph, components, ignore_isolated: As for `kcert.GraphSketch.certify`.
        scratch: As for `SketchEdges`. Large blocks are then gathered as files.
    """

    def __init__(
        self,
        k: int | None = None,
        *,
        multigraph: bool = False,
        components: bool = False,
        ignore_isolated: bool = False,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        k = None if k is None else check_integer("k", k, 1, MAX_K)
        self._request = methods.Request(k, multigraph, components, ignore_isolated)
        self._scratch = None if scratch is None else files.absolute(os.fspath(scratch))

    def expand(self, blocks: beam.PCollection[Block]) -> beam.PCollection[Certificate]:
        parked = blocks | "Park" >> beam.Map(spill.park, self._scratch).with_output_types(Any)
        if blocks.windowing.is_default():
            once = blocks.pipeline | "Once" >> beam.Create([None])
        else:
            count = beam.CombineGlobally(beam.combiners.CountCombineFn()).without_defaults()
            once = parked | "OnceAWindow" >> count
        # A side input is read block by block, where a group would be one huge element.
        return once | "Certify" >> beam.Map(_certify, beam.pvalue.AsIter(parked), self._request)


def _certify(_: Any, parked: Iterable[Any], request: methods.Request) -> Certificate:
    return certify_parked(parked, request)


def certify_parked(
    parked: Iterable[Block | spill.Spilled], request: methods.Request
) -> Certificate:
    blocks = in_order([spill.fetch(block) for block in parked])
    if not blocks:
        raise InputError(EMPTY_INPUT)
    logging.getLogger("kcert.progress").debug("Certifying")
    certificate = methods.certify(blocks, request)
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(certificate.k_connected is None))
    return certificate

"""`Certify`: gather a sketch's blocks on one worker, and certify the graph."""

import ctypes
import logging
import os
import sys
from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics

from kcert.certify import certifier
from kcert.certify.certificate import Certificate
from kcert.certify.request import Request
from kcert.errors import EMPTY_INPUT, InputError
from kcert.io import files, panes, spill
from kcert.sketch.block import Block
from kcert.sketch.shards import in_order


@beam.typehints.with_input_types(Block)
class CertifyThen(beam.PTransform):
    """Certifies, and outputs what `finish` makes of the certificate. Internal: use `Certify`.

    A certificate grows with the graph, so a job writes it in `finish` and passes on only a summary.
    """

    def __init__(
        self, request: Request, scratch: str | None, finish: Callable[[Certificate], Any]
    ) -> None:
        super().__init__()
        self._request, self._scratch, self._finish = request, scratch, finish

    def expand(self, blocks: beam.PCollection[Block]) -> beam.PCollection[Any]:
        panes.require_one(blocks, "Certify")
        parked = blocks | "Park" >> beam.Map(spill.park, self._scratch).with_output_types(Any)
        if blocks.windowing.is_default():
            once = blocks.pipeline | "Once" >> beam.Create([None])
        else:
            count = beam.CombineGlobally(beam.combiners.CountCombineFn()).without_defaults()
            once = parked | "OnceAWindow" >> count
        # A side input is read block by block, where a group would be one huge element.
        gathered = beam.pvalue.AsIter(parked)
        return once | "Certify" >> beam.Map(_certify, gathered, self._request, self._finish)


@beam.typehints.with_output_types(Certificate)
class Certify(CertifyThen):
    """Outputs one `kcert.Certificate` for the sketch of each window.

    One worker holds the whole sketch. The certificate is one element, of up to 24 k bytes a
    vertex, so write it in a step that is fused with this one. An empty input in the global window
    raises `InputError`.

    Metrics, in the namespace "kcert": `certificates` and `undecided`.

    Args:
        k, multigraph, components, ignore_isolated, weak_points, roots, terminals, vertex: As for
            `kcert.GraphSketch.certify`.
        scratch: As for `SketchEdges`. Large blocks are then gathered as files.
    """

    def __init__(
        self,
        k: int | None = None,
        *,
        multigraph: bool = False,
        components: bool = False,
        ignore_isolated: bool = False,
        weak_points: bool = False,
        roots: Any = None,
        terminals: Any = None,
        vertex: bool | None = None,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        folder = None if scratch is None else files.absolute(os.fspath(scratch))
        request = Request(
            k=k,
            vertex=vertex,
            multigraph=multigraph,
            components=components,
            ignore_isolated=ignore_isolated,
            weak_points=weak_points,
            roots=roots,
            terminals=terminals,
        )
        super().__init__(request, folder, lambda certificate: certificate)


def _certify(
    _: Any, parked: Iterable[Any], request: Request, finish: Callable[[Certificate], Any]
) -> Any:
    _return_freed_memory()
    blocks = in_order([spill.fetch(block) for block in parked])
    if not blocks:
        raise InputError(EMPTY_INPUT)
    logging.getLogger("kcert.progress").debug("Certifying")
    return finish(counted(certifier.certify(blocks, request)))


def counted(certificate: Certificate) -> Certificate:
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(certificate.k_connected is None))
    return certificate


def _return_freed_memory() -> None:
    """The allocators keep what summing has freed, and the gathered sketch would come on top."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

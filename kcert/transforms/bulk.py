"""A coder for large elements. Beam's own would pickle a sample of them just to count bytes."""

import pickle
from typing import Any

import apache_beam as beam
import pyarrow as pa

from kcert.core.updates import Updates
from kcert.io.changes.states import States
from kcert.io.fs import pickling
from kcert.sketch.block import Block
from kcert.sketch.ingest.half_edges import HalfEdges


class _Anything(type):
    """A metaclass that makes every value an instance of its class."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return True


class Bulk(metaclass=_Anything):
    """An output type hint that selects the coder for large elements, and admits any value.

    The steps that follow must take `Any`.
    """


class _BulkCoder(beam.coders.Coder):
    """Pickles an element, and takes its size from `nbytes` where it has that."""

    def encode(self, value: Any) -> bytes:
        return pickling.dumps(value)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Any) -> int:
        knows_its_size = isinstance(value, Block | HalfEdges | States | Updates | pa.RecordBatch)
        return int(value.nbytes) if knows_its_size else len(self.encode(value))


for _hint in (Bulk, Block):
    beam.coders.registry.register_coder(_hint, _BulkCoder)

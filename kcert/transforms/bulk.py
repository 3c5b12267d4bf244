"""A coder for large elements. Beam's own would pickle a sample of them just to count bytes."""

import pickle
from typing import Any, TypeVar

import apache_beam as beam

from kcert.io.fs import pickling
from kcert.sketch.block import Block

Element = TypeVar("Element")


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
        return int(value.nbytes) if hasattr(value, "nbytes") else len(self.encode(value))


def as_bulk(hint: type[Element]) -> type[Element]:
    """Select the coder for large elements wherever a step's output has this type."""
    beam.coders.registry.register_coder(hint, _BulkCoder)
    return hint


as_bulk(Bulk)
as_bulk(Block)

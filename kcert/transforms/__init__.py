"""Beam transforms: `SketchEdges` turns updates into a sketch, and `Certify` certifies it.

`CertifyEvery` does both, period after period, on an unbounded input. `ToRows` turns certificates
into rows for any sink.
"""

from kcert.transforms.certify import Certify
from kcert.transforms.periodic.every import CertifyEvery
from kcert.transforms.rows import ToRows
from kcert.transforms.sketch import SketchEdges

__all__ = ["Certify", "CertifyEvery", "SketchEdges", "ToRows"]

"""Beam transforms that read edges and stored sketches, and write sketches and certificates."""

from typing import TYPE_CHECKING

from kcert.lazy import lazy_exports

if TYPE_CHECKING:
    from kcert.io.beam import ReadEdges, WriteCertificate, WriteSketch

__all__ = ["ReadEdges", "WriteCertificate", "WriteSketch"]
__getattr__ = lazy_exports(__name__, **dict.fromkeys(__all__, "kcert.io.beam"))

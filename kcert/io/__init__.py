"""Input and output: `ReadEdges`, `WriteCertificate` and `WriteSketch` for a Beam pipeline.

Those three are defined above this layer, and loaded on first use. The modules in this
folder are internal.
"""

from typing import TYPE_CHECKING

from kcert.core.lazy import lazy_exports

if TYPE_CHECKING:
    from kcert.api.read_edges import ReadEdges
    from kcert.transforms.write import WriteCertificate, WriteSketch

__all__ = ["ReadEdges", "WriteCertificate", "WriteSketch"]
__getattr__ = lazy_exports(
    __name__,
    ReadEdges="kcert.api.read_edges",
    WriteCertificate="kcert.transforms.write",
    WriteSketch="kcert.transforms.write",
)

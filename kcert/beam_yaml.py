"""kcert's transforms for Beam YAML, as far as they take its `error_handling`.

The other keywords are those of the transform. examples/providers.yaml lists them all.
"""

from typing import Any

from kcert.api.read_edges import ReadEdges
from kcert.transforms import CertifyEvery, SketchEdges
from kcert.transforms.error_rows import WithErrorRows

__all__ = ["certify_every", "read_edges", "sketch_edges"]


def read_edges(error_handling: Any = None, **config: Any) -> WithErrorRows:
    return WithErrorRows(ReadEdges(**config), error_handling)


def sketch_edges(error_handling: Any = None, **config: Any) -> WithErrorRows:
    return WithErrorRows(SketchEdges(**config), error_handling)


def certify_every(error_handling: Any = None, **config: Any) -> WithErrorRows:
    return WithErrorRows(CertifyEvery(**config), error_handling)

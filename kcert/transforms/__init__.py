"""Beam transforms: `SketchEdges` turns updates into a sketch, and `Certify` certifies it.

`CertifyEvery` does both, period after period, on an unbounded input. `ToRows` turns certificates
into rows for any sink.
"""

from typing import TYPE_CHECKING

from kcert.core.lazy import lazy_exports

if TYPE_CHECKING:
    from kcert.transforms.certify import Certify
    from kcert.transforms.periodic.every import CertifyEvery
    from kcert.transforms.rows import ToRows
    from kcert.transforms.sketch import SketchEdges
else:  # a type checker would take any misspelt name for one of these
    __getattr__ = lazy_exports(
        __name__,
        Certify="kcert.transforms.certify",
        CertifyEvery="kcert.transforms.periodic.every",
        SketchEdges="kcert.transforms.sketch",
        ToRows="kcert.transforms.rows",
    )

__all__ = ["Certify", "CertifyEvery", "SketchEdges", "ToRows"]


def __dir__() -> list[str]:
    return __all__

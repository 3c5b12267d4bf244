"""Does a changing graph survive any k-1 failures, and where does it break?

Importing this package loads neither Beam nor the compiled kernels.
"""

from typing import TYPE_CHECKING

from kcert.core.errors import InputError, UndecidedError
from kcert.core.lazy import lazy_exports

if TYPE_CHECKING:
    from kcert.api.graph_sketch import GraphSketch
    from kcert.certifier.certificate import Certificate
    from kcert.repairs.repair import Repair

__all__ = ["Certificate", "GraphSketch", "InputError", "Repair", "UndecidedError"]
__getattr__ = lazy_exports(
    __name__,
    Certificate="kcert.certifier.certificate",
    GraphSketch="kcert.api.graph_sketch",
    Repair="kcert.repairs.repair",
)

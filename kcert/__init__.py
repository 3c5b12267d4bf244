"""Does a changing graph survive any k-1 failures, and where does it break?

Each command is a function here, whose keywords are its long flags. A function prints nothing, and
logs its notes under "kcert". Importing this package loads neither Beam nor the compiled kernels.
"""

from typing import TYPE_CHECKING

from kcert.core import notebook as _notebook
from kcert.core.errors import InputError, UndecidedError
from kcert.core.lazy import lazy_exports
from kcert.core.settings import VERSION

if TYPE_CHECKING:
    from kcert.api.certify import Timeline, certify
    from kcert.api.diff import Diff, diff
    from kcert.api.generate import generate
    from kcert.api.graph_sketch import GraphSketch
    from kcert.api.groups import Groups
    from kcert.api.inspect import Config, inspect
    from kcert.api.mend import mend
    from kcert.api.plan import Plan, plan
    from kcert.api.report import report
    from kcert.api.sketch import SketchSummary, merge, write_sketch
    from kcert.api.stream import stream
    from kcert.api.verify import Verification, verify
    from kcert.api.what_if import what_if
    from kcert.certifier.certificate import Certificate
    from kcert.repairs.repair import Repair
else:  # a type checker would take any misspelt name for one of these
    __getattr__ = lazy_exports(
        __name__,
        Certificate="kcert.certifier.certificate",
        Config="kcert.api.inspect",
        Diff="kcert.api.diff",
        GraphSketch="kcert.api.graph_sketch",
        Groups="kcert.api.groups",
        Plan="kcert.api.plan",
        Repair="kcert.repairs.repair",
        SketchSummary="kcert.api.sketch",
        Timeline="kcert.api.certify",
        Verification="kcert.api.verify",
        certify="kcert.api.certify",
        diff="kcert.api.diff",
        generate="kcert.api.generate",
        inspect="kcert.api.inspect",
        mend="kcert.api.mend",
        merge="kcert.api.sketch",
        plan="kcert.api.plan",
        report="kcert.api.report",
        stream="kcert.api.stream",
        verify="kcert.api.verify",
        what_if="kcert.api.what_if",
        write_sketch="kcert.api.sketch",
    )

__version__ = VERSION
__all__ = [
    "Certificate",
    "Config",
    "Diff",
    "GraphSketch",
    "Groups",
    "InputError",
    "Plan",
    "Repair",
    "SketchSummary",
    "Timeline",
    "UndecidedError",
    "Verification",
    "certify",
    "diff",
    "generate",
    "inspect",
    "mend",
    "merge",
    "plan",
    "report",
    "stream",
    "verify",
    "what_if",
    "write_sketch",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _page_of(certificate: "Certificate") -> str:
    from kcert.reports import page

    return page.for_notebook(certificate)


_notebook.VIEWS["Certificate"] = _page_of

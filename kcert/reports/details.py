"""The lines below a verdict in the terminal: the cut, the components, and each table's view."""

from collections.abc import Callable, Collection

import numpy as np

from kcert.certifier.certificate import Certificate
from kcert.core import outputs
from kcert.core.limits import MOST_NAMED
from kcert.reports import text

#: The tables that the terminal shows, in order.
SHOWN = (outputs.WORST, outputs.WEAK_POINTS, outputs.EVENTS, outputs.EXPOSURE)


def lines(certificate: Certificate) -> list[str]:
    summary = certificate.summary()
    result = []
    if certificate.cut_size == 0 or (certificate.cut_size and certificate.worst is None):
        result = text.cut(certificate, summary)  # any other cut is among the worst failures
    if "component" in certificate.vertices.column_names:
        sizes = np.bincount(certificate.vertices["component"])
        largest = text.listing([f"{size:,}" for size in sizes[:MOST_NAMED]], len(sizes))
        result.append(f"  Components at k={certificate.k}: {len(sizes):,}, of size {largest}")
    if certificate.terminals == 1:
        from kcert.reports import paths

        result += paths.lines(certificate)
    result += of_tables(certificate, SHOWN)
    if text.lacks_weak_points(summary):
        result.append(text.POINTER)
    return result


def of_tables(certificate: Certificate, tables: Collection[outputs.OutputTable]) -> list[str]:
    """The lines of those of these tables that a certificate has."""
    held = [table for table in tables if getattr(certificate, table.name) is not None]
    return [line for table in held for line in _view(table)(certificate)]


def _view(table: outputs.OutputTable) -> Callable[[Certificate], list[str]]:
    from kcert.reports import events, worst  # they load the page's code too

    return {
        outputs.WORST: worst.lines,
        outputs.WEAK_POINTS: text.weak_points,
        outputs.EVENTS: events.event_lines,
        outputs.EXPOSURE: events.exposure_lines,
    }[table]

"""What a job sends back of its certificate, which may be too large to send whole."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from kcert.certify.certificate import Certificate

_MOST_LISTED, _MOST_ROWS = 8, 5


def of(certificate: Certificate) -> dict[str, Any]:
    """The summary, and as much of the tables as is printed. It can be written as JSON."""
    outcome: dict[str, Any] = {"summary": certificate.summary(), "notices": certificate._remarks}
    vertices, table = certificate.vertices, certificate.weak_points
    if certificate.cut_size is not None:
        outcome |= _cut(certificate)
    if "component" in vertices.column_names:
        outcome["component_sizes"] = np.bincount(vertices["component"])[:_MOST_LISTED].tolist()
    if table is not None:
        outcome["worst"] = [
            (
                row["size"],
                row["cut_off"],
                _names(row["separator"], row["edges"]),
                len(row["separator"] or row["edges"]),
            )
            for row in table[:_MOST_ROWS].to_pylist()
        ]
        sizes, counts = np.unique(table["size"][_MOST_ROWS:], return_counts=True)
        outcome["rest"] = list(zip(sizes.tolist(), counts.tolist(), strict=True))
    return outcome


def _cut(certificate: Certificate) -> dict[str, Any]:
    labels, side = certificate.vertices["vertex"], certificate.vertices["side"].to_numpy()
    lost, roles = side == 1, certificate.roles
    if certificate.terminals is None and certificate.cut_off not in (None, lost.sum()):
        lost = side == 0  # many parts, which outnumber the largest
    elif roles is not None and len(named := roles.filter(pc.field("role") == "terminal")):
        lost &= np.asarray(pc.is_in(labels, named["vertex"].combine_chunks()))
    separator = labels.filter(side == 2)[:_MOST_LISTED].to_pylist()
    return {
        "cut": _names(separator, certificate.edges[:_MOST_LISTED].to_pylist()),
        "side": labels.filter(lost)[:_MOST_LISTED].to_pylist(),
        "side_size": int(lost.sum()),
    }


def _names(separator: list[Any], edges: list[dict[str, Any]]) -> list[Any]:
    return separator[:_MOST_LISTED] or [
        f"{u} - {v}" + f" (x{times})" * (times > 1)
        for u, v, times in map(dict.values, edges[:_MOST_LISTED])
    ]

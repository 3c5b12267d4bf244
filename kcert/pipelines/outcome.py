"""What a job sends back of its certificate, which may be too large to send whole."""

from typing import Any

import numpy as np

from kcert.certify.certificate import Certificate

_MOST_LISTED = 8


def of(certificate: "Certificate") -> dict[str, Any]:
    """The summary, and as much of the tables as is printed. It can be written as JSON."""
    outcome: dict[str, Any] = {"summary": certificate.summary()}
    vertices = certificate.vertices
    if certificate.cut_size is not None:
        side = vertices["vertex"].filter(vertices["side"].to_numpy() == 1)
        outcome["side"], outcome["side_size"] = side[:_MOST_LISTED].to_pylist(), len(side)
        separator = vertices["vertex"].filter(vertices["side"].to_numpy() == 2)
        outcome["cut"] = separator[:_MOST_LISTED].to_pylist() or [
            f"{u} - {v}" + f" (x{times})" * (times > 1)
            for u, v, times in map(dict.values, certificate.edges[:_MOST_LISTED].to_pylist())
        ]
    if "component" in vertices.column_names:
        outcome["component_sizes"] = np.bincount(vertices["component"])[:_MOST_LISTED].tolist()
    return outcome

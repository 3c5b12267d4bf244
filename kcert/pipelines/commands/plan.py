"""`kcert plan`: each method's size beside the plain edge list's."""

import argparse

from kcert.errors import InputError
from kcert.pipelines import console
from kcert.settings import METHODS
from kcert.sketch.parameters import Parameters

#: An edge list is two int64 labels an edge.
EDGE_BYTES = 16
#: A vertex's id, its label's offset and its flag.
_VERTEX_BYTES = 17


def run(options: argparse.Namespace) -> int:
    n, degree = options.vertices, options.degree
    if not 0 < degree <= n - 1:
        raise InputError(f"The degree must be above 0 and below {n:,}, the number of vertices.")
    edge_list = round(EDGE_BYTES * n * degree / 2)
    methods = {}
    for method in METHODS:
        parameters = Parameters.choose(
            options.k, method, 0, options.capacity, options.failure_probability
        )
        methods[method] = {
            "bytes": round(n * (_VERTEX_BYTES + len(str(n)) + parameters.vertex_bytes(degree))),
            "pays_above_degree": _pays_above(parameters),
        }
    lines = [
        f"{n:,} vertices of degree {degree:,g}, k={options.k}:",
        f"  {'':10}{'size':>10}{'a vertex':>11}{'of the list':>13}   smaller above degree",
        f"  {'edge list':10}{console.size(edge_list):>10}{console.size(edge_list / n):>11}",
    ]
    for method, plan in methods.items():
        size, share = plan["bytes"], f"{plan['bytes'] / max(edge_list, 1):.3g}x"
        lines.append(
            f"  {method:10}{console.size(size):>10}{console.size(size / n):>11}{share:>13}   "
            f"{plan['pays_above_degree']:,}"
        )
    pays = any(plan["bytes"] < edge_list for plan in methods.values())
    lines.append(
        "Sketching pays here. The size does not grow with the number of updates."
        if pays
        else "Sketching does not pay here: kcert keeps such vertices as exact lists."
    )
    result = {"vertices": n, "degree": degree, "k": options.k, "edge_list_bytes": edge_list}
    console.say(options, result | {"methods": methods}, lines)
    return 0


def _pays_above(parameters: Parameters) -> int:
    degree = parameters.break_even_degree
    while _VERTEX_BYTES + parameters.vertex_bytes(degree) >= EDGE_BYTES * degree / 2:
        degree += 1 + degree // 256
    return degree

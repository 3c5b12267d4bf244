"""The disjoint paths themselves, for a question with one root and one terminal."""

import itertools
from typing import TYPE_CHECKING

from kcert.certifier.evidence import FailureModel
from kcert.certifier.labels import Labels
from kcert.graph.dynamic import DynamicGraph
from kcert.reports import sentences

if TYPE_CHECKING:
    from kcert.certifier.certificate import Certificate

_MOST_PATHS, _MOST_HOPS = 16, 60


def lines(certificate: "Certificate") -> list[str]:
    """A heading and a line for each path, or nothing for any other question."""
    roles = [] if certificate.roles is None else certificate.roles[:3].to_pylist()
    table = certificate.edges if certificate.k_connected else certificate.skeleton
    if [row["role"] for row in roles] != ["root", "terminal"] or table is None:
        return []
    labels, model = Labels.of_column(certificate.vertices["vertex"]), FailureModel.of(certificate)
    root, terminal = (labels.vertex(row["vertex"]) for row in roles)
    graph = DynamicGraph(len(labels.rank), labels.numbered(table), model.k, model.by_vertex)
    if root == terminal or not (routes := graph.routes(root, terminal)):
        return []

    def name(vertex: int) -> str:
        (row,) = certificate.vertices[vertex : vertex + 1].to_pylist()
        return sentences.named(row["vertex"], row.get("name"))

    def hop(u: int, v: int) -> str:
        ids = table["ids"][graph.slot_of(u, v)].as_py() if "ids" in table.column_names else None
        return f" -{sentences.edge_marks(1, ids).strip()}- " if ids else " - "

    def line(route: list[int]) -> str:
        hops = (hop(u, v) + name(v) for u, v in itertools.pairwise(route[: _MOST_HOPS + 1]))
        rest = f" and {len(route) - 1 - _MOST_HOPS:,} more" if len(route) > _MOST_HOPS + 1 else ""
        return f"  {name(root)}{''.join(hops)}{rest}"

    paths = sentences.count(len(routes), f"{certificate.kind}-disjoint path")
    more = [f"  and {len(routes) - _MOST_PATHS:,} more"] if len(routes) > _MOST_PATHS else []
    return [
        f"{paths} from {name(root)} to {name(terminal)}:",
        *map(line, routes[:_MOST_PATHS]),
        *more,
    ]

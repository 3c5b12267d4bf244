"""The map that `kcert what-if` keeps with its scenarios, for their page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.labels import Labels
from kcert.certifier.ranking import Ranking
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.what_if import WhatIf
from kcert.core.limits import MOST_EXPLORED, MOST_ON_PAGE
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.io.stores.scenario_store import ScenarioMap


def of(
    sketch: WhatIf,
    details: VertexDetails | None,
    ranking: Ranking,
    given: tuple[Sequence[str], Failures] | None,
) -> ScenarioMap | None:
    """The map of a graph that has positions and is small enough. A search is `given` nothing."""
    labels = sketch.labels
    if details is None or "lon" not in details.columns or len(labels.own) > MOST_EXPLORED:
        return None
    rows = ranking.losses.slice(0, MOST_ON_PAGE).to_pylist()
    if given is None:
        failed = [_members(row, labels) for row in rows]
    else:
        place = {name: row for row, name in enumerate(given[0])}
        failed = [given[1].row(place[row["scenario"]]) for row in rows]
    vertices = pa.table({"vertex": labels.own, **details.at(labels.own)})
    roots = sketch.stakes.roots
    return ScenarioMap(vertices, sketch.edges, np.empty(0) if roots is None else roots, failed)


def _members(row: Mapping[str, Any], labels: Labels) -> Edges:
    """What fails in a row of a search."""
    members = [(own["src"], own["dst"], own["multiplicity"]) for own in row["edges"]]
    members += [(own, own, 1) for own in row["separator"]]
    numbered = [(labels.vertex(u), labels.vertex(v), copies) for u, v, copies in members]
    return Edges.of(*np.array(numbered, np.int64).reshape(-1, 3).T)

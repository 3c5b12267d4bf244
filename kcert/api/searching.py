"""`what-if --any`: the worst combinations of links, vertices and shared risks, as a ranking."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kcert.api.elements import FallibleGraph
from kcert.api.options import Options
from kcert.api.scenarios import ScenarioBuilder
from kcert.certifier.ranking import Ranking
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.what_if import Loss, WhatIf
from kcert.core.errors import InputError, UndecidedError
from kcert.core.limits import MAX_ANY, MAX_TOP
from kcert.core.settings import DEFAULT_TOP
from kcert.graph import combinations
from kcert.graph.elements import NodeGraph

_UNREAD = (
    "The sketch does not list enough edges between its dense vertices to rank these. Give the log "
    "in its place with --edge-id, or sketch it again with a larger -k."
)
_STOPPED = "The search ran out of steps before it found one."


class CombinationSearch(NamedTuple):
    """What was searched, and how far."""

    size: int
    kinds: Sequence[str]
    top: int
    #: Every combination of up to this size was accounted for.
    proved_size: int = 0
    #: The name of what is down already, and what that loses by itself, if anything is.
    down: str = ""
    down_loss: Loss | None = None

    @classmethod
    def asked(cls, options: Options) -> "CombinationSearch | None":
        """Check the options of the search, if they ask for one."""
        size, kinds, top = options["any"], options["of"], options["top"]
        if size is None:
            if kinds or top is not None:
                raise InputError(f"{'--of' if kinds else '--top'} is for --any N. Give that too.")
            return None
        for flag, value, most in (("--any", size, MAX_ANY), ("--top", top or 1, MAX_TOP)):
            if value > most:
                raise InputError(f"{flag} {value:,} is past the limit of {most:,}.")
        if options["scenarios"] is not None:
            raise InputError(
                "--any makes its own scenarios. Name what is down already with --fail, "
                "--fail-edge and --fail-vertex, and leave out --scenarios."
            )
        if "risks" in kinds and not options["shared_risk"]:
            raise InputError("--of risks needs their column. Give --shared-risk COL.")
        kinds = sorted({*kinds}) or ["risks" if options["shared_risk"] else "links"]
        return cls(size, kinds, top or DEFAULT_TOP)

    @property
    def is_proved(self) -> bool:
        return self.proved_size == self.size


def rank(
    search: CombinationSearch,
    sketch: WhatIf,
    builder: ScenarioBuilder,
    multigraph: bool,
    details: VertexDetails | None,
) -> tuple[Ranking, CombinationSearch]:
    """Search a graph, and return the ranking and how far the search came."""
    graph = FallibleGraph(sketch, builder, search.kinds, multigraph, details)
    down_names, down = builder.failures()
    if down_names:
        (loss,) = sketch.losses(down)
        if isinstance(loss, UndecidedError):
            raise loss
        search = search._replace(down=down_names[0], down_loss=loss)
    nodes = NodeGraph.of(graph.links, sketch.stakes, graph.elements, graph.down, search.size)
    found, proved_size = combinations.worst(nodes, search.size, search.top, _show_progress)

    names = [", ".join(sorted(map(graph.name, each.elements))) for each in found]
    failures = builder.numbered(
        [dict.fromkeys(graph.pairs_lost(each.elements), "") for each in found]
    )
    rows = sorted(range(len(found)), key=lambda row: (len(found[row].elements), names[row]))
    reason = None if found or proved_size == search.size else _STOPPED
    if not graph.is_whole:
        # Some edges lose at least what all do. So if the worst are true, none has been missed.
        claimed = [sketch.loss_of(each.loss) for each in found]
        is_true = [a == b for a, b in zip(sketch.losses(failures), claimed, strict=True)]
        rows = [row for row in rows if is_true[row]]
        if not all(is_true) or _may_have_missed(search, graph, sketch, multigraph, builder):
            reason, proved_size = _UNREAD, 0
    search = search._replace(proved_size=proved_size)
    names, failures = [names[row] for row in rows], failures.take(np.array(rows, np.int64))
    return Ranking(sketch, names, failures, details, search.is_proved, reason), search


def _may_have_missed(
    search: CombinationSearch,
    graph: FallibleGraph,
    sketch: WhatIf,
    multigraph: bool,
    builder: ScenarioBuilder,
) -> bool:
    """Whether unknown edges could change a ranking all of whose losses are true.

    A vertex that fails can lessen a loss. So a false loss may hide between a true one and a larger
    combination, if there is room for that.
    """
    if multigraph and builder.has_unchecked:
        return True
    levels = search.size + bool(len(graph.down))
    if "vertices" not in search.kinds or levels < 3:
        return False
    return sketch.may_part_dense_vertices(search.size + len(graph.down))


def _show_progress(size: int, share: float) -> None:
    logging.getLogger("kcert.progress").debug(
        f"Searching combinations of {size} ({share:.0%})", extra={"updates": 0}
    )

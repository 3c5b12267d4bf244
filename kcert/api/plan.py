"""`plan`: each method's size beside the plain edge list's, and what a job needs."""

import dataclasses
import math
from typing import Any, Unpack

from kcert.api.keywords import PlanKeywords
from kcert.api.options import Options, of_keywords, public
from kcert.core.errors import InputError
from kcert.core.memory import LEAST_BYTES, Budget, Size
from kcert.core.settings import DEFAULT_METHOD, LINEAR_METHODS
from kcert.sketch.ingest.parcels import PIECE_BYTES
from kcert.sketch.methods import SKETCH_METHODS, SketchMethod
from kcert.sketch.parameters import ENTRY_BYTES, NEVER, SEGMENT_BYTES, Parameters

#: An edge in the plain edge list: two int64 labels.
EDGE_BYTES = 16
#: A vertex's id, its label's offset and its flag.
VERTEX_BYTES = 17
#: An update in the shuffle: two loose half-edges, each a label of 32 bits and an id.
_UPDATE_BYTES = 24
#: A piece of the sketch is written once and read up to four times. The certificate and the scratch
#: folder take the rest. Both were counted by the benchmark `cluster`.
_PIECE_REQUESTS, _OTHER_REQUESTS = 5, 100


@dataclasses.dataclass(frozen=True)
class Plan:
    """The sizes of a graph's sketches, and what a job needs. It is what `--json` prints."""

    vertices: int
    degree: float
    k: int
    edge_list_bytes: int
    #: For each method: `bytes`, and `pays_above_degree`, which is None if it never pays.
    methods: dict[str, dict[str, Any]]
    #: For the default method: `memory_bytes`, `shuffle_bytes`, `scratch_bytes`, `blocks` and more.
    job: dict[str, int]

    @property
    def pays(self) -> bool:
        """Whether a sketch that takes deletions is smaller than the edge list."""
        linear = [self.methods[name] for name in LINEAR_METHODS if name in self.methods]
        return any(method["bytes"] < self.edge_list_bytes for method in linear)


@public(PlanKeywords)
def plan(**keywords: Unpack[PlanKeywords]) -> Plan:
    """Say whether sketching would pay for a graph whose degrees are all equal.

    >>> import kcert
    >>> kcert.plan(vertices=1e6, degree=20, k=8).pays
    False
    >>> kcert.plan(vertices=1e6, degree=2000, k=8).pays
    True
    """
    return run(of_keywords("plan", PlanKeywords, keywords))


def run(options: Options) -> Plan:
    n, degree = options["vertices"], options["degree"]
    if not 0 < degree <= n - 1:
        raise InputError(f"The degree must be above 0 and below {n:,}, the number of vertices.")
    methods = {
        method.name: _method_plan(method, options)
        for method in SKETCH_METHODS
        if method.takes_vertex_failures or not options["vertex"]
    }
    return Plan(
        vertices=n,
        degree=degree,
        k=options["k"],
        edge_list_bytes=round(EDGE_BYTES * n * degree / 2),
        methods=methods,
        job=_job(options, methods[DEFAULT_METHOD]["bytes"]),
    )


def _method_plan(method: SketchMethod, options: Options) -> dict[str, Any]:
    """A method's size, and the degree above which that is less than the edge list's."""
    n, degree, k = options["vertices"], options["degree"], options["k"]
    edges_bytes: float
    pays_above: int | None
    if method.drops_edges:  # it keeps fewer than kn edges, each in the lists of both its ends
        edges_bytes = SEGMENT_BYTES + ENTRY_BYTES * min(degree, 2 * k)
        pays_above = round((VERTEX_BYTES + SEGMENT_BYTES + ENTRY_BYTES * 2 * k) * 2 / EDGE_BYTES)
    else:
        parameters = Parameters.choose(
            k,
            method.name,
            capacity=options["capacity"],
            failure_probability=options["failure_probability"],
            vertex=bool(options["vertex"]),
            samples=options["samples"],
        )
        edges_bytes, pays_above = parameters.vertex_bytes(degree), _pays_above(parameters)
    size = round(n * (VERTEX_BYTES + len(str(n)) + edges_bytes))
    return {"bytes": size, "pays_above_degree": pays_above}


def _job(options: Options, sketch_bytes: int) -> dict[str, int]:
    """The memory, shuffle, scratch space and requests that a job needs."""
    edges = round(options["vertices"] * options["degree"] / 2)
    size = Size(options["vertices"], edges, options["k"], bool(options["vertex"]))
    updates = options["updates"] or edges
    blocks = Budget().blocks_for(2 * updates)
    pieces = blocks * math.ceil(sketch_bytes / blocks / PIECE_BYTES)
    return {
        "updates": updates,
        "memory_bytes": max(size.certifying_bytes, LEAST_BYTES),
        "weak_points_memory_bytes": max(
            size._replace(needs_every_cut=True).certifying_bytes, LEAST_BYTES
        ),
        "shuffle_bytes": _UPDATE_BYTES * updates,
        "scratch_bytes": _UPDATE_BYTES * updates + sketch_bytes,
        "cluster_scratch_bytes": sketch_bytes,
        "blocks": blocks,
        "requests": _PIECE_REQUESTS * pieces + _OTHER_REQUESTS,
    }


def _pays_above(parameters: Parameters) -> int | None:
    """The degree above which the sketch is smaller than the edge list, or None if it never is."""
    degree = parameters.break_even_degree
    while (
        degree < NEVER and VERTEX_BYTES + parameters.vertex_bytes(degree) >= EDGE_BYTES * degree / 2
    ):
        degree += 1 + degree // 256
    return degree if degree < NEVER else None

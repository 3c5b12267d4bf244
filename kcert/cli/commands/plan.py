"""`kcert plan`: each method's size beside the plain edge list's, and what a job needs."""

import argparse
import math
from typing import Any

from kcert.cli import console
from kcert.core.errors import InputError
from kcert.core.memory import LEAST_BYTES, Budget, Size
from kcert.core.settings import DEFAULT_METHOD
from kcert.reports import sentences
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


def run(options: argparse.Namespace) -> int:
    """Print the plan, and return the exit status."""
    n, degree = options.vertices, options.degree
    if not 0 < degree <= n - 1:
        raise InputError(f"The degree must be above 0 and below {n:,}, the number of vertices.")
    edge_list = round(EDGE_BYTES * n * degree / 2)
    methods = {
        method: _method_plan(method, options)
        for method in SKETCH_METHODS
        if method.takes_vertex_failures or not options.vertex
    }
    pays = any(
        method.takes_deletions and methods[method]["bytes"] < edge_list for method in methods
    )
    kind = "vertex" if options.vertex else "edge"
    lines = [
        f"{n:,} vertices of degree {degree:,g}, k={options.k}, {kind} failures:",
        f"  {'':10}{'size':>10}{'a vertex':>11}{'of the list':>13}   smaller above degree",
        f"  {'edge list':10}{sentences.size(edge_list):>10}{sentences.size(edge_list / n):>11}",
    ]
    for method, plan in methods.items():
        size, share = plan["bytes"], f"{plan['bytes'] / max(edge_list, 1):.3g}x"
        lines.append(
            f"  {method.name:10}{sentences.size(size):>10}{sentences.size(size / n):>11}"
            f"{share:>13}   "
            + ("never" if plan["pays_above_degree"] is None else f"{plan['pays_above_degree']:,}")
            + ("" if method.takes_deletions else ", if nothing is deleted")
        )
    lines.append(
        "Sketching pays here. The size does not grow with the number of updates."
        if pays
        else "Sketching does not pay here: kcert keeps such vertices as exact lists."
    )
    by_name = {method.name: plan for method, plan in methods.items()}
    job = _job(options, by_name[DEFAULT_METHOD]["bytes"])
    lines += [
        f"A job of {job['updates']:,} updates with {DEFAULT_METHOD} needs about:",
        f"  --memory  {sentences.size(job['memory_bytes'])} to certify, or "
        f"{sentences.size(job['weak_points_memory_bytes'])} with --weak-points or roots",
        f"  shuffle   {sentences.size(job['shuffle_bytes'])} at most, for integer labels; less if "
        "that is many times the sketch",
        f"  blocks    {job['blocks']:,}, each with "
        f"{sentences.size(job['shuffle_bytes'] / job['blocks'])} of the shuffle",
        f"  scratch   {sentences.size(job['cluster_scratch_bytes'])} on a cluster, for the sketch; "
        f"{sentences.size(job['scratch_bytes'])} locally, with the shuffle",
        f"  requests  {job['requests']:,} to a cluster's bucket, besides those that read the input",
    ]
    result = {"vertices": n, "degree": degree, "k": options.k, "edge_list_bytes": edge_list}
    console.say(options, result | {"methods": by_name, "job": job}, lines)
    return 0


def _method_plan(method: SketchMethod, options: argparse.Namespace) -> dict[str, Any]:
    """A method's size, and the degree above which that is less than the edge list's."""
    n, degree, k = options.vertices, options.degree, options.k
    edges_bytes: float
    pays_above: int | None
    if method.drops_edges:  # it keeps fewer than kn edges, each in the lists of both its ends
        edges_bytes = SEGMENT_BYTES + ENTRY_BYTES * min(degree, 2 * k)
        pays_above = round((VERTEX_BYTES + SEGMENT_BYTES + ENTRY_BYTES * 2 * k) * 2 / EDGE_BYTES)
    else:
        parameters = Parameters.choose(
            k,
            method.name,
            capacity=options.capacity,
            failure_probability=options.failure_probability,
            vertex=bool(options.vertex),
            samples=options.samples,
        )
        edges_bytes, pays_above = parameters.vertex_bytes(degree), _pays_above(parameters)
    size = round(n * (VERTEX_BYTES + len(str(n)) + edges_bytes))
    return {"bytes": size, "pays_above_degree": pays_above}


def _job(options: argparse.Namespace, sketch_bytes: int) -> dict[str, int]:
    """The memory, shuffle, scratch space and requests that a job needs."""
    edges = round(options.vertices * options.degree / 2)
    size = Size(options.vertices, edges, options.k, bool(options.vertex))
    updates = options.updates or edges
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

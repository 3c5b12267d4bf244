"""`kcert plan`."""

from kcert.api import plan
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.core.settings import DEFAULT_METHOD, LINEAR_METHODS
from kcert.reports import sentences


def run(call: Call) -> int:
    result = plan.run(call.options)
    n, edge_list, job = result.vertices, result.edge_list_bytes, result.job
    kind = "vertex" if call.options["vertex"] else "edge"
    lines = [
        f"{n:,} vertices of degree {result.degree:,g}, k={result.k}, {kind} failures:",
        f"  {'':10}{'size':>10}{'a vertex':>11}{'of the list':>13}   smaller above degree",
        f"  {'edge list':10}{sentences.size(edge_list):>10}{sentences.size(edge_list / n):>11}",
    ]
    for name, method in result.methods.items():
        size, share = method["bytes"], f"{method['bytes'] / max(edge_list, 1):.3g}x"
        above = method["pays_above_degree"]
        lines.append(
            f"  {name:10}{sentences.size(size):>10}{sentences.size(size / n):>11}"
            f"{share:>13}   "
            + ("never" if above is None else f"{above:,}")
            + ("" if name in LINEAR_METHODS else ", if nothing is deleted")
        )
    lines.append(
        "Sketching pays here. The size does not grow with the number of updates."
        if result.pays
        else "Sketching does not pay here: kcert keeps such vertices as exact lists."
    )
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
    console.say(call, [vars(result)], lines)
    return 0

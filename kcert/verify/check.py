"""The conditions under which a certificate proves its verdict."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NoReturn

import numpy as np

from kcert.errors import InputError
from kcert.graph.edges import Edges
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.vertex_cut import minimum_separator
from kcert.io.certificate_store import StoredCertificate
from kcert.io.readers.source import Declared
from kcert.updates import Updates, as_text
from kcert.verify.claim import Claim, Rejected, require
from kcert.verify.ledger import Ledger, find_listed, must_be_listed

Reader = Callable[[], Iterable[Updates | Declared]]
_MOST_SUSPECTS = 10**6


def verify(certificate: StoredCertificate, read: Reader) -> str:
    """Say what the certificate proves, or raise `Rejected`.

    The input is read once, and a second time only to name an edge that is missing from a cut.
    """
    claim = Claim(certificate)
    ledger = Ledger(claim, read())
    _check_vertices(claim, ledger)
    _check_listed_edges(claim, ledger)
    if ledger.forbidden.any():
        _name_unlisted_edge(claim, int(ledger.forbidden.any(axis=0).argmax()), read)
    refute = _check_cut if claim.kind == "edge" else _check_separator
    finding = _check_subgraph(claim) if claim.yes else refute(claim)
    summary = claim.summary
    counts = (summary["vertices"], summary["edges"])
    require(counts == (claim.n, claim.edges.size), "Its summary miscounts its vertices or edges.")

    notes = [finding]
    notes += ["Parallel edges count (--multigraph)."] * bool(summary["multigraph"])
    notes += ["Isolated vertices are left out (--ignore-isolated)."] * bool(
        summary["ignore_isolated"]
    )
    notes += ["Its component labels are not checked."] * ((summary["components"] or 1) > 1)
    if ledger.updates != summary["updates"]:
        notes.append(
            f"It was made from {summary['updates']} updates; the input has {ledger.updates}."
        )
    return " ".join(notes)


def _check_vertices(claim: Claim, ledger: Ledger) -> None:
    if not ledger.seen[:-1].all():
        raise Rejected(
            f'It has the vertex "{claim.labels[int(ledger.seen.argmin())]}", and the input does '
            "not. Give the --vertices and reader flags that it was made with."
        )
    if claim.summary["ignore_isolated"] and not ledger.degree[:-1].all():
        label = claim.labels[int((ledger.degree == 0).argmax())]
        raise Rejected(f'It has the vertex "{label}", which is isolated and should be left out.')


def _check_listed_edges(claim: Claim, ledger: Ledger) -> None:
    actual = ledger.listed if claim.summary["multigraph"] else np.minimum(ledger.listed, 1)
    wrong = claim.edges.counts > actual if claim.yes else claim.edges.counts != actual
    if wrong.any():
        u, v, claimed = (int(column[wrong.argmax()]) for column in claim.edges)
        count = int(ledger.listed[wrong.argmax()])
        _refuse_negative(claim.name(u, v), count)
        require(count, f"It lists the edge {claim.name(u, v)}, which is not in the graph.")
        raise Rejected(f"It gives {claim.name(u, v)} the multiplicity {claimed}, and not {count}.")


def _check_subgraph(claim: Claim) -> str:
    k, size = claim.k, claim.edges.size
    require(size <= k * (claim.n - 1), "Its subgraph has more than k(n-1) edges.")
    require(claim.kind == "edge" or claim.n > k, f"It needs more than {k} vertices.")
    find = minimum_cut if claim.kind == "edge" else minimum_separator
    if cut := find(claim.n, claim.edges, k):
        label = claim.labels[cut.side[0]]
        raise Rejected(f'Its subgraph has connectivity {cut.size}, below {k}: see "{label}".')
    agrees = claim.summary["connectivity"] in (k, None) and claim.summary["cut_size"] is None
    require(agrees, "Its summary says yes, but gives a cut or another connectivity.")
    return (
        f"Its {size:,} edges are in the graph and join all {claim.n:,} vertices {k:,} times over, "
        f"so the graph is {k}-{claim.kind}-connected."
    )


def _check_cut(claim: Claim) -> str:
    size = sum(claim.edges.counts.tolist())
    require(size < claim.k, f"Its cut has {size} edges, which is not below k={claim.k}.")
    agrees = claim.summary["cut_size"] == size and claim.summary["connectivity"] in (size, None)
    require(agrees, f"Its summary does not agree with its cut, which has {size} edges.")
    return (
        f"The edges that cross its cut, {size:,} in all, are exactly those listed, so the graph is "
        f"not {claim.k}-edge-connected.{' That no cut is smaller is not checked.' * (size > 0)}"
    )


def _check_separator(claim: Claim) -> str:
    refuted = f"so the graph is not {claim.k}-vertex-connected."
    if claim.side is None:
        agrees = claim.summary["connectivity"] in (claim.n - 1, None)
        require(agrees, "Its summary gives a connectivity that it has no separator for.")
        return f"It has only {claim.n:,} vertices, {refuted}"
    size = int((claim.side == 2).sum())
    require(size < claim.k, f"Its separator has {size} vertices, which is not below k={claim.k}.")
    agrees = claim.summary["cut_size"] == size and claim.summary["connectivity"] in (size, None)
    require(agrees, f"Its summary does not agree with its separator, which has {size} vertices.")
    unchecked = " That no separator is smaller is not checked." * (size > 0)
    return f"No edge joins its two sides past its separator of {size:,}, {refuted}{unchecked}"


def _name_unlisted_edge(claim: Claim, vertex: int, read: Reader) -> NoReturn:
    """Sum one vertex's suspect edges exactly."""
    sums: Counter[str] = Counter()
    for updates in (item for item in read() if isinstance(item, Updates)):
        edges = Edges.of(claim.number(updates.src), claim.number(updates.dst), updates.delta)
        here = np.maximum(edges.u, edges.v) % (claim.n + 1) == vertex
        rows = np.flatnonzero(here & must_be_listed(claim, edges) & ~find_listed(claim, edges)[1])
        ends = (as_text(end.take(rows)).to_pylist() for end in updates[:2])
        for u, v, delta in zip(*ends, updates.delta[rows].tolist(), strict=True):
            name = f'"{min(u, v)}" - "{max(u, v)}"'
            if u != v and (name in sums or len(sums) < _MOST_SUSPECTS):
                sums[name] += delta
    present = next((name for name, count in sums.most_common(1) if count > 0), None)
    for name, count in [] if present else sums.items():
        _refuse_negative(name, count)
    fault = "crosses its cut" if claim.kind == "edge" else "bypasses its separator"
    if claim.summary["ignore_isolated"]:
        fault = "has an end that it leaves out" + f", or {fault}" * (not claim.yes)
    raise Rejected(f"The edge {present or 'of some vertex'} {fault}, and is not listed.")


def _refuse_negative(name: str, count: int) -> None:
    if count < 0:
        raise InputError(
            f"An edge is deleted more often than it is inserted: {name} sums to {count}."
        )

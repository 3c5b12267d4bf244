"""The conditions under which a certificate proves its verdict."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple, NoReturn

import numpy as np

from kcert.core import outputs
from kcert.core.updates import Declared, Updates, as_text
from kcert.graph.edges import Edges
from kcert.graph.minimum_cut import minimum_cut
from kcert.graph.vertex_cut import minimum_separator
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.verifier import repair
from kcert.verifier.audit import find_among
from kcert.verifier.claim import Claim, Rejected, require
from kcert.verifier.ledger import Ledger, must_be_listed, refuse_negative, require_present
from kcert.verifier.structure import Structure

Reader = Callable[[], Iterable[Updates | Declared]]
_MOST_SUSPECTS = 10**6


class Proof(NamedTuple):
    """What `verify` has established of a certificate, and what it has not."""

    #: What the certificate proves.
    text: str
    checked: list[str]
    not_checked: list[str]


def verify(certificate: StoredCertificate, read: Reader, of_states: bool = False) -> Proof:
    """Say what the certificate proves, or raise `Rejected`.

    The input is read once, and a second time for a repair, or to name an edge that a cut lacks.
    How many updates come `of_states` depends on the periods, so their number is not compared.
    """
    claim = Claim(certificate)
    structure, summary = Structure(claim), claim.summary
    ledger = Ledger(claim, read(), structure.audit)
    _check_vertices(claim, ledger)
    require_present(claim, claim.edges, ledger.listed, exactly=not claim.yes)
    if ledger.forbidden.any():
        _name_unlisted_edge(claim, int(ledger.forbidden.any(axis=0).argmax()), read)
    refute = _check_cut if claim.kind == "edge" else _check_separator
    notes = [_check_subgraph(claim) if claim.yes else refute(claim)]
    counts = (summary["vertices"], summary["edges"])
    require(counts == (claim.n, claim.edges.size), "Its summary miscounts its vertices or edges.")
    labelled = (summary["components"] is None) == (claim.component is None)
    require(labelled, "Its summary and its vertices disagree on whether it has components.")
    _check_roles(claim)
    checked, not_checked = structure.check()
    if summary["connectivity"] is None and not claim.yes:
        not_checked.append("that no cut is smaller, which it does not claim")

    if outputs.LINKS.name in claim.tables:
        text, proved, unproved = repair.check(claim, read())
        notes, checked, not_checked = [*notes, text], checked + proved, not_checked + unproved
    if claim.roots is not None:
        named = f"{summary['roots']:,} as roots and {summary['terminals']:,} as terminals"
        notes.append(f"Of {claim.n:,} vertices, it takes {named}.")
    if summary["multigraph"]:
        notes.append("Parallel edges count (--multigraph).")
    if ledger.updates != summary["updates"] and not of_states:
        notes.append(
            f"It was made from {summary['updates']} updates; the input has {ledger.updates}."
        )
    return Proof(" ".join(notes), ["its vertices", "its verdict", *checked], not_checked)


def _check_vertices(claim: Claim, ledger: Ledger) -> None:
    if not ledger.seen[:-1].all():
        raise Rejected(
            f'It has the vertex "{claim.labels[int(ledger.seen.argmin())]}", and the input does '
            "not. Give the --vertices and reader flags that it was made with."
        )
    isolated = ledger.degree[:-1] == 0
    for named in (claim.roots, claim.terminals):
        if named is not None:
            isolated[named] = False
    if claim.summary["ignore_isolated"] and isolated.any():
        label = claim.labels[int(isolated.argmax())]
        raise Rejected(f'It has the vertex "{label}", which is isolated and should be left out.')


def _check_roles(claim: Claim) -> None:
    if claim.roots is None:
        require(not claim.summary.get("roots"), "Its summary counts roots, but it names none.")
        return
    terminals = np.setdiff1d(
        range(claim.n) if claim.terminals is None else claim.terminals, claim.roots
    )
    counts = claim.summary["roots"], claim.summary.get("terminals")
    require(counts == (len(claim.roots), len(terminals)), "It miscounts its roots or terminals.")
    if claim.side is not None:
        parts = not claim.side[claim.roots].any() and (claim.side[terminals] == 1).any()
        require(parts, "Its cut does not part a terminal from all the roots.")


def _verdict(claim: Claim) -> str:
    if claim.roots is None:
        return f"so the graph is {'' if claim.yes else 'not '}{claim.k}-{claim.kind}-connected."
    paths = f"{claim.k} {claim.kind}-disjoint paths to the roots."
    return f"so {'every' if claim.yes else 'not every'} terminal has {paths}"


def _check_subgraph(claim: Claim) -> str:
    k, size = claim.k, claim.edges.size
    require(size <= k * (claim.n - 1), "Its subgraph has more than k(n-1) edges.")
    agrees = claim.summary["connectivity"] in (k, None) and claim.summary["cut_size"] is None
    require(agrees, "Its summary says yes, but gives a cut or another connectivity.")
    if claim.roots is not None:  # the paths are checked with the rest of its structure
        return f"Its {size:,} edges are in the graph and hold enough paths, {_verdict(claim)}"
    require(claim.kind == "edge" or claim.n > k, f"It needs more than {k} vertices.")
    find = minimum_cut if claim.kind == "edge" else minimum_separator
    if cut := find(claim.n, claim.edges, k):
        label = claim.labels[cut.side[0]]
        raise Rejected(f'Its subgraph has connectivity {cut.size}, below {k}: see "{label}".')
    return (
        f"Its {size:,} edges are in the graph and join all {claim.n:,} vertices {k:,} times over, "
        + _verdict(claim)
    )


def _check_cut(claim: Claim) -> str:
    size = sum(claim.edges.counts.tolist())
    require(size < claim.k, f"Its cut has {size} edges, which is not below k={claim.k}.")
    agrees = claim.summary["cut_size"] == size and claim.summary["connectivity"] in (size, None)
    require(agrees, f"Its summary does not agree with its cut, which has {size} edges.")
    exact = f"The edges that cross its cut, {size:,} in all, are exactly those listed"
    return f"{exact}, {_verdict(claim)}"


def _check_separator(claim: Claim) -> str:
    refuted = _verdict(claim)
    if claim.side is None:
        agrees = claim.summary["connectivity"] in (claim.n - 1, None)
        require(agrees, "Its summary gives a connectivity that it has no separator for.")
        return f"It has only {claim.n:,} vertices, {refuted}"
    size = int((claim.side == 2).sum())
    require(size < claim.k, f"Its separator has {size} vertices, which is not below k={claim.k}.")
    agrees = claim.summary["cut_size"] == size and claim.summary["connectivity"] in (size, None)
    require(agrees, f"Its summary does not agree with its separator, which has {size} vertices.")
    return f"No edge joins its two sides past its separator of {size:,}, {refuted}"


def _name_unlisted_edge(claim: Claim, vertex: int, read: Reader) -> NoReturn:
    """Read the input again to name an edge at this vertex that should have been listed."""
    sums: Counter[str] = Counter()
    for updates in (item for item in read() if isinstance(item, Updates)):
        edges = Edges.of(claim.number(updates.src), claim.number(updates.dst), updates.delta)
        here = np.maximum(edges.u, edges.v) % (claim.n + 1) == vertex
        rows = np.flatnonzero(
            here & must_be_listed(claim, edges) & ~find_among(claim.pairs, edges)[1]
        )
        ends = (as_text(end.take(rows)).to_pylist() for end in updates[:2])
        for u, v, delta in zip(*ends, updates.delta[rows].tolist(), strict=True):
            name = f'"{min(u, v)}" - "{max(u, v)}"'
            if u != v and (name in sums or len(sums) < _MOST_SUSPECTS):
                sums[name] += delta
    present = next((name for name, count in sums.most_common(1) if count > 0), None)
    if present is None:
        for name, count in sums.items():
            refuse_negative(name, count)
    fault = "crosses its cut" if claim.kind == "edge" else "bypasses its separator"
    if claim.summary["ignore_isolated"]:
        fault = "has an end that it leaves out" + ("" if claim.yes else f", or {fault}")
    raise Rejected(f"The edge {present or 'of some vertex'} {fault}, and is not listed.")

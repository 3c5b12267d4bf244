"""What differs between two certificates for one question, in the figures that no core decides."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import pyarrow.compute as pc

from kcert.certifier.certificate import Certificate
from kcert.certifier.skeleton_pair import SkeletonPair, skeleton_of
from kcert.graph.rise import exceeds

#: One difference: `what` it is about, which one of those, and the figures `old` and `new`.
Difference = dict[str, Any]
VERDICTS = ("new", "worse", "better", "gone")
#: Why something was not compared.
Gap = Literal["no weak points", "no worst", "no skeleton", "no pieces", "too large"]


class Comparison(NamedTuple):
    """The differences between two certificates, and how far the comparison went."""

    #: The differences under each of `VERDICTS`.
    found: dict[str, list[Difference]]
    #: Each `what` that was compared in full, and each that was not, with the reason.
    compared: list[str]
    uncompared: dict[str, Gap]
    #: The labels that only the old graph has.
    removed: list[str]


def mismatch(old: Certificate, new: Certificate) -> str | None:
    """The flag in which the two questions differ, if any."""
    first, second = _question(old), _question(new)
    return next((flag for flag in first if first[flag] != second[flag]), None)


def _question(certificate: Certificate) -> dict[str, Any]:
    roles = [] if certificate.roles is None else certificate.roles.to_pylist()
    return {
        "-k": certificate.k,
        "--vertex": certificate.kind,
        "--multigraph": certificate.multigraph,
        "--ignore-isolated": certificate.ignore_isolated,
        "--weak-points": certificate.weak_points is None,
        "--vertex-weight": certificate.weight_name,
        **{
            f"--{role}": {str(row["vertex"]) for row in roles if row["role"] == role}
            for role in ("root", "terminal")
        },
    }


def compare(old: Certificate, new: Certificate, tolerance: float = 0) -> Comparison:
    """Compare two certificates. A loss that moves by at most `tolerance` percent is the same."""
    graphs, gaps = SkeletonPair(old, new), _gaps(old, new)
    differences = [*_connectivity(old, new)]
    before, after = graphs.unreached()
    if before is None or after is None:
        gaps["cut_off"] = "no pieces"
    elif verdict := _verdict(before, after, tolerance):
        differences.append((verdict, {"what": "cut_off", "old": before, "new": after}))
    differences += _worst(old, new, tolerance)
    if new.k > 2 and "pair" not in gaps and not new.k_connected:
        row, is_finished = graphs.greatest_rise(tolerance)
        if row is not None:
            differences.append(("worse", {"what": "pair", **row, "proved": is_finished}))
        if not is_finished:
            gaps["pair"] = "too large"
    differences += [*_single_failures(old, new, tolerance), *_paths(old, new)]
    found = {own: [one for verdict, one in differences if verdict == own] for own in VERDICTS}
    asked = _asked(new)
    uncompared = {what: gaps[what] for what in asked if what in gaps}
    compared = [what for what in asked if what not in gaps]
    return Comparison(found, compared, uncompared, graphs.only_old())


def _asked(certificate: Certificate) -> list[str]:
    """Each `what` that this question has. Up to k=3, `worst` is among the other failures."""
    applies = {
        "connectivity": True,
        "cut_off": True,
        "paths": "paths" in certificate.vertices.column_names,
        "failure": certificate.k > 1,
        "pair": certificate.k > 2,
        "worst": certificate.k > 3,
    }
    return [what for what in applies if applies[what]]


def _gaps(old: Certificate, new: Certificate) -> dict[str, Gap]:
    """The failures that cannot be compared for lack of a table. After a yes, none loses anything.

    Without weak points, a skeleton need only show one minimum cut.
    """
    if old.k_connected and new.k_connected:
        return {}
    if new.weak_points is None:
        return dict.fromkeys(("failure", "pair", "worst"), "no weak points")
    gaps: dict[str, Gap] = {}
    if old.worst is None or new.worst is None:
        gaps["worst"] = "no worst"
    if not new.k_connected and (skeleton_of(old) is None or skeleton_of(new) is None):
        gaps["pair"] = "no skeleton"
    return gaps


def _verdict(before: float, after: float, tolerance: float) -> str | None:
    """Whether a loss is worse or better, if either."""
    if exceeds(before, after, tolerance):
        return "worse"
    return "better" if exceeds(after, before, tolerance) else None


def _connectivity(old: Certificate, new: Certificate) -> Iterator[tuple[str, Difference]]:
    """A certificate that does not claim a minimum has its cut as a bound."""
    before, after = (c.cut_size if c.connectivity is None else c.connectivity for c in (old, new))
    if before != after:
        verdict = "worse" if (after or 0) < (before or 0) else "better"
        yield verdict, {"what": "connectivity", "old": before, "new": after}
    elif old.pieces and new.pieces and old.pieces != new.pieces:  # a bridge that has failed
        verdict = "worse" if new.pieces > old.pieces else "better"
        yield verdict, {"what": "pieces", "old": old.pieces, "new": new.pieces}


def _worst(
    old: Certificate, new: Certificate, tolerance: float
) -> Iterator[tuple[str, Difference]]:
    if old.worst is None or new.worst is None:
        return
    for before, after in zip(old.worst.to_pylist(), new.worst.to_pylist(), strict=True):
        if verdict := _verdict(before["lost"], after["lost"], tolerance):
            is_proved = before["proved"] and after["proved"]
            yield verdict, _failure("worst", before, after) | {"proved": is_proved}


def _single_failures(
    old: Certificate, new: Certificate, tolerance: float
) -> Iterator[tuple[str, Difference]]:
    before, after = _singles(old), _singles(new)
    for key, row in after.items():
        if key not in before:
            yield "new", _failure("failure", None, row)
        elif verdict := _verdict(_lost(before[key]), _lost(row), tolerance):
            yield verdict, _failure("failure", before[key], row)
    yield from (("gone", _failure("failure", before[k], None)) for k in before if k not in after)


def _singles(certificate: Certificate) -> dict[frozenset[str], dict[str, Any]]:
    """The rows of size 1, by their labels as text, since only one graph's may be numbers."""
    table = certificate.weak_points
    rows = [] if table is None else table.filter(pc.field("size") == 1).to_pylist()
    return {
        frozenset(map(str, row["separator"] or [row["edges"][0][e] for e in ("src", "dst")])): row
        for row in rows
    }


def _lost(row: Mapping[str, Any]) -> float:
    return float(row.get("lost", row["cut_off"]))


def _failure(
    what: str, before: Mapping[str, Any] | None, after: Mapping[str, Any] | None
) -> Difference:
    row = after or before or {}
    members = {title: row[title] for title in row if title not in ("lost", "cut_off", "proved")}
    return {"what": what, **members, "old": before and _lost(before), "new": after and _lost(after)}


def _paths(old: Certificate, new: Certificate) -> Iterator[tuple[str, Difference]]:
    """A terminal that comes or goes is a difference only if it has fewer than k paths."""
    before, after = _terminals(old), _terminals(new)
    for label, row in (before | after).items():
        had, has = (rows[label]["paths"] if label in rows else None for rows in (before, after))
        if had == has or {had, has} == {None, new.k}:
            continue
        if had is None or has is None:
            verdict = "new" if had is None else "gone"
        else:
            verdict = "worse" if has < had else "better"
        own: Difference = {title: row[title] for title in ("vertex", "name") if title in row}
        yield verdict, {"what": "paths", **own, "old": had, "new": has}


def _terminals(certificate: Certificate) -> dict[str, dict[str, Any]]:
    vertices, roles = certificate.vertices, certificate.roles
    if roles is None or "paths" not in vertices.column_names:
        return {}
    if len(named := roles.filter(pc.field("role") == "terminal")):
        vertices = vertices.filter(pc.is_in(vertices["vertex"], named["vertex"].combine_chunks()))
    return {str(row["vertex"]): row for row in vertices.to_pylist()}

"""A certificate, or a timeline, as a few lines for the terminal."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.limits import MOST_NAMED
from kcert.reports import sentences
from kcert.reports.sentences import Summary, count

if TYPE_CHECKING:
    from kcert.certifier.certificate import Certificate

_MOST_ROWS, _MOST_CHANGES, _LONGEST_NAME = 5, 40, 120
POINTER = "Add --weak-points to find the worst failures, and to rank the others."
NO_K_POINTER = "Leave -k out to find the exact connectivity, and a minimum cut."


def heading(summary: Summary, rejects: str | None, passes: int | None = None) -> list[str]:
    """The lines above the verdict, on what was read. A method with `passes` has no sketch."""
    size = sentences.size(summary["sketch_bytes"])
    how = f"sketch of {size} ({summary['method']}, seed {summary['seed']})"
    if passes is not None:
        how = f"{passes} passes, with up to {size} of counts"
    read = f"{sentences.updates(summary, rejects)}; {sentences.vertices(summary['vertices'])}"
    weights = [sentences.weights(summary)] if "weight_name" in summary else []
    return [f"{read}; {how}.", *weights]


def failure(summary: Summary, row: Mapping[str, Any], lost: Sequence[str]) -> list[str]:
    """Two lines on a row of a table of failures, of which `lost` names the first few cut off."""
    if not len(lost):
        return ["  None was found that cuts anything off."]
    names = listing(lost, row["cut_off"])
    return [
        f"  {'Separator' if row['separator'] else 'Cut'}: {members(row)}",
        f"  It cuts off {sentences.lost(summary, row['cut_off'], row['lost'])}: {names}",
    ]


def weak_points(certificate: "Certificate") -> list[str]:
    """The first rows of the table of weak points, and a count of the rest."""
    table, by_vertex = certificate.weak_points, certificate.kind == "vertex"
    summary = certificate.summary()
    assert table is not None
    if not len(table):
        none = f"No weak point: no failure of fewer than {certificate.k} cuts off anything more."
        return [none] if certificate.k_connected is False and certificate.k > 1 else []
    rows = [("cuts off", "if it loses", "")]
    for row in table[:_MOST_ROWS].to_pylist():
        lost = sentences.lost(summary, row["cut_off"], row.get("lost"))
        rows.append((lost, sentences.failing(row["size"], by_vertex), members(row)))
    lines = [f"{count(len(table), 'weak point')}, ranked by what each cuts off:", *columns(rows)]
    if len(rest := table["size"][_MOST_ROWS:]):
        by_size = zip(*np.unique(rest, return_counts=True), strict=True)
        counts = (f"{n:,} of {sentences.failing(size, by_vertex)}" for size, n in by_size)
        lines.append(f"  and {len(rest):,} more: {', '.join(counts)}")
    return lines


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of texts as indented lines, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]


def timeline(rows: Sequence[Summary], rejects: str | None) -> list[str]:
    """A replay's totals, and the periods at which its answer changes."""
    last, held = rows[-1], sum(bool(row["k_connected"]) for row in rows)
    changes = [next(run) for _, run in itertools.groupby(rows, lambda row: row["k_connected"])]
    lines = [period(row) for row in changes]
    if len(lines) > _MOST_CHANGES:
        lines[_MOST_CHANGES // 2 : -_MOST_CHANGES // 2] = [
            f"... and {len(lines) - _MOST_CHANGES:,} more changes"
        ]
    return [
        f"{sentences.updates(last, rejects)}; {sentences.vertices(last['vertices'])}.",
        f"{sentences.property_of(last)} at the end of {held:,} of "
        f"{count(len(rows), 'period')}, up to {last['time']}:",
        *(f"  {line}" for line in lines),
        *([POINTER] if any(map(lacks_weak_points, rows)) else []),
    ]


def period(row: Summary) -> str:
    """One period's summary, on one line."""
    answer = {True: "YES", False: "NO", None: "UNDECIDED"}[row["k_connected"]]
    detail = row["reason"] if row["k_connected"] is None else sentences.meaning(row)
    if row.get("worst_lost") and row["k"] > 2:
        detail += f" {sentences.worst(row)}"
    if row.get("weak_points"):
        detail += f" It has {count(row['weak_points'], 'weak point')}."
    counts = f"{count(row['updates'], 'update')} so far"
    if row["late"]:
        counts += f", {row['late']:,} newly late"
    if row["rejects"]:
        counts += f", {row['rejects']:,} rejected"
    mark = "  <- changed" if row.get("changed") else ""
    return f"{row['time']}  {answer}. {detail} ({counts}){mark}"


def cut(certificate: "Certificate", summary: Summary) -> list[str]:
    """The lines on the cut that proves the answer, or on the pieces."""
    labels, side = certificate.vertices["vertex"], certificate.vertices["side"].to_numpy()
    is_lost, roles, is_rooted = side == 1, certificate.roles, certificate.terminals is not None
    if not is_rooted and certificate.cut_off not in (None, is_lost.sum()):
        is_lost = side == 0  # many parts, which outnumber the largest
    elif roles is not None and len(given := roles.filter(pc.field("role") == "terminal")):
        is_lost &= np.asarray(pc.is_in(labels, given["vertex"].combine_chunks()))
    lost = labels.filter(is_lost)
    first = named(certificate, lost[:MOST_NAMED])
    if certificate.cut_size:
        row = {"separator": named(certificate, labels.filter(side == 2)), "lost": certificate.lost}
        row |= {"edges": certificate.edges.to_pylist(), "cut_off": len(lost)}
        return failure(summary, row, first)
    names = listing(first, len(lost))
    if is_rooted:
        weight = (
            "" if certificate.lost is None else f" ({sentences.amount(summary, certificate.lost)})"
        )
        return [f"  Without a root{weight}: {names}"]
    lines = [f"  The smallest piece has {sentences.vertices(len(lost))}: {names}"]
    if sizes := [f"{size:,}" for size in certificate.piece_sizes or ()]:
        lines.insert(0, f"  Their sizes: {listing(sizes, certificate.pieces or 0)}")
    return lines


def members(row: Mapping[str, Any]) -> str:
    """The first few edges or vertices of a row of a table of failures."""
    names = sentences.each_named(row["separator"], row.get("separator_names"))
    names = names or [*map(edge_name, row["edges"])]
    return listing(names[:MOST_NAMED], len(names))


def lacks_weak_points(summary: Summary) -> bool:
    return summary["k_connected"] is False and summary["k"] > 1 and "weak_points" not in summary


def may_be_far_above_k(summary: Summary) -> bool:
    """Whether a yes is of a log with rows enough for a mean degree of 8k."""
    return (
        bool(summary["k_connected"])
        and summary["updates"] >= 4 * summary["k"] * summary["vertices"]
    )


def edge_name(edge: Mapping[str, Any]) -> str:
    ends = (sentences.named(edge[end], edge.get(f"{end}_name")) for end in ("src", "dst"))
    return " - ".join(ends) + sentences.edge_marks(edge["multiplicity"], edge.get("ids"))


def change_name(edge: Mapping[str, Any]) -> str:
    """An edge of an event's cause, and which way it went."""
    name = edge_name({**edge, "multiplicity": abs(edge["delta"])})
    return f"{name} {'up' if edge['delta'] > 0 else 'down'}"


def named(certificate: "Certificate", labels: pa.Array | pa.ChunkedArray) -> list[str]:
    """Some of a certificate's vertices, as people read them."""
    vertices, names = certificate.vertices, None
    if "name" in vertices.column_names:
        names = vertices["name"].take(pc.index_in(labels, vertices["vertex"])).to_pylist()
    return sentences.each_named(labels.to_pylist(), names)


def listing(first: Sequence[Any], total: int) -> str:
    """The first few of `total` names, each cut to a length that fits a line."""
    shown = [
        name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        for name in map(str, first)
    ]
    return sentences.listing(shown, total)

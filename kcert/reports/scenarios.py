"""The scenarios of `kcert what-if`, as a few lines for the terminal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from kcert.core.limits import MOST_NAMED
from kcert.io.fs.stored_names import SCENARIOS
from kcert.reports import sentences, text
from kcert.reports.sentences import Summary, count

if TYPE_CHECKING:
    from kcert.certifier.ranking import Ranking

_MOST_ROWS, _MOST_UNDECIDED, _NAMED_IN_A_ROW = 10, 5, 4


def lines(summary: Summary, ranking: "Ranking", output: str | None) -> list[str]:
    """The worst scenarios, why any are undecided, and where the whole table is."""
    table = ranking.losses
    undecided = table.filter(pc.field("cut_off").is_null())
    if len(table) == 1:
        (row,) = ranking.take(np.arange(1), MOST_NAMED).to_pylist()
        result = [] if len(undecided) else [_one(summary, row)]
    else:
        result = _worst(summary, ranking, len(table) - len(undecided))
    for row in undecided[:_MOST_UNDECIDED].to_pylist():
        result.append(f"UNDECIDED: {text.listing([row['scenario']], 1)}. {row['reason']}")
    if len(undecided) > _MOST_UNDECIDED:
        result.append(f"UNDECIDED: {len(undecided) - _MOST_UNDECIDED:,} more.")
    if output is not None:
        return [*result, f"Scenarios in {output}: {SCENARIOS}."]
    return [*result, "Add --output DIR to keep them all."] if len(table) > 1 else result


def _one(summary: Summary, row: Mapping[str, Any]) -> str:
    loss = f"{_lost(summary, row)}: {_who(row, MOST_NAMED)}" if row["cut_off"] else "nothing."
    return f"Losing {text.listing([row['scenario']], 1)} cuts off {loss}"


def _worst(summary: Summary, ranking: "Ranking", decided: int) -> list[str]:
    harmful = np.flatnonzero(ranking.losses["cut_off"].fill_null(0))
    if not len(harmful):
        return [f"None of {count(decided, 'scenario')} cuts anything off."] if decided else []
    rows = [
        (_lost(summary, row), text.listing([row["scenario"]], 1), _who(row, _NAMED_IN_A_ROW))
        for row in ranking.take(harmful[:_MOST_ROWS], _NAMED_IN_A_ROW).to_pylist()
    ]
    verb = "cuts" if len(harmful) == 1 else "cut"
    return [
        f"{len(harmful):,} of {count(decided, 'scenario')} {verb} something off, worst first:",
        *text.columns([("cuts off", "scenario", "who"), *rows]),
        *([f"  and {len(harmful) - len(rows):,} more"] if len(harmful) > len(rows) else []),
    ]


def _lost(summary: Summary, row: Mapping[str, Any]) -> str:
    return sentences.lost(summary, row["cut_off"], row["lost"])


def _who(row: Mapping[str, Any], most: int) -> str:
    return text.listing(
        sentences.each_named(row["vertices"][:most], row.get("names")), row["cut_off"]
    )

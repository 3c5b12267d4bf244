"""The scenarios of `kcert what-if`, as a few lines for the terminal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core.arrays import Array
from kcert.core.limits import MOST_NAMED
from kcert.io.fs.stored_names import SCENARIOS
from kcert.reports import sentences, text
from kcert.reports.sentences import Summary, count

if TYPE_CHECKING:
    from kcert.certifier.ranking import Ranking
    from kcert.certifier.what_if import Loss

_MOST_ROWS, _MOST_UNDECIDED, _NAMED_IN_A_ROW = 10, 5, 4
#: What one element of each kind is called, and several.
_ELEMENTS = {
    "links": ("link", "links"),
    "risks": ("shared risk", "shared risks"),
    "vertices": ("vertex", "vertices"),
}


def searched(
    summary: Summary,
    ranking: "Ranking",
    size: int,
    kinds: Sequence[str],
    top: int,
    proved_size: int,
    down: str,
    down_loss: "Loss | None",
) -> list[str]:
    """What was down already, and what a search of up to `size` elements of some kinds has found."""
    result, found = [], len(ranking.losses["lost"].drop_null())
    if down_loss is not None:
        loss = sentences.lost(summary, *down_loss) if down_loss.cut_off else "nothing"
        result.append(f"Down already: {text.listing([down], 1)}, which cuts off {loss}.")
    nouns = " or ".join(_ELEMENTS[kind][size > 1] for kind in kinds)
    failure = f"failure of {'up to ' * (size > 1)}{size} {'more ' * bool(down)}{nouns}"
    if not found:
        more = "anything more" if down_loss and down_loss.cut_off else "anything"
        result += [f"No {failure} cuts off {more}."] * (proved_size == size)
        return result
    (worst,) = ranking.losses.slice(0, 1).to_pylist()
    bound = "" if proved_size == size else "at least "
    result.append(f"The worst {failure} cuts off {bound}{_lost(summary, worst)}.")
    listed = f"The {found:,} worst" if found == top > 1 else "Those" if found > 1 else "The one"
    return [*result, f"{listed} in which each part adds to the loss:"]


def gate(summary: Summary, most: float, status: int) -> str:
    """The outcome of --check, by its exit status."""
    allowed = f"more than {sentences.amount(summary, most)}" if most else "anything"
    return {
        0: f"PASSED. No scenario loses {allowed}.",
        1: f"FAILED. Some scenario loses {allowed.replace('anything', 'something')}.",
        3: f"UNDECIDED. No scenario is known to lose {allowed}, but some may.",
    }[status]


def lines(
    summary: Summary, ranking: "Ranking", output: str | None, is_search: bool = False
) -> list[str]:
    """The worst scenarios, why any are undecided, and where the whole table is."""
    table = ranking.losses
    undecided = table.filter(pc.field("cut_off").is_null())
    harmful, decided = np.flatnonzero(table["cut_off"].fill_null(0)), len(table) - len(undecided)
    if is_search:
        result = _worst(summary, ranking, harmful)
    elif len(table) == 1:
        (row,) = ranking.take(np.arange(1), MOST_NAMED).to_pylist()
        result = [] if len(undecided) else _one(summary, row)
    elif len(harmful):
        verb = "cuts" if len(harmful) == 1 else "cut"
        heading = f"{len(harmful):,} of {count(decided, 'scenario')} {verb} something off"
        result = [f"{heading}, worst first:", *_worst(summary, ranking, harmful)]
    else:
        result = [f"None of {count(decided, 'scenario')} cuts anything off."] if decided else []
    if "carried" in table.column_names and (is_search or len(table) > 1):
        result += _heaviest(summary, table)
    for row in undecided[:_MOST_UNDECIDED].to_pylist():
        result.append(f"UNDECIDED: {text.listing([row['scenario']], 1)}. {row['reason']}")
    if len(undecided) > _MOST_UNDECIDED:
        result.append(f"UNDECIDED: {len(undecided) - _MOST_UNDECIDED:,} more.")
    if output is not None:
        return [*result, f"Scenarios in {output}: {SCENARIOS}."]
    return [*result, "Add --output DIR to keep them all."] if len(table) > 1 else result


def _one(summary: Summary, row: Mapping[str, Any]) -> list[str]:
    loss = f"{_lost(summary, row)}: {_who(row, MOST_NAMED)}" if row["cut_off"] else "nothing."
    result = [f"Losing {text.listing([row['scenario']], 1)} cuts off {loss}"]
    if row.get("carried"):
        result.append(f"What fails carries {sentences.amount(summary, row['carried'])} itself.")
    return result


def _worst(summary: Summary, ranking: "Ranking", harmful: Array) -> list[str]:
    """A table of the first of these rows."""
    if not len(harmful):
        return []
    rows = [["cuts off", "and carries", "scenario", "who"]]
    for row in ranking.take(harmful[:_MOST_ROWS], _NAMED_IN_A_ROW).to_pylist():
        carried = sentences.amount(summary, row["carried"]) if row.get("carried") else ""
        name = text.listing([row["scenario"]], 1)
        rows.append([_lost(summary, row), carried, name, _who(row, _NAMED_IN_A_ROW)])
    if not any(row[1] for row in rows[1:]):
        rows = [[row[0], *row[2:]] for row in rows]
    more = len(harmful) - _MOST_ROWS
    return [*text.columns(rows), *([f"  and {more:,} more"] if more > 0 else [])]


def _heaviest(summary: Summary, table: pa.Table) -> list[str]:
    """A line on the scenario whose own vertices weigh most, if the table above leaves it out."""
    place = pc.index(table["carried"], pc.max(table["carried"])).as_py()
    (row,) = table.slice(place, 1).to_pylist()
    if not row["carried"] or (row["cut_off"] and place < _MOST_ROWS):
        return []
    name, carried = text.listing([row["scenario"]], 1), sentences.amount(summary, row["carried"])
    return [f"What fails also carries weight itself: most in {name}, with {carried}."]


def _lost(summary: Summary, row: Mapping[str, Any]) -> str:
    return sentences.lost(summary, row["cut_off"], row["lost"])


def _who(row: Mapping[str, Any], most: int) -> str:
    return text.listing(
        sentences.each_named(row["vertices"][:most], row.get("names")), row["cut_off"]
    )

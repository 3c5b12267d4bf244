"""The page of `kcert what-if`: its opening sentences, and the scenarios, worst first."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs
from kcert.io.fs.stored_names import SCENARIOS
from kcert.reports import document, sentences
from kcert.reports.document import Heading
from kcert.reports.markup import Markup, clipped, join, ranking, table, tag
from kcert.reports.sentences import Summary, count

TITLE = "What-if scenarios"
_MOST_ROWS, _MOST_NAMES, _LONGEST_NAME = 100, 8, 300
_WEIGHT_NAME, _DOWN = b"kcert.weight_name", b"kcert.down"


class ScenarioRows(NamedTuple):
    """The table `scenarios.parquet`, and what its metadata says."""

    table: pa.Table
    summary: Summary
    #: What was down already in every scenario, if anything.
    down: str

    @classmethod
    def of(cls, table: pa.Table) -> "ScenarioRows":
        metadata, summary = table.schema.metadata or {}, {}
        if _WEIGHT_NAME in metadata:
            summary["weight_name"] = metadata[_WEIGHT_NAME].decode(errors="replace")
        elif pc.any(pc.not_equal(table["lost"], table["cut_off"])).as_py():
            summary["weight_name"] = outputs.UNNAMED_WEIGHT  # an earlier release kept no name
        down = metadata.get(_DOWN, b"").decode(errors="replace")
        return cls(table, sentences.in_plain_words(summary), down)

    def where(self, test: pc.Expression, most: int) -> tuple[list[dict[str, Any]], int]:
        """The first rows that pass a test, with their lists cut short, and how many pass."""
        lists = {"vertices", "names"} & {*self.table.column_names}
        figures = self.table.drop_columns([*lists]).append_column(
            "row", pa.arange(0, len(self.table))
        )
        passing = figures.filter(test)
        rows = passing[:most].to_pylist()
        for row in rows:
            for name in lists:
                values = self.table[name][row["row"]].values
                row[name] = [] if values is None else values[:_MOST_NAMES].to_pylist()
        return rows, len(passing)

    def count_of(self, test: pc.Expression) -> int:
        return self.where(test, 0)[1]

    @property
    def is_search(self) -> bool:
        return "proved" in self.table.column_names

    @property
    def is_cut_short(self) -> bool:
        return self.is_search and bool(self.count_of(~pc.field("proved")))

    @property
    def is_harmful(self) -> pc.Expression:
        cuts_off = pc.field("cut_off") > 0
        has_load = "carried" in self.table.column_names
        return cuts_off | (pc.field("carried") > 0) & _is_decided() if has_load else cuts_off


def page(scenarios: ScenarioRows, heading: Heading) -> str:
    lead = tag("p", " ".join(opening(scenarios)), class_="lead")
    body = [lead, *_ranking(scenarios), *_undecided(scenarios), _footnote(scenarios)]
    return document.document(heading.titled(TITLE), body, has_script=False)


def opening(scenarios: ScenarioRows) -> list[str]:
    """What was tried, what the worst scenario costs, and what is not known."""
    worst, harmful = scenarios.where(pc.field("cut_off") > 0, 1)
    said = [f"Down already, and counted in every loss: {scenarios.down}."] if scenarios.down else []
    undecided = scenarios.count_of(~_is_decided())
    decided = len(scenarios.table) - undecided
    if scenarios.is_search and not harmful:
        said.append("The search found no failure that cuts anything off.")
    elif scenarios.is_search:
        said.append(f"The search lists {count(decided, 'failure')}, worst first.")
    elif decided == 1 and not harmful:
        (row,), _ = scenarios.where(_is_decided(), 1)
        said.append(f"Losing {_name(row)} cuts off nothing{_carries(scenarios.summary, row)}.")
    elif decided > 1:
        verb = "cut" if harmful > 1 else "cuts"
        some = f"{harmful:,}" if harmful else "None"
        said.append(f"{some} of {count(decided, 'scenario')} {verb} something off.")
    for row in worst:
        loss = _loss(scenarios.summary, row) + _carries(scenarios.summary, row)
        which = "The worst that it found" if scenarios.is_cut_short else "The worst"
        if len(scenarios.table) == 1 and not scenarios.is_search:
            said.append(f"Losing {_name(row)} cuts off {loss}.")
        else:
            said.append(f"{which} is to lose {_name(row)}, which cuts off {loss}.")
    if scenarios.is_cut_short:
        said.append("The search was cut short, so the true worst loses at least that much.")
    if undecided:
        said.append(f"{count(undecided, 'scenario')} could not be decided, and may be worse.")
    return said


def _ranking(scenarios: ScenarioRows) -> Iterator[Markup]:
    rows, total = scenarios.where(scenarios.is_harmful, _MOST_ROWS)
    if not rows:
        return
    summary, lines = scenarios.summary, []
    for row in rows:
        names = [
            clipped(own, 60) for own in sentences.each_named(row["vertices"], row.get("names"))
        ]
        who = tag("div", sentences.listing(names, row["cut_off"]), class_="note")
        loss = [document.loss(summary, row["cut_off"], row["lost"], rows[0]["lost"])]
        if row.get("carried"):
            carried = sentences.amount(summary, row["carried"])
            loss.append(tag("div", f"and {carried} at the failed sites", class_="note"))
        lines.append((join([_name(row), who]), join(loss)))
    yield tag("h2", "The scenarios, worst first")
    yield ranking(["If it loses", "Cut off"], lines, total, SCENARIOS)


def _undecided(scenarios: ScenarioRows) -> Iterator[Markup]:
    rows, total = scenarios.where(~_is_decided(), _MOST_ROWS)
    if rows:
        yield tag("h2", "Undecided")
        yield table(["Scenario", "Why"], [(_name(row), row.get("reason")) for row in rows], total)


def _footnote(scenarios: ScenarioRows) -> Markup:
    method = "kcert what-if took out all that a scenario names at once."
    if scenarios.is_search:
        method = (
            "kcert what-if --any searched combinations of failures. It lists one only if that "
            "loses more than it would without any one of its members."
        )
    meaning = (
        "A site is cut off if it has no path to a root, or without roots if it lies outside the "
        "heaviest part that is left. A site that fails is not counted as cut off."
    )
    return document.footnote([method, meaning])


def _is_decided() -> pc.Expression:
    return pc.field("cut_off").is_valid()


def _name(row: Mapping[str, Any]) -> str:
    return clipped(row["scenario"], _LONGEST_NAME)


def _loss(summary: Summary, row: Mapping[str, Any]) -> str:
    return sentences.lost(summary, row["cut_off"], row["lost"])


def _carries(summary: Summary, row: Mapping[str, Any]) -> str:
    if not row.get("carried"):
        return ""
    return f", and the failed sites carry {sentences.amount(summary, row['carried'])} themselves"

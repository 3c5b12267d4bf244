"""The page of `kcert what-if`: its opening sentences, a map, and the scenarios, worst first."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import outputs
from kcert.core.limits import MOST_ON_PAGE
from kcert.graph.edges import Edges
from kcert.io.fs.stored_names import SCENARIOS
from kcert.io.stores.scenario_store import ScenarioMap
from kcert.reports import document, maps, sentences
from kcert.reports.document import Heading
from kcert.reports.markup import Markup, clipped, join, ranking, table, tag
from kcert.reports.named_graph import CutOffPart, NamedGraph
from kcert.reports.sentences import Summary, count

TITLE = "What-if scenarios"
_MOST_NAMES, _LONGEST_NAME = 5, 300
_ELEMENTS = {"links": "link", "risks": "shared risk", "vertices": "site"}


class ScenarioRows(NamedTuple):
    """The table `scenarios.parquet`, and what its metadata says."""

    table: pa.Table
    summary: Summary
    #: What was down already in every scenario, if anything.
    down: str
    #: For a search, what it combined, as in "up to 2 links or sites".
    searched: str
    #: The graph, and what fails in each of the first rows, if a map was kept.
    network: NamedGraph | None
    failed: list[Edges]

    @classmethod
    def of(cls, table: pa.Table, facts: Mapping[str, str]) -> "ScenarioRows":
        unit = facts.get("weight_name")
        if unit is None and pc.any(pc.not_equal(table["lost"], table["cut_off"])).as_py():
            unit = outputs.UNNAMED_WEIGHT  # an earlier release kept no name
        summary = sentences.in_plain_words({} if unit is None else {"weight_name": unit})
        network, failed = None, list[Edges]()
        if "map" in facts:
            vertices, edges, roots, failed = ScenarioMap.of_json(facts["map"])
            network = NamedGraph(summary, vertices, edges, roots, weight=None)
        size = int(facts.get("any", 0))
        kinds = " or ".join(
            _ELEMENTS[own] + "s" * (size > 1) for own in facts.get("of", "").split()
        )
        searched = f"{'up to ' * (size > 1)}{size} {kinds}" if size else ""
        return cls(table, summary, facts.get("down", ""), searched, network, failed)

    def part(self, row: Mapping[str, Any]) -> CutOffPart | None:
        """A row of `where` as the map shows it, if it can."""
        if self.network is None or row["row"] >= len(self.failed):
            return None
        lost = self.table["vertices"][row["row"]].values
        vertices = np.asarray(pc.index_in(lost, self.network.labels.cast(lost.type)))
        loss = _loss(self.summary, row)
        return CutOffPart(self.failed[row["row"]], vertices, row["cut_off"], loss, _name(row))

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
        return bool(self.searched)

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
    body = [lead, *_map(scenarios), *_ranking(scenarios), *_undecided(scenarios)]
    has_script = scenarios.network is not None and maps.is_explorable(scenarios.network)
    return document.document(heading.titled(TITLE), [*body, _footnote(scenarios)], has_script)


def opening(scenarios: ScenarioRows) -> list[str]:
    """What was tried, what the worst scenario costs, and what is not known."""
    worst, harmful = scenarios.where(pc.field("cut_off") > 0, 1)
    said = [f"Down already, and counted in every loss: {scenarios.down}."] if scenarios.down else []
    undecided = scenarios.count_of(~_is_decided())
    decided = len(scenarios.table) - undecided
    if scenarios.is_search and not harmful:
        more = " more" if scenarios.down else ""
        said.append(f"No failure of {scenarios.searched} was found that cuts off anything{more}.")
    elif scenarios.is_search:
        said.append(f"These are the worst failures of {scenarios.searched}.")
    elif decided == 1 and not harmful:
        (row,), _ = scenarios.where(_is_decided(), 1)
        said.append(f"Losing {_name(row)} cuts off nothing{_carries(scenarios.summary, row)}.")
    elif decided > 1:
        verb = "cut" if harmful > 1 else "cuts"
        some = f"{harmful:,}" if harmful else "None"
        said.append(f"{some} of {count(decided, 'scenario')} {verb} something off.")
    for row in worst:
        loss = _loss(scenarios.summary, row) + _carries(scenarios.summary, row)
        which = "The worst that was found" if scenarios.is_cut_short else "The worst"
        if len(scenarios.table) == 1 and not scenarios.is_search:
            said.append(f"Losing {_name(row)} cuts off {loss}.")
        else:
            said.append(f"{which} is to lose {_name(row)}, which cuts off {loss}.")
    if scenarios.is_cut_short:
        said.append("The search was cut short, so a worse failure may be missing.")
    if undecided:
        which = "Other combinations" if scenarios.is_search else count(undecided, "scenario")
        said.append(f"{which} could not be decided, and may be worse.")
    return said


def _map(scenarios: ScenarioRows) -> Iterator[Markup]:
    """The network with the worst scenario, and that one's close-ups."""
    if (network := scenarios.network) is None:
        return
    rows, _ = scenarios.where(_is_decided(), 1)
    parts = [part for row in rows if (part := scenarios.part(row)) is not None]
    yield from maps.overview(network, [("The worst scenario", part) for part in parts])
    if figures := [figure for part in parts for figure in maps.close_ups(network, part)]:
        yield tag("h2", "The worst scenario, close up")
        yield tag("div", *figures, class_="figures")


def _ranking(scenarios: ScenarioRows) -> Iterator[Markup]:
    rows, total = scenarios.where(scenarios.is_harmful, MOST_ON_PAGE)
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
        name = join([_name(row)])
        if scenarios.network is not None and (part := scenarios.part(row)) is not None:
            name = maps.pointer(scenarios.network, part, name)
        lines.append((join([name, who]), join(loss)))
    yield tag("h2", "The scenarios, worst first")
    yield ranking(["If it loses", "Cut off"], lines, total, SCENARIOS)


def _undecided(scenarios: ScenarioRows) -> Iterator[Markup]:
    rows, total = scenarios.where(~_is_decided(), MOST_ON_PAGE)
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

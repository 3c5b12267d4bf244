"""The sheets of a result's workbook: its summary first, and then its flat tables."""

from collections.abc import Iterable

from kcert.core import outputs
from kcert.reports import flat, lead, scenario_page, weak_points
from kcert.reports.document import Heading
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.flat import FlatTable
from kcert.reports.markup import plain
from kcert.reports.scenario_page import ScenarioRows
from kcert.reports.sentences import Summary
from kcert.reports.spreadsheets import Workbook


def of_certificate(network: DrawnGraph, heading: Heading) -> Workbook:
    summary = network.summary
    others = (table for table in outputs.tables_of(summary) if table.sheet)
    sheets = {
        "Failures": flat.failures(network),
        **{str(table.sheet): flat.of_table(network.tables[table.name]) for table in others},
    }
    said = lead.three_sentences(network)
    if network.weak_points is not None:
        said.append(weak_points.caveat(summary))
    return _workbook(heading.titled(lead.title(summary)), said, summary, sheets)


def of_scenarios(scenarios: ScenarioRows, heading: Heading) -> Workbook:
    sheets = {"Scenarios": flat.of_table(scenarios.table)}
    said = scenario_page.opening(scenarios)
    return _workbook(heading.titled(scenario_page.TITLE), said, scenarios.summary, sheets)


def _workbook(
    heading: Heading, said: Iterable[str], summary: Summary, sheets: dict[str, FlatTable]
) -> Workbook:
    unit = summary.get("weight_name")
    meaning = f'their weight, by "{unit}"' if unit else "the same, as the sites have no weights"
    columns = f'"cut_off" is the number of sites that are cut off, and "lost" is {meaning}.'
    units = dict.fromkeys(["lost", "carried", "protects", "before", "after"], unit or "")
    units["cost"] = summary.get("cost_name", "")
    shown = {
        title: "" if own in ("cost", outputs.UNNAMED_WEIGHT) else own
        for title, own in units.items()
    }
    lines = [heading.source, *said, columns]
    return Workbook(plain(heading.title), [plain(own) for own in lines if own], sheets, shown)

"""`report`: a result as a page, a spreadsheet or a map layer, by the file's name."""

import datetime as dt
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple, Unpack

from kcert.api import runners, stored
from kcert.api.keywords import ReportKeywords
from kcert.api.options import Options, of_keywords, public
from kcert.api.stored import Saved
from kcert.api.values import Path, is_path
from kcert.core.errors import InputError
from kcert.io.fs import files, ownership, stored_names
from kcert.io.stores import group_store, scenario_store, timeline_store
from kcert.reports import geojson, page, scenario_page, spreadsheets, workbooks
from kcert.reports.document import Heading
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.scenario_page import ScenarioRows
from kcert.reports.spreadsheets import Workbook

#: Names that promise another format, which HTML under them would belie.
_OTHERS = ".parquet .pdf .xls .xlsm .ods .doc .docx .pptx .json .tsv .png .jpg .svg .kml .shp .gpkg"


class _Subject(NamedTuple):
    """The folder to report on, which of its groups, and the user's title."""

    folder: str
    group: str | None
    title: str | None
    #: False for the folder in scratch that stands for an object.
    is_users: bool


@public(ReportKeywords)
def report(result: Saved, output: Path | None = None, /, **keywords: Unpack[ReportKeywords]) -> str:
    """Write a result for people, and return the file's path.

    >>> import kcert
    >>> certificate = kcert.certify([("a", "b"), ("b", "c")], k=2, weak_points=True, output="out")
    >>> kcert.report("out", "out.xlsx")
    'out.xlsx'
    >>> kcert.report(certificate, "out.html")
    'out.html'

    Args:
        result: A `Certificate`, a `Repair` or `Groups`, or the `output` folder of `certify`,
            `mend`, `what_if` or `stream`.
    """
    options = of_keywords("report", ReportKeywords, keywords, output)
    if options["output"] is None and not is_path(result):
        raise InputError("Give the output: only a folder has a place for its report.")
    with stored.as_folder(result, "the certificate") as folder:
        return run(folder, options, is_users=is_path(result))


def run(folder: str, options: Options, is_users: bool = True) -> str:
    runners.connect(options)
    path: str = options["output"] or files.join(folder, stored_names.REPORT)
    if (suffix := PurePath(path).suffix.lower()) in _OTHERS.split():
        raise InputError(f"{path}: a report is .html, .csv, .xlsx or .geojson. Name it so.")
    ownership.require_output_file(path, stored_names.REPORT)
    subject = _Subject(folder, options["group"], options["title"], is_users)
    files.write_bytes(path, _WRITERS.get(suffix, _page)(subject))
    return path


def _page(subject: _Subject) -> bytes:
    if (scenarios := _scenarios(subject)) is not None:
        text = scenario_page.page(scenarios, _heading(subject))
    elif subject.group is not None or not (periods := timeline_store.read(subject.folder)):
        text = page.of_certificate(_network(subject), _heading(subject))
    else:
        last = None if periods[-1]["k_connected"] is None else _network(subject)
        text = page.of_timeline(periods, last, _heading(subject, periods[-1]["time"]))
    return text.encode()


def _workbook(subject: _Subject) -> Workbook:
    if (scenarios := _scenarios(subject)) is not None:
        return workbooks.of_scenarios(scenarios, _heading(subject))
    network = _network(subject)
    return workbooks.of_certificate(network, _heading(subject, network.summary.get("time")))


def _heading(subject: _Subject, period_end: str | None = None) -> Heading:
    """A result stores no source and no day, so its folder's name and its file's time stand in."""
    folder = subject.folder
    is_what_if = _has_only_scenarios(subject)
    source = "Source: kcert's scenarios" if is_what_if else "Source: kcert's certificate"
    if subject.is_users:
        source += f" in \u201c{PurePath(files.absolute(folder)).name}\u201d"
    if period_end is not None:
        return Heading(subject.title, f"{source}, as of {period_end}.")
    path = files.join(folder, stored_names.SCENARIOS if is_what_if else stored_names.SUMMARY)
    with files.reporting(path, "read it"):
        day = dt.datetime.fromtimestamp(files.status(path).modified, dt.UTC).date()
    return Heading(subject.title, f"{source}, saved on {day.day} {day:%B %Y}.")


def _layer(subject: _Subject) -> bytes:
    if _has_only_scenarios(subject):
        raise InputError(
            f"{subject.folder}: it holds the scenarios of `kcert what-if`, which make no map "
            "layer. Give --output FILE.xlsx, FILE.csv or FILE.html."
        )
    if (degrees := (network := _network(subject)).positions) is None:
        raise InputError(
            f"{subject.folder}: its vertices have no positions. Certify with --vertices FILE "
            "--vertex-position LON LAT."
        )
    return geojson.document(network, degrees)


def _has_only_scenarios(subject: _Subject) -> bool:
    folder = subject.folder
    if subject.group is not None or files.exists(files.join(folder, stored_names.SUMMARY)):
        return False
    return scenario_store.is_in(folder) and not timeline_store.written_periods(folder)


def _scenarios(subject: _Subject) -> ScenarioRows | None:
    if not _has_only_scenarios(subject):
        return None
    return ScenarioRows.of(*scenario_store.read(subject.folder))


def _network(subject: _Subject) -> DrawnGraph:
    folder, group = subject.folder, subject.group
    if group is not None:
        return DrawnGraph.of(group_store.read_one(folder, group), folder)
    return DrawnGraph.of(timeline_store.read_last(folder), folder)


_WRITERS: dict[str, Callable[[_Subject], bytes]] = {
    ".csv": lambda subject: spreadsheets.as_csv(next(iter(_workbook(subject).sheets.values()))),
    ".xlsx": lambda subject: spreadsheets.as_xlsx(_workbook(subject)),
    ".geojson": _layer,
}

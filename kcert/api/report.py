"""`report`: a result as a page, a spreadsheet or a map layer, by the file's name."""

from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple, Unpack

from kcert.api import runners, stored
from kcert.api.keywords import ReportKeywords
from kcert.api.options import Options, of_keywords, public
from kcert.api.stored import Saved
from kcert.api.values import Path, is_path
from kcert.core import outputs
from kcert.core.errors import InputError
from kcert.io.fs import files, ownership, stored_names
from kcert.io.stores import group_store, scenario_store, timeline_store
from kcert.reports import flat, geojson, lead, page, spreadsheets
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.flat import FlatTable

#: Names that promise another format, which HTML under them would belie.
_OTHERS = ".parquet .pdf .xls .xlsm .ods .doc .docx .pptx .json .tsv .png .jpg .svg .kml .shp .gpkg"


class _Subject(NamedTuple):
    """The folder to report on, and which of its groups."""

    folder: str
    group: str | None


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
        return run(folder, options)


def run(folder: str, options: Options) -> str:
    runners.connect(options)
    path: str = options["output"] or files.join(folder, stored_names.REPORT)
    if (suffix := PurePath(path).suffix.lower()) in _OTHERS.split():
        raise InputError(f"{path}: a report is .html, .csv, .xlsx or .geojson. Name it so.")
    ownership.require_output_file(path, stored_names.REPORT)
    subject = _Subject(folder, options["group"])
    files.write_bytes(path, _WRITERS.get(suffix, _page)(subject))
    return path


def _page(subject: _Subject) -> bytes:
    if subject.group is not None or not (periods := timeline_store.read(subject.folder)):
        return page.of_certificate(_network(subject)).encode()
    last = None if periods[-1]["k_connected"] is None else _network(subject)
    return page.of_timeline(periods, last).encode()


def _sheets(subject: _Subject) -> dict[str, FlatTable]:
    """The flat tables of a certificate, the failures first, or else of `kcert what-if`."""
    if subject.group is None and _has_only_scenarios(subject.folder):
        return {"Scenarios": flat.of_table(scenario_store.read(subject.folder))}
    network = _network(subject)
    others = (table for table in outputs.tables_of(network.summary) if table.sheet)
    return {
        "Failures": flat.failures(network),
        **{str(table.sheet): flat.of_table(network.tables[table.name]) for table in others},
        "Summary": FlatTable(["summary"], [[own] for own in lead.three_sentences(network)]),
    }


def _layer(subject: _Subject) -> bytes:
    if (degrees := (network := _network(subject)).positions) is None:
        raise InputError(
            f"{subject.folder}: its vertices have no positions. Certify with --vertices FILE "
            "--vertex-position LON LAT."
        )
    return geojson.document(network, degrees)


def _has_only_scenarios(folder: str) -> bool:
    has_certificate = files.exists(files.join(folder, stored_names.SUMMARY))
    return not has_certificate and scenario_store.is_in(folder)


def _network(subject: _Subject) -> DrawnGraph:
    folder, group = subject
    if group is not None:
        return DrawnGraph.of(group_store.read_one(folder, group), folder)
    if _has_only_scenarios(folder) and not timeline_store.written_periods(folder):
        raise InputError(
            f"{folder}: it holds the scenarios of `kcert what-if`, which make a spreadsheet and no "
            "page or map. Give --output FILE.xlsx or FILE.csv."
        )
    return DrawnGraph.of(timeline_store.read_last(folder), folder)


_WRITERS: dict[str, Callable[[_Subject], bytes]] = {
    ".csv": lambda subject: spreadsheets.as_csv(next(iter(_sheets(subject).values()))),
    ".xlsx": lambda subject: spreadsheets.as_xlsx(_sheets(subject)),
    ".geojson": _layer,
}

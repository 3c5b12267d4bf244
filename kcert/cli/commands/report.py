"""`kcert report`: write a result as a page, a spreadsheet or a map layer, by the file's name."""

import argparse
from collections.abc import Callable
from pathlib import PurePath

from kcert.cli import translate
from kcert.core import outputs
from kcert.core.errors import InputError
from kcert.io.fs import files, ownership, stored_names
from kcert.io.stores import scenario_store, timeline_store
from kcert.reports import flat, geojson, lead, page, spreadsheets
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.flat import FlatTable

#: Names that promise another format, which HTML under them would belie.
_OTHERS = ".parquet .pdf .xls .xlsm .ods .doc .docx .pptx .json .tsv .png .jpg .svg .kml .shp .gpkg"


def run(options: argparse.Namespace) -> int:
    translate.reach_object_stores(options)
    path = options.output or files.join(options.folder, stored_names.REPORT)
    if (suffix := PurePath(path).suffix.lower()) in _OTHERS.split():
        raise InputError(f"{path}: a report is .html, .csv, .xlsx or .geojson. Name it so.")
    ownership.require_output_file(path, stored_names.REPORT)
    files.write_bytes(path, _WRITERS.get(suffix, _page)(options.folder))
    print(f"Report in {path}.")
    return 0


def _page(folder: str) -> bytes:
    if not (periods := timeline_store.read(folder)):
        return page.of_certificate(_network(folder)).encode()
    last = None if periods[-1]["k_connected"] is None else _network(folder)
    return page.of_timeline(periods, last).encode()


def _sheets(folder: str) -> dict[str, FlatTable]:
    """The flat tables of a certificate, the failures first, or else of `kcert what-if`."""
    if _has_only_scenarios(folder):
        return {"Scenarios": flat.of_table(scenario_store.read(folder))}
    network = _network(folder)
    others = (table for table in outputs.tables_of(network.summary) if table.sheet)
    return {
        "Failures": flat.failures(network),
        **{str(table.sheet): flat.of_table(network.tables[table.name]) for table in others},
        "Summary": FlatTable(["summary"], [[own] for own in lead.three_sentences(network)]),
    }


def _layer(folder: str) -> bytes:
    if (degrees := (network := _network(folder)).positions) is None:
        raise InputError(
            f"{folder}: its vertices have no positions. Certify with --vertices FILE "
            "--vertex-position LON LAT."
        )
    return geojson.document(network, degrees)


def _has_only_scenarios(folder: str) -> bool:
    has_certificate = files.exists(files.join(folder, stored_names.SUMMARY))
    return not has_certificate and scenario_store.is_in(folder)


def _network(folder: str) -> DrawnGraph:
    if _has_only_scenarios(folder) and not timeline_store.written_periods(folder):
        raise InputError(
            f"{folder}: it holds the scenarios of `kcert what-if`, which make a spreadsheet and no "
            "page or map. Give --output FILE.xlsx or FILE.csv."
        )
    return DrawnGraph.of(timeline_store.read_last(folder), folder)


_WRITERS: dict[str, Callable[[str], bytes]] = {
    ".csv": lambda folder: spreadsheets.as_csv(next(iter(_sheets(folder).values()))),
    ".xlsx": lambda folder: spreadsheets.as_xlsx(_sheets(folder)),
    ".geojson": _layer,
}

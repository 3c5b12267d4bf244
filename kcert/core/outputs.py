"""The tables of a certificate, with one entry for each.

The store, `kcert verify`, the report and the terminal all go through `TABLES`. An entry gives its
check and its views by name, as they lie in layers above the store, and only those load them.
"""

import dataclasses
import pkgutil
from collections.abc import Iterable, Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class OutputTable:
    """One table of a certificate: its file, its columns, its check and its views."""

    #: The attribute of `Certificate` that holds it, and the stem of its file's name.
    name: str
    #: The columns that a stored one must have.
    columns: tuple[str, ...]
    #: The key that a summary has only if its certificate has this table. None: every one has.
    summary_key: str | None = None
    #: The first format version of a certificate that may have it.
    version: int = 1
    #: Whether a certificate is whole without the file, though its summary has the key.
    is_dispensable: bool = False
    #: A `kcert.verifier.claim.Check`. The events have none, and a repair takes a pass of its own.
    check: str | None = None
    #: A function from a `DrawnGraph` to sections of the report.
    page_view: str | None = None
    #: A function from a `Certificate` to lines for the terminal.
    text_view: str | None = None
    #: Its title in a workbook, if it has a sheet to itself.
    sheet: str | None = None

    @property
    def file(self) -> str:
        return f"{self.name}.parquet"


#: The `weight_name` of weights that come from no column.
UNNAMED_WEIGHT = "weight"
_EDGE_COLUMNS = ("src", "dst", "multiplicity")

EVENTS = OutputTable(
    "events",
    ("start", "end", "connectivity", "edges", "separator", "cause"),
    summary_key="events",
    version=4,
    page_view="kcert.reports.events:event_sections",
    text_view="kcert.reports.events:event_lines",
    sheet="Events",
)
EXPOSURE = OutputTable(
    "exposure",
    ("vertex", "start", "end", "paths"),
    summary_key="exposure",
    version=4,
    page_view="kcert.reports.events:exposure_sections",
    text_view="kcert.reports.events:exposure_lines",
    sheet="Exposure",
)
WORST = OutputTable(
    "worst",
    ("size", "lost", "cut_off", "edges", "separator", "proved"),
    summary_key="worst",
    version=3,
    check="kcert.verifier.worst:CHECK",
    page_view="kcert.reports.worst:sections",
    text_view="kcert.reports.worst:lines",
)
WEAK_POINTS = OutputTable(
    "weak_points",
    ("size", "cut_off"),
    summary_key="weak_points",
    version=2,
    check="kcert.verifier.weak_points:CHECK",
    page_view="kcert.reports.weak_points:sections",
    text_view="kcert.reports.text:weak_points",
)
LINKS = OutputTable(
    "links",
    ("src", "dst", "cost", "protects"),
    summary_key="links",
    version=5,
    page_view="kcert.reports.repair:sections",
    sheet="Links",
)
DEFICIENT_SETS = OutputTable("deficient_sets", ("vertex", "set"), "deficient_sets", version=5)
WEIGHTS = OutputTable("vertex_weights", ("vertex", "weight"), "vertex_weights", version=3)
ROLES = OutputTable("roles", ("vertex", "role"), summary_key="roots", version=2)
SKELETON = OutputTable("skeleton", _EDGE_COLUMNS, summary_key="skeleton", is_dispensable=True)
EDGES = OutputTable("edges", _EDGE_COLUMNS)
VERTICES = OutputTable("vertices", ("vertex",))

#: In the order in which they are listed and shown.
TABLES = (
    *(LINKS, WORST, WEAK_POINTS, EVENTS, EXPOSURE),
    *(DEFICIENT_SETS, WEIGHTS, ROLES, SKELETON, EDGES, VERTICES),
)

#: The keys that a summary has only where they apply, in the order of its columns.
OPTIONAL_KEYS = tuple(
    dict.fromkeys(
        ["cut_off", "pieces", "piece_sizes", "roots", "terminals"]
        + [table.summary_key for table in TABLES if table.summary_key]
        + ["worst_lost", "worst_proved", "lost", "weight_name", "first_update", "last_update"]
        + ["cost", "cost_name", "lower_bound", "bound_among"]
    )
)


def tables_of(summary: Mapping[str, Any]) -> list[OutputTable]:
    """The tables of the certificate that has this summary."""
    return [table for table in TABLES if table.summary_key is None or table.summary_key in summary]


def load(names: Iterable[str | None]) -> list[Any]:
    """Import some entries' checks or views, passing over the entries that have none."""
    return [pkgutil.resolve_name(name) for name in names if name is not None]

"""The tables of a certificate, with one entry for each.

The store goes through `TABLES`. A table's check is in `verifier.structure`, and its views are in
`reports.details` and `reports.page`.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class OutputTable:
    """One table of a certificate: its file and its columns."""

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
    sheet="Events",
)
EXPOSURE = OutputTable(
    "exposure",
    ("vertex", "start", "end", "paths"),
    summary_key="exposure",
    version=4,
    sheet="Exposure",
)
WORST = OutputTable(
    "worst",
    ("size", "lost", "cut_off", "edges", "separator", "proved"),
    summary_key="worst",
    version=3,
)
WEAK_POINTS = OutputTable(
    "weak_points",
    ("size", "cut_off"),
    summary_key="weak_points",
    version=2,
)
LINKS = OutputTable(
    "links",
    ("src", "dst", "cost", "protects"),
    summary_key="links",
    version=5,
    sheet="Links",
)
PROTECTION = OutputTable(
    "protection", ("paths", "before", "after"), "protection", version=7, sheet="Protection"
)
WORST_AFTER = OutputTable("worst_after", WORST.columns, summary_key="worst_after", version=7)
ANCHORS = OutputTable("anchors", ("vertex",), summary_key="anchors", version=7)
DEFICIENT_SETS = OutputTable("deficient_sets", ("vertex", "set"), "deficient_sets", version=5)
WEIGHTS = OutputTable("vertex_weights", ("vertex", "weight"), "vertex_weights", version=3)
ROLES = OutputTable("roles", ("vertex", "role"), summary_key="roots", version=2)
SKELETON = OutputTable("skeleton", _EDGE_COLUMNS, summary_key="skeleton", is_dispensable=True)
EDGES = OutputTable("edges", _EDGE_COLUMNS)
VERTICES = OutputTable("vertices", ("vertex",))

#: In the order in which they are listed and shown.
TABLES = (
    LINKS,
    PROTECTION,
    WORST,
    WORST_AFTER,
    WEAK_POINTS,
    EVENTS,
    EXPOSURE,
    DEFICIENT_SETS,
    ANCHORS,
    WEIGHTS,
    ROLES,
    SKELETON,
    EDGES,
    VERTICES,
)

#: The keys that a summary has only where they apply, in the order of its columns.
OPTIONAL_KEYS = tuple(
    dict.fromkeys(
        ["cut_off", "pieces", "piece_sizes", "roots", "terminals"]
        + [table.summary_key for table in TABLES if table.summary_key]
        + ["worst_lost", "worst_proved", "lost", "weight_name", "first_update", "last_update"]
        + ["cost", "cost_name", "lower_bound", "bound_among", "budget", "budget_proved", "mended"]
    )
)


def tables_of(summary: Mapping[str, Any]) -> list[OutputTable]:
    """The tables of the certificate that has this summary."""
    return [table for table in TABLES if table.summary_key is None or table.summary_key in summary]

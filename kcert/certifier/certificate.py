"""The answer and its evidence, in the user's labels."""

import dataclasses
import datetime as dt
import os
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import notebook, times
from kcert.core.errors import UndecidedError
from kcert.core.outputs import OPTIONAL_KEYS, TABLES
from kcert.io.stores import certificate_store, timeline_store


@dataclasses.dataclass(frozen=True, kw_only=True)
class Certificate:
    """Whether a graph is k-edge-connected, with evidence that can be checked without a sketch."""

    k: int
    #: What may fail: "edge" or "vertex".
    kind: str
    #: None when the run is undecided. `reason` then says which option to change.
    k_connected: bool | None
    #: min(k, the graph's connectivity or the terminals' least `paths`), or None if not settled.
    connectivity: int | None
    #: The number of the cut's edges or of the separator's vertices, or None when there is neither.
    cut_size: int | None
    #: `src`, `dst`, `multiplicity`: a k-connected spanning subgraph, or the edges of the cut.
    edges: pa.Table = dataclasses.field(repr=False)
    #: `vertex`; with a cut, `side` (1 is the smaller, or the one without the roots, and 2 is a
    #: separator); if asked for, `component`; with roots, `paths`.
    vertices: pa.Table = dataclasses.field(repr=False)
    updates: int
    self_loops: int
    rejects: int
    method: str
    seed: int
    sketch_bytes: int
    multigraph: bool
    ignore_isolated: bool
    reason: str | None = None
    #: For a period's certificate: the period's end. The updates before it are covered.
    time: dt.datetime | None = None
    #: For a period's certificate: how many of its new updates belong to earlier periods.
    late: int = 0
    #: With `by`: the group whose graph this is.
    group: int | str | None = None

    #: How many vertices the cut parts from the largest part; with roots, how many terminals.
    cut_off: int | None = None
    #: With weights: the weight of those, and the name of the column that the weights came from.
    lost: float | None = None
    weight_name: str | None = None
    #: For a graph in pieces: how many, and the sizes of the largest few.
    pieces: int | None = None
    piece_sizes: list[int] | None = None
    #: With roots: how many vertices are terminals.
    terminals: int | None = None
    #: With `weak_points`: for each `size` below k, the failure of at most that size that loses
    #: most, as `lost`, `cut_off`, and `edges` or `separator`. Unless `proved`, one may be worse.
    worst: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: If asked for: many failures, as `size`, `cut_off`, `edges` or `separator`, and with weights
    #: `lost`. They are ranked by what they lose.
    weak_points: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: `vertex`, `role`: the roots and terminals that were named, or the core that stood in.
    roles: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: With weights: `vertex` and `weight`, for each vertex that has one.
    vertex_weights: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: For no: the sparse subgraph that the answer was read from, which `kcert verify` uses.
    skeleton: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: From `kcert certify --events` alone: each stretch of time below k, for the graph and with
    #: roots for each terminal, and the times of the log's first and last updates in ISO 8601.
    events: pa.Table | None = dataclasses.field(default=None, repr=False)
    exposure: pa.Table | None = dataclasses.field(default=None, repr=False)
    first_update: str | None = None
    last_update: str | None = None
    #: From `kcert mend` alone: the fields of its `Repair`, the unit of `cost` if it is not links,
    #: among which links the bound holds, and disjoint sets that prove it, as `vertex` and `set`.
    links: pa.Table | None = dataclasses.field(default=None, repr=False)
    cost: float | None = None
    lower_bound: float | None = None
    cost_name: str | None = None
    bound_among: str | None = None
    deficient_sets: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: From `kcert mend --budget` alone: more fields of its `Repair`; `worst` once the links are
    #: built; and without roots, the vertices to which the paths lead.
    budget: float | None = None
    budget_proved: bool | None = None
    mended: bool | None = None
    protection: pa.Table | None = dataclasses.field(default=None, repr=False)
    worst_after: pa.Table | None = dataclasses.field(default=None, repr=False)
    anchors: pa.Table | None = dataclasses.field(default=None, repr=False)
    #: What the command line says besides. It is not stored. The first has, for each row of
    #: `worst`, the labels of the heaviest few vertices that it cuts off.
    _worst_cut_off: tuple[pa.Array, ...] = dataclasses.field(default=(), repr=False, compare=False)
    _remarks: tuple[str, ...] = dataclasses.field(default=(), repr=False, compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store it in a folder, as `kcert certify --output` does. An undecided one raises."""
        if self.k_connected is None:
            raise UndecidedError(f"An undecided certificate is not stored. {self.reason}")
        certificate_store.save(self, os.fspath(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Open a stored certificate. The output of a stream gives its last period's."""
        return certificate_of(timeline_store.read_last(os.fspath(path)))

    def _repr_html_(self) -> str:
        """The page of `kcert report`, as a notebook shows it."""
        return notebook.VIEWS["Certificate"](self)

    def summary(self) -> dict[str, Any]:
        """The fields as plain values, with counts for the tables: what `--json` prints."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields = {name: len(v) if isinstance(v, pa.Table) else v for name, v in fields.items()}
        labelled = "component" in self.vertices.column_names
        fields["components"] = pc.max(self.vertices["component"]).as_py() + 1 if labelled else None
        del fields["roles"], fields["_remarks"], fields["_worst_cut_off"]
        if self.roles is not None:
            fields["roots"] = pc.sum(pc.equal(self.roles["role"], "root")).as_py()
        if self.worst:
            fields |= {f"worst_{name}": self.worst[name][-1].as_py() for name in ("lost", "proved")}
        period = {"time": fields.pop("time"), "late": fields.pop("late")}
        if self.time is not None:
            fields = period | {"time": times.iso(times.from_datetime(self.time))} | fields
        group = {"group": fields.pop("group")}
        fields = fields if self.group is None else group | fields
        return {name: v for name, v in fields.items() if v is not None or name not in OPTIONAL_KEYS}


def certificate_of(stored: certificate_store.StoredCertificate) -> Certificate:
    """The certificate that a summary and its tables make up."""
    names = {field.name for field in dataclasses.fields(Certificate)} - {t.name for t in TABLES}
    fields = {name: value for name, value in stored.summary.items() if name in names}
    if "time" in fields:
        fields["time"] = times.to_datetime(times.parse(fields["time"]) or 0)
    return Certificate(**fields, **stored.tables)

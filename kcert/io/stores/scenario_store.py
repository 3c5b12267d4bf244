"""The result of `kcert what-if`: one file in a folder. docs/formats.md describes it."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcert.core.arrays import Array
from kcert.graph.edges import Edges
from kcert.io.fs import files, ownership, provenance
from kcert.io.fs.stored_names import REPORT, SCENARIOS, SUMMARY
from kcert.io.stores import certificate_store


class ScenarioMap(NamedTuple):
    """What the page's map needs. The vertices are numbered by their rows."""

    #: The columns `vertex`, `lon` and `lat`, and perhaps `name`.
    vertices: pa.Table
    edges: Edges
    roots: Array
    #: What fails in each of the first scenarios, where a loop stands for a vertex.
    failed: list[Edges]

    def as_json(self) -> str:
        parts = {
            "vertices": self.vertices.to_pydict(),
            "edges": np.column_stack(self.edges).tolist(),
            "roots": self.roots.tolist(),
            "failed": [np.column_stack(own).tolist() for own in self.failed],
        }
        return json.dumps(parts, separators=(",", ":"))

    @classmethod
    def of_json(cls, text: str) -> "ScenarioMap":
        parts = json.loads(text)
        edges, *failed = (
            Edges.of(*np.array(rows, np.int64).reshape(-1, 3).T)
            for rows in [parts["edges"], *parts["failed"]]
        )
        return cls(pa.table(parts["vertices"]), edges, np.array(parts["roots"], np.int64), failed)


def require_writable(folder: str, inputs: Collection[str] = ()) -> None:
    files.require_writable_folder(folder)
    ownership.require_replaceable(folder, [SCENARIOS], inputs)


def write(folder: str, batches: Iterator[pa.Table], facts: Mapping[str, str]) -> None:
    """Replace the file in one step, by a table that comes in one batch or more.

    The `facts` go into its metadata, each under `kcert.` and its key. The page of the
    earlier scenarios goes with them.
    """
    require_writable(folder)
    path = files.join(folder, SCENARIOS)
    with files.reporting(path, "write it"), files.create(path) as stream:
        metadata = {f"kcert.{key}": value for key, value in facts.items()}
        provenance.write_sealed(
            next(batches).replace_schema_metadata(metadata), stream, more=batches
        )
    if not files.exists(files.join(folder, SUMMARY)):
        with files.tidying():
            ownership.remove(folder, [REPORT])


def is_in(folder: str) -> bool:
    """Whether kcert has written scenarios there."""
    return bool(provenance.is_kcerts(files.join(folder, SCENARIOS)))


def read(folder: str) -> tuple[pa.Table, dict[str, str]]:
    """The table, and the facts that were written with it."""
    columns = ["scenario", "cut_off", "lost", "vertices"]
    table = certificate_store.read_table(files.join(folder, SCENARIOS), columns)
    metadata = (table.schema.metadata or {}).items()
    return table, {key.decode().removeprefix("kcert."): value.decode() for key, value in metadata}

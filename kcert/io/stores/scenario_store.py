"""The result of `kcert what-if`: one file in a folder. docs/formats.md describes it."""

from collections.abc import Collection, Iterator, Mapping

import pyarrow as pa

from kcert.io.fs import files, ownership, provenance
from kcert.io.fs.stored_names import SCENARIOS
from kcert.io.stores import certificate_store


def require_writable(folder: str, inputs: Collection[str] = ()) -> None:
    files.require_writable_folder(folder)
    ownership.require_replaceable(folder, [SCENARIOS], inputs)


def write(folder: str, batches: Iterator[pa.Table], facts: Mapping[str, str]) -> None:
    """Replace the file in one step, by a table that comes in one batch or more.

    The `facts` go into its metadata, each under `kcert.` and its key.
    """
    require_writable(folder)
    path = files.join(folder, SCENARIOS)
    with files.reporting(path, "write it"), files.create(path) as stream:
        metadata = {f"kcert.{key}": value for key, value in facts.items()}
        provenance.write_sealed(
            next(batches).replace_schema_metadata(metadata), stream, more=batches
        )


def is_in(folder: str) -> bool:
    """Whether kcert has written scenarios there."""
    return bool(provenance.is_kcerts(files.join(folder, SCENARIOS)))


def read(folder: str) -> pa.Table:
    return certificate_store.read_table(files.join(folder, SCENARIOS), ["scenario"])

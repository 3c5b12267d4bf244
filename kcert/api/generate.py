"""`generate`: a seeded test log."""

import hashlib
import itertools
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from kcert.api.keywords import GenerateKeywords
from kcert.api.options import Options, of_keywords, public
from kcert.api.values import Path
from kcert.core.errors import InputError, shown
from kcert.core.settings import FAMILIES, FamilyName
from kcert.io import generators
from kcert.io.formats import graphzeppelin
from kcert.io.fs import files, ownership, provenance


@public(GenerateKeywords)
def generate(
    family: FamilyName, output: Path | None = None, /, **keywords: Unpack[GenerateKeywords]
) -> "pa.Table | str":
    """Make a seeded log, which also inserts edges that it later deletes.

    >>> import kcert
    >>> kcert.generate("cycle", vertices=50, churn=0).num_rows
    50
    >>> kcert.certify(kcert.generate("torus", "torus.csv", vertices=100), k=5).connectivity
    4

    Args:
        family: The final graph: "dense13", "dense", "planted", "cycle", "path", "torus", "regular",
            "ring-of-cliques" or "power-law".

    Returns:
        A table of `src`, `dst` and `delta`; or with an `output`, its path.
    """
    options = of_keywords("generate", GenerateKeywords, keywords, output)
    if options["output"] is None:
        return pa.Table.from_batches(batches_of(family, options), generators.SCHEMA)
    write(family, options)
    return str(options["output"])


def batches_of(family: str, options: Options) -> Iterator[pa.RecordBatch]:
    """The log. Bad settings are refused at once, and not when it is read."""
    if family not in FAMILIES:
        raise InputError(f"{shown(family)} is not a family. Use {', '.join(FAMILIES)}.")
    settings = ("vertices", "degree", "cut", "churn", "passes", "seed")
    stream = generators.stream(family, **{name: options[name] for name in settings})
    return itertools.chain([next(stream)], stream)


def write(family: str, options: Options) -> int:
    """Write the log to the output, and return its number of updates."""
    path = options["output"]
    if (suffix := path.lower().rpartition(".")[2]) not in _WRITERS:
        raise InputError(f"{path}: its name must end in .parquet, .csv or .bin (GraphZeppelin's).")
    batches = batches_of(family, options)
    files.require_writable_file(path)
    if files.exists(path) and not (provenance.is_stamped(path) or files.is_empty(path)):
        # It looks like any user's log, and may stay only if it is this very stream.
        with tempfile.TemporaryFile() as new, files.open_bytes(path) as old:
            updates = _WRITERS[suffix](batches, new)
            new.seek(0)
            if _digest(new) != _digest(old):
                raise ownership.refusal(path)
    else:
        with files.reporting(path, "write it"), files.create(path) as out:
            updates = _WRITERS[suffix](batches, out)
        provenance.stamp(path)
    return updates


def _digest(stream: Any) -> bytes:
    return hashlib.file_digest(stream, "sha256").digest()


def _write_parquet(batches: Iterable[pa.RecordBatch], out: IO[bytes]) -> int:
    with pq.ParquetWriter(out, generators.SCHEMA) as writer:
        return sum(writer.write_batch(batch) or len(batch) for batch in batches)


def write_csv(batches: Iterable[pa.RecordBatch], out: IO[bytes]) -> int:
    out.write(",".join(generators.SCHEMA.names).encode() + b"\n")
    updates = 0
    for batch in batches:
        text = pa.BufferOutputStream()
        csv.write_csv(batch, text, csv.WriteOptions(include_header=False))
        out.write(text.getvalue())
        updates += len(batch)
    return updates


def _write_graphzeppelin(batches: Iterable[pa.RecordBatch], out: IO[bytes]) -> int:
    out.write(graphzeppelin.HEADER.pack(0, 0))
    vertices = updates = 0
    for batch in batches:
        src, dst, delta = (column.to_numpy() for column in batch.columns)
        records = np.empty(len(batch), graphzeppelin.RECORD)
        records["type"], records["src"], records["dst"] = delta < 0, src, dst
        out.write(records.tobytes())
        vertices, updates = max(vertices, src.max() + 1, dst.max() + 1), updates + len(batch)
    out.seek(0)
    out.write(graphzeppelin.HEADER.pack(vertices, updates))
    return updates


_WRITERS = {"parquet": _write_parquet, "csv": write_csv, "bin": _write_graphzeppelin}

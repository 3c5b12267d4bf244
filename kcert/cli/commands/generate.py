"""`kcert generate`: write a seeded test stream."""

import argparse
import hashlib
import itertools
import sys
import tempfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from kcert.core.errors import InputError
from kcert.io import generators
from kcert.io.fs import files, ownership, provenance
from kcert.io.readers.formats import graphzeppelin


def run(options: argparse.Namespace) -> int:
    path = options.output
    suffix = "csv" if path in (None, "-") else path.lower().rpartition(".")[2]
    if suffix not in _WRITERS:
        raise InputError(f"{path}: its name must end in .parquet, .csv or .bin (GraphZeppelin's).")
    settings = ("vertices", "degree", "cut", "churn", "passes", "seed")
    stream = generators.stream(
        options.family, **{name: getattr(options, name) for name in settings}
    )
    batches = itertools.chain([next(stream)], stream)  # bad settings are refused before writing
    if path in (None, "-"):
        _write_csv(batches, sys.stdout.buffer)
        return 0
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
    print(f"Wrote {updates:,} updates to {path}.")
    return 0


def _digest(stream: Any) -> bytes:
    return hashlib.file_digest(stream, "sha256").digest()


def _write_parquet(batches: Iterable[pa.RecordBatch], out: IO[bytes]) -> int:
    with pq.ParquetWriter(out, generators.SCHEMA) as writer:
        return sum(writer.write_batch(batch) or len(batch) for batch in batches)


def _write_csv(batches: Iterable[pa.RecordBatch], out: IO[bytes]) -> int:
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


_WRITERS = {"parquet": _write_parquet, "csv": _write_csv, "bin": _write_graphzeppelin}

"""Blocks parked in scratch files, so that Beam moves their paths and not their bytes."""

import uuid
from typing import NamedTuple

import pyarrow as pa

from kcert.io import files
from kcert.sketch.block import ARRAY_TYPES, Block, Tally
from kcert.sketch.parameters import Parameters

#: A smaller block travels as it is.
_LEAST_BYTES = 2**18


class Spilled(NamedTuple):
    """A block in an Arrow file of one row, with a list for each array."""

    path: str
    parameters: Parameters
    tally: Tally


def park(block: Block, scratch: str | None) -> Block | Spilled:
    """The block, or its place in a folder that every worker can reach."""
    if scratch is None or is_small(block):
        return block
    return write(block, files.join(scratch, f"block-{uuid.uuid4().hex}.arrow"))


def is_small(block: Block) -> bool:
    return block.nbytes < _LEAST_BYTES


def write(block: Block, path: str) -> Spilled:
    arrays = {name: pa.array(getattr(block, name)) for name in ARRAY_TYPES} | {
        "labels": block.labels
    }
    lists = {name: pa.LargeListArray.from_arrays([0, len(a)], a) for name, a in arrays.items()}
    row = pa.record_batch(lists)
    with files.reporting(path, "write this scratch file"):
        files.make_folder(files.split(path)[0])
        with (
            files.create(path, durable=False) as stream,
            pa.ipc.new_file(stream, row.schema) as out,
        ):
            out.write_batch(row)
    return Spilled(path, block.parameters, block.tally)


def fetch(parked: Block | Spilled) -> Block:
    """The block again. A local file is mapped, so it takes memory only while it is being read."""
    if isinstance(parked, Block):
        return parked
    path = parked.path
    with files.reporting(path, "read this scratch file, which every worker must reach"):
        data = (
            pa.BufferReader(files.read_bytes(path))
            if files.is_remote(path)
            else pa.memory_map(path)
        )
        row = pa.ipc.open_file(data).get_batch(0)
    arrays = {name: row[name].values.to_numpy(zero_copy_only=False) for name in ARRAY_TYPES}
    labels = pa.concat_arrays([row["labels"].values])  # a copy: they outlive the rest of the file
    return Block(parked.parameters, parked.tally, labels, **arrays)

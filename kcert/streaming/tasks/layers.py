"""Reading, writing and merging the layers in which a checkpoint keeps its sums and states.

As in a log-structured merge tree, each layer is far smaller than the one before. New data is merged
only with the last, small layers, so adding a little rewrites little.
"""

from collections.abc import Iterator

from kcert.io.changes.states import States
from kcert.io.fs.commit import Commit
from kcert.io.stores import row_store, sketch_store
from kcert.io.stores.checkpoint import Layer, Layers
from kcert.io.stores.sketch_store import Part
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters

#: About the most bytes of states, or of waiting rows, that go into one file.
FILE_BYTES = 32 * 2**20
#: A layer is merged with the one before it when that is less than this many times as large.
_LAYER_RATIO = 4
#: A file takes about this much however little it holds. Small layers would else never be merged.
_LEAST_FILE_BYTES = 2**12


def to_merge(layers: Layers, size: int) -> tuple[Layers, Layer]:
    """Split layers into those that stay beside `size` new bytes, and the parts to merge in."""
    kept, merged, size = list(layers), list[Part](), max(size, _LEAST_FILE_BYTES)
    while kept and (last := sum(part.size for part in kept[-1])) < _LAYER_RATIO * size:
        merged, size = [*kept.pop(), *merged], size + last
    return kept, merged


def read_blocks(folder: str, parameters: Parameters, layers: Layers) -> Iterator[Block]:
    """Yield each layer of a block's sum as one `Block`."""

    def block(part: Part) -> Block:
        return sketch_store.read_part(folder, part, parameters, Tally(), folder)

    for layer in layers:
        yield block(layer[0]) if len(layer) == 1 else Block.concat([*map(block, layer)])


def write_block(commit: Commit, block: Block) -> Layer:
    """Write a block as one layer, which has no parts if the block has no vertices."""
    pieces = sketch_store.regrouped([block]) if len(block) else ()
    return [sketch_store.write_part(commit, piece) for piece in pieces]


def read_states(folder: str, part: Part) -> States:
    """Read one part of a layer of states."""
    rows = row_store.read(folder, part)
    assert isinstance(rows, States)
    return rows


def write_states(commit: Commit, rows: States | None) -> Layer:
    """Write states as one layer."""
    return [] if rows is None else [row_store.write(commit, p) for p in rows.pieces(FILE_BYTES)]

"""A stream's sketch as last committed, which other commands read while the stream runs."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from kcert.core.errors import Conflict, InputError, StorageError
from kcert.io.fs import files, globs
from kcert.io.fs.stored_names import MANIFEST
from kcert.io.stores import checkpoint, sketch_store
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.sketch_store import Part, StoredSketch
from kcert.sketch.block import Block, Tally
from kcert.sketch.changes import BlocksAt
from kcert.sketch.ingest.placing import block_of

_MOST_RACES, _HELD_PARTS = 100, 8


@dataclasses.dataclass(frozen=True)
class StreamSketch(StoredSketch):
    """The parts of all of a checkpoint's layers. Their ids overlap, and they add up to the sketch.

    Any round may remove some of them, and reading one then raises `Conflict`. What `pinned` returns
    is safe from that.
    """

    @classmethod
    def open(cls, folder: str) -> "StreamSketch":
        """Open the folder of a checkpoint."""
        if (state := checkpoint.begin(folder)[1]) is None:
            raise InputError(f"{folder}: no stream's checkpoint is there.")
        # The later layers are the first to go.
        layers = sorted(
            ((depth, layer) for layers in state.sums for depth, layer in enumerate(layers)),
            key=lambda pair: -pair[0],
        )
        parts = tuple(part for _, layer in layers for part in layer)
        so_far = f"{state.stream}#{state.tally.updates}"  # no other state has this name
        tally = state.tally._replace(origins=(*state.tally.origins, so_far, state.stream))
        name = files.split(folder.rstrip("/"))[0] or "."
        return cls(name, files.absolute(folder), state.parameters, tally, parts)

    @property
    def description(self) -> str:
        return super().description.replace("a stored sketch", "a stream's sketch")

    def pinned(self, scratch: str) -> StoredSketch:
        """The sketch as it is now, with its parts linked or copied into a scratch folder.

        A part never changes, so after a race with the stream only the new ones are copied.
        """
        folder, copied = files.join(scratch, self.tally.origins[-1]), set[Part]()
        files.make_folder(folder)
        for _ in range(_MOST_RACES):
            now = self.open(self.folder)
            try:
                for part in (part for part in now.parts if part not in copied):
                    files.duplicate(*(files.join(f, part.name) for f in (self.folder, folder)))
                    copied.add(part)
            except StorageError:
                if part in self.open(self.folder).parts:
                    raise
            else:
                return StoredSketch(self.name, folder, now.parameters, now.tally, now.parts)
        raise Conflict(f"{self.name}: its stream rewrites it faster than it can be copied.")


def open_sketch(folder: str) -> StoredSketch:
    """Open a stored sketch, or else a stream's output or checkpoint."""
    stream = None if files.exists(files.join(folder, MANIFEST)) else globs.checkpoint_of(folder)
    return StoredSketch.open(folder) if stream is None else StreamSketch.open(stream)


def blocks_at(folder: str, state: Checkpoint) -> BlocksAt:
    """Make a function that reads, of each layer, only the part that may hold an id."""

    @lru_cache(_HELD_PARTS)
    def read(part: Part) -> Block:
        return sketch_store.read_part(folder, part, state.parameters, Tally(), folder)

    @cache
    def last_id(part: Part) -> int:
        return int(read(part).ids[-1])

    def at(vertex_id: int) -> Iterator[Block]:
        for layer in state.sums[int(block_of(np.array(vertex_id), len(state.sums)))]:
            yield read(layer[bisect_left(layer, vertex_id, hi=len(layer) - 1, key=last_id)])

    return at

"""Writing a stream's snapshots, and starting a new stream from one.

A snapshot is a stored sketch, with a hidden checkpoint that has the position and the waiting rows.
It is not one of the pictures of the graph that `--snapshot-by` reads.
"""

import dataclasses
import hashlib
import re
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from kcert.core.errors import InputError
from kcert.io.formats import rejects
from kcert.io.fs import files
from kcert.io.fs.stored_names import SNAPSHOT_CHECKPOINT
from kcert.io.inputs import Source
from kcert.io.stores import checkpoint, row_store, sketch_store
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.row_store import Entry
from kcert.io.stores.sketch_store import Part, StoredSketch
from kcert.sketch.block import Block
from kcert.streaming.feeds.feed import FeedSplit
from kcert.streaming.feeds.folder import FileDigests
from kcert.streaming.tasks.reading import Waiting


def new_name(source: str) -> str:
    """The name of a new stream. It is among the origins of any sum with one of its snapshots."""
    return f"{_prefix(source)}{uuid.uuid4().hex}"


def _prefix(source: str) -> str:
    return f"stream-{hashlib.sha256(source.encode(errors='replace')).hexdigest()[:16]}-"


def write(
    folder: str, blocks: Sequence[Block], checkpoint_folder: str, state: Checkpoint, end: int
) -> None:
    """Store a snapshot in `folder`, for the period that has this `end`."""
    commit, _ = checkpoint.begin(files.join(folder, SNAPSHOT_CHECKPOINT))

    def copy(part: Part) -> Part:
        name = commit.new_name(row_store.KIND, "parquet")
        data = files.read_bytes(files.join(checkpoint_folder, part.name))
        files.write_bytes(files.join(commit.folder, name), data)
        return part._replace(name=name)

    waiting = [] if state.keeps_states else [(time, copy(part)) for time, part in state.waiting]
    position = state.position and copy(state.position)
    names = [state.stream, f"{state.stream}@{end}"]
    kept = Checkpoint(names[1], state.settings, state.parameters, [], waiting=waiting)
    checkpoint.finish(commit, kept.but(position=position, tally=state.tally))
    sketch_store.write(folder, blocks, names)


class InitialInput(NamedTuple):
    """The splits that a new stream reads first, and how much of its feed they already hold."""

    splits: list[FeedSplit]
    position: dict[str, Entry]
    digests: FileDigests


def start_from(sources: Sequence[Source], source: str) -> InitialInput:
    """What a stored sketch and declared vertices give a new stream of this source."""
    splits: list[FeedSplit] = [
        _InitialSplit(each, split) for each in sources for split in each.splits()
    ]
    sketch = next((each for each in sources if isinstance(each, StoredSketch)), None)
    if sketch is None:
        return InitialInput(splits, {}, FileDigests())
    origins, folder = sketch.tally.origins, files.join(sketch.folder, SNAPSHOT_CHECKPOINT)
    _, kept = checkpoint.begin(folder)
    if kept is not None and (kept.stream in origins or not kept.tally.updates):
        splits += [Waiting(folder, [part]) for _, part in kept.waiting]
        is_alike = _kind(kept.settings["SOURCE"]) == _kind(source)
        position = dict(row_store.read_position(folder, kept.position)) if is_alike else {}
        return InitialInput(splits, position, FileDigests())
    if "kafka://" not in source and any(name.startswith(_prefix(source)) for name in origins):
        raise InputError(
            f"{sketch.name}: it contains a snapshot of {source}, but no longer says which files "
            "that had read, so they would count twice. Start from the snapshot's own folder."
        )
    return InitialInput(splits, {}, digests_of(origins))


def digests_of(origins: Sequence[str]) -> FileDigests:
    """The files that an older snapshot has read. Its origins are their digests, and NAME@TIME."""
    ends = [int(name[33:]) for name in origins if re.fullmatch(r"[0-9a-f]{32}@-?\d+", name)]
    return FileDigests(frozenset(origins), max(ends)) if ends else FileDigests()


def _kind(source: str) -> str:
    """What two sources must have in common for a position in one to hold in the other.

    A folder's position holds wherever its files lie, and a broker's only for the same source.
    """
    return source if source.startswith(("kafka://", "pubsub://")) else "folder"


@dataclasses.dataclass(frozen=True)
class _InitialSplit:
    """A split of --from or --vertices, as a `FeedSplit`."""

    source: Source
    split: Any
    size: int = 0

    def read(self) -> Iterator[Any]:
        for item in self.source.read(self.split):
            yield from rejects.as_rows([item]) if isinstance(item, rejects.Rejects) else [item]

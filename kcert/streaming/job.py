"""What a stream reads, asks and writes."""

import dataclasses
from collections.abc import Sequence

from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.io.changes.resolvers import Latest, Resolver
from kcert.io.fs import files
from kcert.io.fs.stored_names import CHECKPOINT
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.row_store import Entry
from kcert.streaming.feeds.feed import Feed, FeedSplit
from kcert.streaming.periods import Schedule

#: Each round writes a file for each block, so a stream has fewer than a batch job.
DEFAULT_BLOCKS = 8
#: The longest time between two polls of the feed; and its range for an output in a bucket, where
#: each poll costs requests.
_POLL_SECONDS, _REMOTE_POLL_SECONDS = 0.5, (1, 5)


@dataclasses.dataclass(frozen=True)
class Stream:
    """One run of `kcert stream`, as its flags describe it. Times are in microseconds."""

    feed: Feed
    question: Question
    schedule: Schedule
    output: str
    #: When this run was started.
    began: int
    #: What it starts from if there is no checkpoint: an empty one, the splits of --from and
    #: --vertices that go into that, and the position that --from has reached.
    initial: Checkpoint
    initial_splits: Sequence[FeedSplit] = ()
    initial_position: dict[str, Entry] = dataclasses.field(default_factory=dict)
    #: Store the sketch too, once in this many periods.
    snapshots: int | None = None
    #: How many periods stay on disk.
    keep: int | None = None
    #: The files and sketches that it was started with, which `keep` must spare.
    inputs: Sequence[str] = ()
    #: What turns its states into updates, if its rows are states.
    resolver: Resolver = dataclasses.field(default_factory=Latest)
    #: The names and positions for its certificates.
    details: VertexDetails | None = None

    @property
    def folder(self) -> str:
        """The folder of the checkpoint."""
        return files.join(self.output, CHECKPOINT)

    @property
    def poll_seconds(self) -> float:
        """The time between two polls."""
        seconds, (least, most) = self.schedule.every / 1e6, _REMOTE_POLL_SECONDS
        if files.is_remote(self.output):
            return min(max(seconds / 10, least), most)
        return min(seconds, _POLL_SECONDS)

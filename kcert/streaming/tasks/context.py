"""What all the tasks of a round have in common."""

import dataclasses

from kcert.io.changes.resolvers import Resolver
from kcert.io.fs import files
from kcert.io.fs.commit import Commit
from kcert.io.fs.spill import Spilled
from kcert.io.stores import checkpoint
from kcert.sketch.ingest.parcels import Parcel
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule

#: A parcel, or its place in one of the round's spill files.
ParcelRef = Parcel | Spilled


@dataclasses.dataclass(frozen=True)
class RoundContext:
    """The first argument of each of a round's tasks. Times are in microseconds."""

    commit: Commit
    parameters: Parameters
    blocks: int
    schedule: Schedule
    #: The open period.
    period: int
    #: The time that a row is given if it has none.
    default_time: int
    #: The most that the magnitudes of one task's deltas may add up to.
    most_weight: int
    #: Whether the tasks run in one process, so that small parcels need no files.
    is_local: bool
    resolver: Resolver

    @property
    def end(self) -> int:
        """The end of the open period."""
        return self.schedule.end_of(self.period)

    @property
    def unforced(self) -> Parameters:
        """The parameters without --force-sums, so that a small change stays exact lists."""
        return dataclasses.replace(self.parameters, force_sums=False)

    def new_spill_path(self) -> str:
        """The path of a new file for parcels, which is removed after the round."""
        return files.join(self.commit.folder, self.commit.new_name(checkpoint.RUN_KIND, "bin"))

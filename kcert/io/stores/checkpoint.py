"""A stream's checkpoint: one manifest that names all it needs to go on. See docs/formats.md."""

import dataclasses
import hashlib
import json
import time
import uuid
from collections.abc import Iterator
from typing import Any

from kcert.core.errors import InputError
from kcert.core.times import NEVER
from kcert.io.formats.rejects import Row
from kcert.io.fs import files
from kcert.io.fs.commit import Commit
from kcert.io.fs.stored_names import STREAM_MANIFEST, require_known_version
from kcert.io.stores import row_store, sketch_store
from kcert.io.stores.sketch_store import Part
from kcert.sketch.block import Tally
from kcert.sketch.changes import NetChange
from kcert.sketch.parameters import Parameters

#: A checkpoint has the oldest version that can hold it, which these flags decide. --where counts
#: only in one that has states.
_VERSION_OF = {"--both-ways": 2, "--snapshot-by": 2, "--edge-id": 3, "--expire": 4}
#: It is also that of a stream whose rows are no states, and that keeps hidden ones.
FORMAT_VERSION = 4
#: The kind of the files that pass between the steps of one round.
RUN_KIND = "run"
#: Cloud Storage allows one write to a name in so many seconds.
REWRITE_SECONDS = 1

#: A sum is kept as layers, each far smaller than the last, so that adding a little rewrites little.
Layer = list[Part]
Layers = list[Layer]


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """A stream's whole state. The names of its fields are part of the stored format.

    Times are in microseconds, and period p ends at (p + 1) times the periods' length.
    """

    #: The name that its snapshots bear.
    stream: str
    #: By flag, whatever may not change.
    settings: dict[str, Any]
    parameters: Parameters
    #: For each block, the sketch of all that was read before the open period's end.
    sums: list[Layers]
    tally: Tally = dataclasses.field(default_factory=Tally)
    #: For a resolver, by key: the rows that the sums show, and those that have come since.
    shown: list[Layer] = dataclasses.field(default_factory=list)
    states: list[Layers] = dataclasses.field(default_factory=list)
    #: The time as of which they are shown, and the first at which one of them runs out.
    shown_at: int = 0
    expiry: int = NEVER
    #: Rows of later periods, with the earliest time in each file.
    waiting: list[tuple[int, Part]] = dataclasses.field(default_factory=list)
    position: Part | None = None
    #: The order of the next row.
    order: int = 0
    #: The first period that is not closed, once something has arrived.
    open: int | None = None
    #: Closed periods whose certificates may be unwritten. Only the first had anything new.
    closed: list[int] = dataclasses.field(default_factory=list)
    #: Since the last certificate: whether the sums changed, the late updates and the bad rows.
    is_changed: bool = True
    late: int = 0
    rejected: list[Part] = dataclasses.field(default_factory=list)
    #: What could not be read at the last look.
    unread: list[Row] = dataclasses.field(default_factory=list)
    #: The last period that was written, and its answer.
    written: int | None = None
    answer: list[Any] | None = None
    #: For --snapshot-by: the time of the newest snapshot that is due.
    snapshot: int | None = None
    #: What the sums have gained since the last certificate, if that is known and small. It only
    #: saves time, so it lies beside the state, and any release may drop it.
    recent: NetChange | None = None

    def but(self, **changes: Any) -> "Checkpoint":
        return dataclasses.replace(self, **changes)

    @property
    def keeps_states(self) -> bool:
        """Whether its rows are states. If not, `shown` has only hidden ones."""
        return any(map(self.settings.get, ("--latest", "--both-ways", "--snapshot-by")))

    def parts(self) -> Iterator[Part]:
        """Every file that the checkpoint names."""
        for layers in (*self.sums, self.shown, *self.states):
            yield from (part for layer in layers for part in layer)
        yield from (part for _, part in self.waiting)
        yield from filter(None, [self.position, *self.rejected])


def begin(folder: str) -> tuple[Commit, Checkpoint | None]:
    """Start a commit, and read the checkpoint that it would replace."""
    commit, data = Commit.begin(files.join(folder, STREAM_MANIFEST))
    return commit, None if data is None else _parsed(commit.manifest, data)


def finish(commit: Commit, checkpoint: Checkpoint) -> None:
    """Make this the folder's checkpoint. It raises `Conflict` if another writer came first."""
    state = vars(checkpoint) | {
        "parameters": dataclasses.asdict(checkpoint.parameters),
        "tally": [*checkpoint.tally.counts, checkpoint.tally.origins, []],
    }
    flags = [flag for flag in _VERSION_OF if checkpoint.settings.get(flag)]
    version = max([1, *map(_VERSION_OF.__getitem__, flags)])
    if checkpoint.shown and not checkpoint.keeps_states:
        version = 4
    del state["recent"]
    if version == 1:
        del state["snapshot"]
    record = {"format_version": version, "commit": uuid.uuid4().hex, "state": state}
    if checkpoint.recent is not None:
        record["cache"] = _cache_of(checkpoint.recent, _checksum(state))
    if files.is_remote(commit.manifest) and commit.base is not None:
        time.sleep(REWRITE_SECONDS - min(max(time.time() - commit.began, 0), REWRITE_SECONDS))
    commit.finish(
        json.dumps(record | {"sha256": _checksum(state)}).encode(),
        lambda data: [part.name for part in _parsed(commit.manifest, data).parts()],
        [sketch_store.PART_KIND, row_store.KIND, RUN_KIND],
    )


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _cache_of(recent: NetChange, state_checksum: str) -> dict[str, Any]:
    """A change as JSON, with a checksum that ties it to one state."""
    content = [[*recent.labels.items()], [(*pair, n) for pair, n in recent.deltas.items()]]
    return {"recent": content, "sha256": _checksum([state_checksum, content])}


def _recent_in(cache: Any, state_checksum: str) -> NetChange | None:
    """The change in a cache, unless that is absent, damaged or of another state."""
    content = cache.get("recent") if isinstance(cache, dict) else None
    if content is None or cache.get("sha256") != _checksum([state_checksum, content]):
        return None
    return NetChange(dict(content[0]), {(a, b): delta for a, b, delta in content[1]})


def _parsed(path: str, data: bytes) -> Checkpoint:
    try:
        record = json.loads(data)
        version, state, checksum = (record[key] for key in ("format_version", "state", "sha256"))
    except (ValueError, LookupError, TypeError):
        version, state, checksum = FORMAT_VERSION, {}, None
    require_known_version(path, version, FORMAT_VERSION)
    if checksum != _checksum(state):
        raise InputError(
            f"{path}: it is truncated or damaged. Restore the folder, or start a new stream --from "
            "a snapshot."
        )

    def layer(parts: list[Any]) -> Layer:
        return [Part(*part) for part in parts]

    parameters, (*counts, origins, _) = state["parameters"], state["tally"]
    typed = {
        "parameters": Parameters(**parameters | {"capacities": tuple(parameters["capacities"])}),
        "tally": Tally._make([*counts, tuple(origins), (), None]),
        **{name: [[*map(layer, each)] for each in state[name]] for name in ("sums", "states")},
        "shown": [*map(layer, state["shown"])],
        "waiting": [(first, Part(*part)) for first, part in state["waiting"]],
        "position": state["position"] and Part(*state["position"]),
        "rejected": layer(state["rejected"]),
        "unread": [Row(*row) for row in state["unread"]],
        "recent": _recent_in(record.get("cache"), checksum),
    }
    return Checkpoint(**state | typed)

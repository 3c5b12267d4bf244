"""How a store changes: new files under new names, then one swap of the manifest that names them.

The swap happens only if the manifest is still the one that the writer started from. Each new file
bears that manifest's tag. So a file that the current manifest does not name, and that bears another
one's tag, can never be committed. It is safe to remove, with no clock and no word from its writer.
No two manifests of one store may have the same bytes.
"""

import contextlib
import dataclasses
import hashlib
import re
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator

from kcert.core.errors import Conflict, StorageError
from kcert.io.fs import conditional, files, ownership

#: A file of some commit, or one that was being written. Sketches may have parts with no tag.
_TAGGED = re.compile(r"\.?(\w+)-([0-9a-f]{16})([0-9a-f]{16})?\.\w+(\.\w+\.partial)?")
_SWAPPING = threading.RLock()
#: Gives the names of the files that a manifest uses.
Named = Callable[[bytes], Collection[str]]


@dataclasses.dataclass(frozen=True)
class Commit:
    """One attempt to replace a manifest. It may be sent to workers, who write its files."""

    manifest: str
    #: The version that it starts from, and that version's tag.
    base: str | None
    tag: str
    #: When it began, in seconds since 1970. Its base was written before that.
    began: float = dataclasses.field(default_factory=time.time, compare=False)

    @classmethod
    def begin(cls, manifest: str) -> tuple["Commit", bytes | None]:
        """Start a commit, and read the manifest that it would replace."""
        data, version = conditional.read(manifest) or (None, None)
        return cls(manifest, version, tag_of(data)), data

    @property
    def folder(self) -> str:
        return files.split(self.manifest)[0]

    def new_name(self, kind: str, suffix: str) -> str:
        """A name for a new file, which bears this commit's tag."""
        return f"{kind}-{self.tag}{uuid.uuid4().hex[-16:]}.{suffix}"

    def finish(self, data: bytes, named: Named, kinds: Collection[str]) -> None:
        """Swap the manifest, and whether or not that wins, sweep the files of these kinds."""
        try:
            self.swap(data)
        finally:
            self.sweep(named, kinds)

    def sweep(self, named: Named, kinds: Collection[str]) -> None:
        """Remove the files of these kinds that can never be committed."""
        with files.tidying():
            names = files.names_in(self.folder)  # first, so that none is for a later manifest
            current, data = Commit.begin(self.manifest)
            unused = names if data is None else sorted(set(names) - set(named(data)))
            tagged = filter(None, map(_TAGGED.fullmatch, unused))
            lost = (file[0] for file in tagged if file[1] in kinds and file[2] != current.tag)
            ownership.remove(self.folder, lost)

    def swap(self, data: bytes) -> None:
        """Replace the manifest. It raises `Conflict` if another writer came first."""
        fault: Exception = self.conflict()
        try:
            with _SWAPPING:
                if conditional.replace(self.manifest, data, self.base):
                    return
        except StorageError as error:
            fault = error
        # The swap may have happened although its answer was lost.
        if Commit.begin(self.manifest)[1] != data:
            raise fault

    def is_lost(self) -> bool:
        """Whether the manifest has changed since this commit began."""
        return conditional.version(self.manifest) != self.base

    def conflict(self) -> Conflict:
        return Conflict(
            f"{self.folder}: another run changed it meanwhile, so this one stored nothing. Run the "
            "command again."
        )

    @contextlib.contextmanager
    def racing(self) -> Iterator[None]:
        """Turn a fault into a `Conflict` if the race is lost: a winner removes a loser's files."""
        try:
            yield
        except StorageError:
            if self.is_lost():
                raise self.conflict() from None
            raise


def halt() -> None:
    """Wait for any swap under way, and let no other thread begin one. The process is to end."""
    _SWAPPING.acquire()


def tag_of(manifest: bytes | None) -> str:
    return hashlib.sha256(manifest or b"").hexdigest()[:16]

"""Replacing files whose names are fixed, such as a certificate's, so that no reader sees a mixture.

A store that may name its own files needs only `commit`. Other programs open a certificate's files
by name, so those need this. A *marker*, such as the summary, says that its folder is whole.

The new files are written to a hidden *stage*, and one step commits it. From then on kcert reads the
stage, while its files are copied to their places: the old markers go first and the new come last,
so any other reader finds a marker only beside its own files. Where Linux can exchange the stage
with the whole folder, that one step does everything.

In a local folder, writers take turns by its lock. In an object store they race for a manifest.
"""

import contextlib
import ctypes
import dataclasses
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

from kcert.core.errors import InputError, StorageError
from kcert.io.fs import conditional, files, locks, ownership
from kcert.io.fs.commit import Commit
from kcert.io.fs.stored_names import LOCK
from kcert.io.fs.stored_names import SWAP_MANIFEST as _MANIFEST

_STAGES, _NEXT, _COMMITTED = ".kcert", ".kcert-next", ".kcert-committed"
_MOST_TRIES = 5
Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class FileSet:
    """Files with fixed names that are replaced together."""

    #: The name of the file that says that its folder is whole.
    marker: str
    #: The names in or below a folder under which kcert's files give way to a stage with these.
    replaced: Callable[[str, Collection[str]], list[str]]
    #: Whether another's file under such a name would pass for one of the stage's.
    is_reserved: Callable[[str], bool]

    def in_order(self, names: Collection[str]) -> list[str]:
        """Sort names for writing: each marker after the other files, and the outermost last."""
        return sorted(names, key=lambda name: (name.endswith(self.marker), -name.count("/")))


@contextlib.contextmanager
def replacing(folder: str, file_set: FileSet, is_repeatable: bool = False) -> Iterator[str]:
    """An empty stage, which is committed if the block ends well. It may raise `Conflict`.

    In an object store, no file may have the same bytes as one of another stage. A write
    `is_repeatable` if any rival writes the same, the marker last. Where it replaces nothing there,
    the folder is its own stage, which saves most of the requests.
    """
    with files.reporting(folder, "write there"):
        if is_repeatable and files.is_remote(folder) and _is_unused(folder, file_set):
            yield folder
            return
        swap = _in_object_store if files.is_remote(folder) else _locally
        with swap(files.real(folder), file_set) as stage:
            yield stage


def _is_unused(folder: str, file_set: FileSet) -> bool:
    return not any(
        name == _MANIFEST or file_set.is_reserved(name) for name in files.names_in(folder)
    )


def require_replaceable(
    folder: str, file_set: FileSet, new: Collection[str], inputs: Collection[str] = ()
) -> None:
    """Refuse a folder in which a stage with these names would meet another's file, or an input."""
    with files.reporting(folder, "write there"):
        if files.is_remote(folder):
            ownership.require_replaceable(folder, [_MANIFEST])
        else:
            _require_local_places(folder, new)
        old, is_pending = file_set.replaced(folder, new), is_being_replaced(folder)
        reserved = [name for name in old if file_set.is_reserved(name.rpartition("/")[2])]
        ownership.require_not_input((files.join(folder, name) for name in old), inputs)
        try:
            ownership.require_replaceable(folder, reserved, (), is_pending)
        except InputError:  # another writer may just have removed the summary that vouched for it
            ownership.require_replaceable(folder, reserved, (), is_being_replaced(folder))


def is_being_replaced(folder: str) -> bool:
    """Whether a committed stage has yet to be put in its place."""
    return _state(folder, "")[0] != folder


def _require_local_places(folder: str, new: Collection[str]) -> None:
    """Refuse anything that stands where the stages or the new files' folders must be."""
    for name in sorted({_NEXT, _COMMITTED, *_parents(new)}):
        if os.path.lexists(path := os.path.join(folder, name)) and not os.path.isdir(path):
            raise ownership.refusal(path)
    for stage in (os.path.join(folder, name) for name in (_NEXT, _COMMITTED)):
        ownership.require_replaceable(stage, files.listing(stage), summary_is_gone=True)
    for path in (os.path.join(folder, name) for name in new if not name.endswith("/")):
        if os.path.islink(path) or os.path.isdir(path):
            raise ownership.refusal(path)


def reading(folder: str, marker: str, read: Callable[[str], Result]) -> Result:
    """Call `read` on the folder or stage that has the whole files, and again if they change."""
    state = _state(folder, marker)
    for _ in range(_MOST_TRIES):
        before = state
        try:
            result = read(state[0])
        except InputError:
            if (state := _state(folder, marker)) == before:
                raise
        else:
            if (state := _state(folder, marker)) == before:
                return result
    raise StorageError(f"{folder}: it keeps changing while it is read. Try again.")


def _state(folder: str, marker: str) -> tuple[str, object]:
    """Where the whole files are, and something that changes whenever they do."""
    if files.is_remote(folder):
        manifest = conditional.read(files.join(folder, _MANIFEST))
        is_pending = manifest and not json.loads(manifest.data)["settled"]
        return (_stage_of(folder, manifest.data) if manifest and is_pending else folder), manifest
    committed = os.path.join(folder, _COMMITTED)
    place = committed if files.exists(committed) else folder
    with contextlib.suppress(OSError):
        status = os.stat(os.path.join(place, marker))
        return place, (status.st_ino, status.st_ctime_ns)
    return place, None


@contextlib.contextmanager
def _locally(folder: str, file_set: FileSet) -> Iterator[str]:
    stage, existed = os.path.join(folder, _NEXT), os.path.exists(folder)
    aside = os.path.join(os.path.dirname(folder), f".{os.path.basename(folder)}{_NEXT}")
    try:
        with locks.locked(folder):
            _require_local_places(folder, ())
            ownership.remove_stage(aside)
            _settle_locally(folder, file_set)
            os.mkdir(stage)
            try:
                yield stage
                files.sync_folder(stage)
                require_replaceable(folder, file_set, files.listing(stage))
                if not _exchanged(folder, file_set, aside):
                    os.replace(stage, os.path.join(folder, _COMMITTED))
                    try:
                        _settle_locally(folder, file_set)
                    except OSError:
                        _settle_locally(folder, file_set)
            finally:
                for left in (stage, aside):
                    with files.tidying():
                        ownership.remove_stage(left)
    finally:
        if not existed:
            ownership.remove_if_empty(folder)


def _settle_locally(folder: str, file_set: FileSet) -> None:
    """Put the files of a committed stage in their places, and leave no stage."""
    committed, spare = os.path.join(folder, _COMMITTED), os.path.join(folder, _NEXT)
    ownership.remove_stage(spare)
    if not files.exists(committed):
        return
    files.sync_folder(folder)
    names = files.listing(committed)
    ownership.require_replaceable(folder, names, summary_is_gone=True)
    old = reversed(file_set.in_order(file_set.replaced(folder, names)))
    ownership.remove(folder, old, summary_is_gone=True)
    os.makedirs(spare, exist_ok=True)
    for name in file_set.in_order(names):
        copy, target = os.path.join(spare, os.path.basename(name)), os.path.join(folder, name)
        files.duplicate(os.path.join(committed, name), copy)
        os.makedirs(os.path.dirname(target), exist_ok=True)
        os.replace(copy, target)
    ownership.remove_if_empty(spare)
    files.sync_folder(folder)
    os.replace(committed, spare)
    ownership.remove_stage(spare)


def _exchanged(folder: str, file_set: FileSet, aside: str) -> bool:
    """Exchange the folder with its stage, if that disturbs nothing else."""
    stage = os.path.join(folder, _NEXT)
    replaced = ownership.owned(folder, [LOCK, *file_set.replaced(folder, files.listing(stage))])
    if not (
        sys.platform == "linux"
        and len(replaced) > 1
        and _holds_only(folder, replaced)
        and os.access(os.path.dirname(folder), os.W_OK)
        and os.stat(folder).st_uid == os.getuid()
        and not (os.path.ismount(folder) or files.is_within(".", folder))
    ):
        return False
    with contextlib.suppress(OSError):
        os.chown(stage, -1, os.stat(folder).st_gid)
        shutil.copystat(folder, stage)
    try:
        os.link(os.path.join(folder, LOCK), os.path.join(stage, LOCK))  # still held
        os.replace(stage, aside)
    except OSError:
        is_done = False
    else:
        if not (is_done := _exchange(aside, folder)):
            os.replace(aside, stage)
    if not is_done:
        ownership.remove(stage, [LOCK])
    return is_done


def _holds_only(folder: str, names: Collection[str]) -> bool:
    """Whether all that a folder holds, its stage apart, is these files and their folders."""
    expected = {*names, *_parents(names)}
    for parent, folders, others in os.walk(folder):
        folders[:] = [name for name in folders if (parent, name) != (folder, _NEXT)]
        for path in (os.path.join(parent, name) for name in (*folders, *others)):
            if files.relative(path, folder) not in expected or os.path.islink(path):
                return False
    return True


def _parents(names: Collection[str]) -> set[str]:
    return {name[: slash.start()] for name in names for slash in re.finditer("/", name)}


def _exchange(first: str, second: str) -> bool:
    working_directory, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    arguments = (working_directory, os.fsencode(first), working_directory, os.fsencode(second))
    return rename is not None and rename(*arguments, exchange) == 0


@contextlib.contextmanager
def _in_object_store(folder: str, file_set: FileSet) -> Iterator[str]:
    commit, _ = Commit.begin(files.join(folder, _MANIFEST))
    record = {"stage": commit.new_name("stage", "d"), "settled": False}
    pending = json.dumps(record).encode()
    with commit.racing():
        yield (stage := _stage_of(folder, pending))
        require_replaceable(folder, file_set, files.listing(stage))
        commit.swap(pending)

    def is_current() -> bool:
        return Commit.begin(commit.manifest)[1] == pending

    try:
        if _copied(stage, folder, file_set, is_current):
            settling, current = Commit.begin(commit.manifest)
            if current == pending:
                settled = json.dumps(record | {"settled": True}).encode()
                conditional.replace(commit.manifest, settled, settling.base)
    except StorageError:
        if is_current():  # else a later writer has removed the stage
            raise
    with files.tidying():
        stages = {name.split("/")[1] for name in files.listing(folder, f"{_STAGES}/")}
        tag = Commit.begin(commit.manifest)[0].tag
        in_use = files.split(_state(folder, file_set.marker)[0])[1]
        for name in stages - {in_use}:
            if name.startswith("stage-") and not name.startswith(f"stage-{tag}"):
                ownership.remove_stage(files.join(folder, f"{_STAGES}/{name}"))


def _copied(stage: str, folder: str, file_set: FileSet, is_current: Callable[[], bool]) -> bool:
    """Put a stage's files in their places. False if a later commit has taken over.

    A file changes only from a version that it had while this commit was current, so a writer that
    stalls cannot undo the work of a later one.
    """
    names = file_set.in_order(files.listing(stage))
    old = file_set.in_order(file_set.replaced(folder, names))[::-1]
    kept = {name for name in names if not name.endswith(file_set.marker)}
    removed = [name for name in old if name not in kept]
    for name, is_new in [*((name, False) for name in removed), *((name, True) for name in names)]:
        path = files.join(folder, name)
        data = files.read_bytes(files.join(stage, name)) if is_new else None
        is_done = False
        while not is_done:
            version = conditional.version(path)
            if not is_current():
                return False
            if data is not None:
                is_done = conditional.replace(path, data, version)
            else:
                is_done = version is None or conditional.remove(path, version)
        if is_new and version is None and not is_current():
            # The later writer may have finished before this file was made.
            if (seen := conditional.read(path)) and seen.data == data:
                conditional.remove(path, seen.version)
            return False
    return True


def _stage_of(folder: str, manifest: bytes) -> str:
    return files.join(folder, f"{_STAGES}/{json.loads(manifest)['stage']}")

"""Matching a position's logs with a folder's files, through growth, rotation and removal."""

from collections.abc import Callable, Iterable, Mapping

from kcert.core.errors import InputError, StorageError
from kcert.io.fs import files
from kcert.streaming.feeds import file_status
from kcert.streaming.feeds.file_status import FileStatus
from kcert.streaming.feeds.logs import TrackedLog

#: A file is finished once it has stood still for this many seconds.
SETTLING_SECONDS = 0.5
CHANGED = (
    "it changed after it was read, and not by growing. The change is not counted. If it is a new "
    "log, give it a new name."
)
REPEATED = "a file of this name and content was read before. It is skipped."
#: Removed files are remembered, up to this many, in case they are delivered again.
_MOST_GONE = 10_000


class Tracking:
    """Matches the logs of a position with the files of a listing. `logs` is the new position.

    Each log claims at most one file. Files are read only to compare them with a log.
    """

    def __init__(
        self,
        folder: str,
        logs: Mapping[str, TrackedLog],
        listed: Mapping[str, FileStatus],
        now: float,
    ) -> None:
        self._folder, self._listed, self._now = folder, listed, now
        self.logs = dict(logs)
        #: Each file that will not be read, and why.
        self.faults: list[tuple[str, str]] = []
        #: The files that no log has claimed yet, and the logs that have no file.
        self._unclaimed = dict(listed)
        self._unmatched = {key: log for key, log in logs.items() if log.offset and log.gone is None}
        self._growing: set[str] = set()

        self._claim(lambda log: self._named(log, unchanged=True), lambda *_: True)
        if self._unmatched or self._unclaimed:
            self._follow()
        self._track_unread_files()
        gone = sorted((log.gone, key) for key, log in self.logs.items() if log.gone is not None)
        for _, key in gone[:-_MOST_GONE]:
            del self.logs[key]

    def _follow(self) -> None:
        """Match the logs whose files have changed: by inode, by name, and by rotated name."""
        by_inode = {file.inode: name for name, file in self._unclaimed.items() if file.inode}

        def renamed(log: TrackedLog) -> list[str]:
            name = by_inode.get(log.stamp[2], "")
            is_it = name in self._unclaimed and log.is_file(self._path(name), self._unclaimed[name])
            return [name] if is_it else []

        def rotated(log: TrackedLog) -> list[str]:
            return [name for name in self._unclaimed if log.is_rotated_as(name)]

        for candidates in (renamed, self._named, rotated):
            self._claim(candidates, lambda log, path, file: log.is_prefix_of(path, file))
        self._claim(rotated, self._is_short_copy)
        for key, log in self._unmatched.items():
            # A changed file stays refused when it is rotated, or its old rows would count again.
            names = [name for name in renamed(log) if log.refused and log.is_rotated_as(name)]
            self._handle_unmatched(key, log, next(iter(names or self._named(log)), None))
        self._unmatched = {
            key: log for key, log in self.logs.items() if log.gone not in (None, self._now)
        }
        self._claim(renamed, lambda log, path, file: log.is_prefix_of(path, file))
        for key in self._claim(self._named, self._is_redelivery):
            self.faults.append((self.logs[key].name, REPEATED))

    def _named(self, log: TrackedLog, unchanged: bool = False) -> list[str]:
        file = self._unclaimed.get(log.name)
        return [log.name] if file and (file.stamp == log.stamp or not unchanged) else []

    def _is_short_copy(self, log: TrackedLog, path: str, _: FileStatus) -> bool:
        """Whether the log was copied to this file, and gained lines before it was truncated.

        Only its first lines can be compared, which a later log may share. So the log's own file
        must still be there.
        """
        own = self._listed.get(log.name)
        return own is not None and own.inode == log.stamp[2] and log.is_longer_than(path)

    def _is_redelivery(self, log: TrackedLog, path: str, file: FileStatus) -> bool:
        return file.size == log.offset and log.is_prefix_of(path, file)

    def _claim(
        self,
        candidates: Callable[[TrackedLog], Iterable[str]],
        fits: Callable[[TrackedLog, str, FileStatus], bool],
    ) -> list[str]:
        """Match each unmatched log with its first candidate that fits. Returns their keys."""
        claimed = []
        for key, log in self._unmatched.items():
            for name in candidates(log):
                if _unless_damaged(fits, log, self._path(name), self._unclaimed[name]):
                    self._match(key, log, name)
                    claimed.append(key)
                    break
        for key in claimed:
            del self._unmatched[key]
        return claimed

    def _match(self, key: str, log: TrackedLog, name: str) -> None:
        file = self._unclaimed.pop(name)
        if (name, file.stamp, log.gone) == (log.name, log.stamp, None):
            return
        is_rotated = log.is_rotated_as(name)
        if is_rotated:
            self._growing.add(log.name)
        self.logs[key] = log.but(
            name=name,
            stamp=file.stamp,
            birth=file_status.birth_time(self._path(name)),
            is_growing=log.is_growing or is_rotated or file.size > log.stamp[0],
            is_done=False,
            refused=None if log.refused == CHANGED else log.refused,
            gone=None,
        )

    def _handle_unmatched(self, key: str, log: TrackedLog, name: str | None) -> None:
        """Deal with a log that no file continues. `name` is a file that has taken its place."""
        if name is None:
            self.logs[key] = log.but(gone=self._now)
            return
        file, path = self._unclaimed[name], self._path(name)
        is_still = abs(self._now - file.modified) >= SETTLING_SECONDS
        is_shorter, is_short = file.size < log.offset, file.size < (log.head or [1])[0]
        starts_alike = _unless_damaged(log.has_head_of, path)
        if not file.size or (not is_still and (is_short or (is_shorter and starts_alike))):
            del self._unclaimed[name]  # it may be being written again as it was
            self.logs[key] = log.but(is_done=True)
        elif log.is_growing and is_shorter and not starts_alike and log.refused != CHANGED:
            self.logs[key] = log.but(gone=self._now)  # it was rotated out of the folder
            self._growing.add(name)
        else:
            del self._unclaimed[name]
            if log.refused != CHANGED:
                self.faults.append((name, CHANGED))
            where = {"name": name, "stamp": file.stamp, "birth": file_status.birth_time(path)}
            self.logs[key] = log.but(**where, is_done=True, refused=CHANGED)

    def _track_unread_files(self) -> None:
        """Give each unclaimed file a log. Until some of it is read, that goes by its name alone."""
        unread = {log.name: key for key, log in self.logs.items() if not log.offset}
        for name in unread.keys() - self._unclaimed.keys():
            del self.logs[unread[name]]
        for name, file in self._unclaimed.items():
            key = unread.get(name, f"{name}@{self._now}")
            log = self.logs.get(key) or TrackedLog(name, name, self._now, [])
            if log.stamp != file.stamp:
                is_growing = log.is_growing or name in self._growing
                born = file_status.birth_time(self._path(name))
                log = log.but(stamp=file.stamp, birth=born, is_growing=is_growing, is_done=False)
            self.logs[key] = log

    def _path(self, name: str) -> str:
        return files.join(self._folder, name)


def _unless_damaged(test: Callable[..., bool], *arguments: object) -> bool:
    """A test's result, or False if the file is damaged. A fault of the storage is raised."""
    try:
        return test(*arguments)
    except StorageError:
        raise
    except InputError:
        return False

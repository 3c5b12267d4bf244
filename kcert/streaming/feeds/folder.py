"""A watched folder. A text log is read on from its last whole line, and any other file once."""

import dataclasses
import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from kcert.core.errors import InputError, StorageError
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import lines
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.json_lines import JsonLines
from kcert.io.formats.lines import Span
from kcert.io.formats.reader import Reader
from kcert.io.formats.rejects import Row
from kcert.io.formats.text_table import TextTable
from kcert.io.fs import files, partitions, stored_names
from kcert.io.sniff import detection, inventories, pruning
from kcert.io.sniff.layout import Layout
from kcert.io.stores.row_store import Position
from kcert.streaming.feeds import file_splits, file_status, logs
from kcert.streaming.feeds.feed import FeedSplit, Poll, SplitGroup
from kcert.streaming.feeds.file_status import FileStatus
from kcert.streaming.feeds.logs import TrackedLog
from kcert.streaming.feeds.tracking import SETTLING_SECONDS, Tracking

#: A new text file that does not stand still is read after this long.
_RESTLESS_SECONDS = 2
#: A last line with no line end may be half written. It is read after standing still this long.
OPEN_LINE_SECONDS = 10


@dataclasses.dataclass(frozen=True)
class FileDigests:
    """The files that an older snapshot, which has no position, has read.

    Each digest is of a file's name in the folder and of its content. The snapshot holds all their
    rows except those from `time` on.
    """

    digests: Collection[str] = frozenset()
    time: int = 0

    def bytes_read(self, name: str, path: str) -> int:
        """The length of the longest run of a file's first lines that has one of the digests."""
        digest, size = hashlib.sha256(os.fsencode(name) + b"\0"), 0
        with files.reporting(path, "read it"), files.open_bytes(path) as stream:
            known = 0
            for line in stream:
                digest.update(line)
                size += len(line)
                known = size if digest.hexdigest()[:32] in self.digests else known
        return known


@dataclasses.dataclass(frozen=True)
class Folder:
    """A watched folder as a feed. Its position has a `TrackedLog` for each file."""

    folder: str
    options: ReadOptions
    already_read: FileDigests = dataclasses.field(default_factory=FileDigests)

    def poll(self, position: Position, budget: int, now: float) -> Poll:
        """Match the folder's files with the position, and find what is new, oldest file first."""
        listed = file_status.files_in(self.folder)
        before = {key: TrackedLog(**entry) for key, entry in position.items()}
        try:
            tracking = Tracking(self.folder, before, listed, now)
        except (StorageError, FileNotFoundError):
            if self._was_rotated_since(listed, before):
                return Poll(is_caught_up=False)
            raise
        poll, after = Poll(), tracking.logs
        poll.rejected = [Row(self._path(name), None, why, "") for name, why in tracking.faults]
        live = {key: log for key, log in after.items() if log.gone is None}
        read_from = [log for log in live.values() if log.offset]
        is_full, unfinished = False, [key for key, log in live.items() if not log.is_done]
        for key in sorted(unfinished, key=lambda key: (live[key].stamp[1], live[key].name)):
            log = live[key]
            if is_full := is_full or poll.stop_if_full(budget):
                if key not in before and not log.is_growing:
                    del after[key]  # nothing is known of it yet, and there may be very many
                continue
            try:
                after[key] = self._poll_file(key, log, listed[log.name], read_from, now, poll)
            except InputError as error:
                if error.halts:
                    raise
                row = Row(self._path(log.name), None, str(error), "")
                if not isinstance(error, StorageError):
                    if row.cause != log.refused:
                        poll.rejected.append(row)
                    after[key] = log.but(is_done=True, refused=row.cause)
                elif files.exists(row.file):
                    poll.unread.append(row)
        if not any(log.offset for log in before.values()):
            self._hold_until_filtered(poll)
        poll.changes = dict.fromkeys(before.keys() - after.keys())
        poll.changes |= {key: vars(log) for key, log in after.items() if before.get(key) != log}
        if (poll.changes or poll.groups) and self._was_rotated_since(listed, before):
            return Poll(is_caught_up=False)
        return poll

    def _hold_until_filtered(self, poll: Poll) -> None:
        """Read nothing until some file has each tested column, which may be misspelt."""
        splits = (split for group in poll.groups for split in group.splits)
        sources = [split.source for split in splits if isinstance(split, file_splits.RowsSplit)]
        applied = {condition for source in sources for condition in source.conditions}
        lacking = [condition for condition in self.options.conditions if condition not in applied]
        if lacking and poll.groups:
            cause = f"{lacking[0].flag} {lacking[0].column} names no column of any file so far."
            poll.unread += [Row(g.name, None, f"{g.name}: {cause}", "") for g in poll.groups]
            poll.groups.clear()

    def _path(self, name: str) -> str:
        return files.join(self.folder, name)

    def _was_rotated_since(
        self, listed: Mapping[str, FileStatus], known: Mapping[str, TrackedLog]
    ) -> bool:
        """Whether a file was rotated after the listing, so that the poll cannot be trusted."""
        again = file_status.files_in(self.folder)
        for name in listed.keys() & again.keys():
            if again[name].inode != listed[name].inode or again[name].size < listed[name].size:
                return True
        live = [log for log in known.values() if log.gone is None]
        inodes = {file.inode for file in listed.values()} | {log.stamp[2] for log in live}
        return any(
            (again[name].inode and again[name].inode in inodes)
            or any(log.is_rotated_as(name) for log in live if log.is_growing or log.in_lines)
            for name in again.keys() - listed.keys()
        )

    def _poll_file(
        self,
        key: str,
        log: TrackedLog,
        file: FileStatus,
        read_from: Sequence[TrackedLog],
        now: float,
        poll: Poll,
    ) -> TrackedLog:
        """Add a group for what is new in a file. Returns its entry until that group is read."""
        path, idle = self._path(log.name), abs(now - file.modified)
        if not file.size or (log.offset and not log.in_lines):
            return log.but(is_done=True)
        if not log.offset and idle < SETTLING_SECONDS:
            if not log.is_growing and now - log.seen < _RESTLESS_SECONDS:
                return log
            log = log.but(is_growing=True)
        if stored_names.is_of_sketch(files.split(path)[1]):
            raise InputError("it is part of a stored sketch, which only --from can add.")
        partition = partitions.of(files.split(path)[0], len(partitions.parts(self.folder)))
        raw = dataclasses.replace(InputFile.at(path, path, partition), size=file.size)
        if not log.offset and pruning.excludes(partition, self.options):
            if idle < SETTLING_SECONDS:
                return log
            if not self._tests_own_column(raw):
                return log.but(is_done=True)
        if raw.compression and idle < SETTLING_SECONDS:
            return log
        originals = (o for o in read_from if not log.offset and o.is_rotated_as(log.name))
        if any(logs.is_copy(path, self._path(o.name), not o.is_rotated) for o in originals):
            return log.but(is_done=True)
        if log.offset and raw.compression:  # it was rotated, and has no more to come
            rest = detection.inspect(raw, self.options)
            self._add_group(poll, key, log, rest, [Span(log.offset)], file.size, in_lines=False)
            return log
        if file.size < log.offset:  # a copy, which lacks the last lines that were read
            self._add_group(poll, key, log, None, [], file.size, in_lines=True)
            return log

        known = 0  # how many of its bytes a snapshot has read
        if self.already_read.digests and not log.offset:
            known = self.already_read.bytes_read(log.name, path)
        end = known or file.size
        if not (known or raw.compression or self._is_finished(log, file, idle)):
            end = logs.last_line_end(path, log.offset, file.size)
        if end == log.offset and log.offset:
            return log.but(is_done=end == file.size)
        source = self._line_source(raw, end, log)
        if source is not None:
            if end > log.offset and source.has_edges:
                self._add_lines(poll, key, log, source, end, bool(known))
            return log.but(is_done=end == file.size and not source.has_edges)
        if idle >= SETTLING_SECONDS:
            source = detection.inspect(raw, self.options)
            since = self.already_read.time if known == file.size else None
            self._add_group(poll, key, log, source, source.splits(), file.size, False, since)
        return log

    def _tests_own_column(self, raw: InputFile) -> bool:
        """Whether a file's rows, and not its path, settle --select. Only a table has rows."""
        try:
            return pruning.tests_own_column(detection.inspect(raw, self.options))
        except StorageError:
            raise
        except InputError:
            return False

    def _is_finished(self, log: TrackedLog, file: FileStatus, idle: float) -> bool:
        """Whether a last line with no line end is whole."""
        if file.inode is None:
            return True
        if log.is_growing:
            return log.name != log.first_name and idle >= OPEN_LINE_SECONDS
        return idle >= (SETTLING_SECONDS if file.is_delivered else OPEN_LINE_SECONDS)

    def _line_source(self, raw: InputFile, end: int, log: TrackedLog) -> Layout | None:
        """A reader of the file up to `end`, or None if its format cannot grow line by line."""
        if raw.compression:
            return None
        try:
            source = detection.inspect(raw.cut_at(end or raw.size), self.options)
        except InputError as error:
            if log.offset or isinstance(error, StorageError):
                raise
            return None
        is_bytewise = "\n".encode(source.file.encoding) == b"\n"
        is_plain = type(source.reader) in (Reader, TextTable, JsonLines) and type(source) is Layout
        if is_plain and is_bytewise and type(source.file) is InputFile:
            if log.layout in (None, _layout(source)):
                return source
        elif not log.offset:
            return None
        raise InputError(
            "with its new lines, its columns no longer seem to be those that were read. The new "
            "lines are not counted. Name the columns with flags, and start a new stream."
        )

    def _add_lines(
        self, poll: Poll, key: str, log: TrackedLog, source: Layout, end: int, is_known: bool
    ) -> None:
        """Add a group for the lines up to `end`. If `is_known`, a snapshot has read them."""
        start, path = log.offset, source.file.path
        if start and logs.read_range(path, start - 1, start) not in b"\r\n":
            rest = logs.read_range(path, start, min(end, start + lines.HEAD_BYTES)).splitlines()[0]
            start += len(rest)
            cause = "its last line was read as whole, and then went on. This rest is not counted."
            if rest:
                poll.rejected.append(Row(path, None, cause, rest.decode(errors="backslashreplace")))
        spans = [
            Span(max(span.start, start), span.end or end)
            for span in source.splits()
            if start < (span.end or end)
        ]
        since = self.already_read.time if is_known else None
        poll.is_caught_up &= not is_known
        self._add_group(poll, key, log, source, spans, end, True, since)

    def _add_group(
        self,
        poll: Poll,
        key: str,
        log: TrackedLog,
        source: Layout | None,
        splits: Sequence[Any],
        end: int,
        in_lines: bool,
        since: int | None = None,
    ) -> None:
        """Add the group that takes a log to offset `end`: a reader's splits, and a checksum."""
        path = self._path(log.name)
        after = log.but(offset=end, in_lines=in_lines, refused=None, is_done=end == log.stamp[0])
        after = after.but(edge=logs.tail_crc(path, end))
        if in_lines and source is not None:
            after = after.but(head=logs.head_crc(path, end), layout=_layout(source))
        start, crc = (log.offset, log.crc) if in_lines and source else (0, 0)
        size = (end - start) // max(len(splits), 1)
        own: list[FeedSplit] = [file_splits.ChecksumSplit(path, after, start, crc)]
        notice = None
        if source:
            if self.options.expire is not None:
                inventories.with_times([source], "--expire")
            own += [file_splits.RowsSplit(path, after, source, s, size, since) for s in splits]
            if not log.offset and since is None:
                notice = f"Read {path}: {source.description}."
        refused = vars(log.but(is_done=True))
        poll.groups.append(SplitGroup(key, path, own, vars(after), refused, notice))


def _layout(source: Layout) -> list[Any] | None:
    """What detection found in a file, as far as it decides how later lines are read."""
    reader, roles = source.reader, source.roles
    if roles is None:
        return None
    if roles.events is not None and not isinstance(reader, TextTable):
        return [roles.events.dialect.name]  # its first events may not show the ends
    if isinstance(reader, TextTable):
        return [reader.dialect.delimiter, reader.skip, roles.drops_decimals, *roles.used]
    return [roles.titles[roles.src], roles.titles[roles.dst]]

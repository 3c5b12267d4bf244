"""Inspecting a remote file from a small sample. One that needs more is left to the workers."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from kcert.io.changes.notes import Notes
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.states import States
from kcert.io.formats.input_file import InputFile
from kcert.io.formats.reader import Reader
from kcert.io.fs import ranges
from kcert.io.fs.partitions import Partition
from kcert.io.sniff import detection
from kcert.io.sniff.layout import Item, Layout

_MOST_BYTES = 10**6


def inspect(path: str, partition: Partition, options: ReadOptions) -> Layout:
    """Inspect a remote file, or return a `Deferred` source if that would fetch too much of it."""
    with ranges.sampling(path, _MOST_BYTES):
        file = InputFile.at(path, path, partition)
        try:
            return detection.inspect(file, options)
        except ranges.SampleSpent:
            return Deferred(_Unknown(file), "left for the workers to inspect", options=options)


class _Unknown(Reader):
    """The reader of a file whose format is not known yet."""

    @property
    def estimated_rows(self) -> int:
        return self.file.size // 4


@dataclasses.dataclass(frozen=True)
class Deferred(Layout):
    """A source that a worker inspects. Each of its splits carries the source that was found."""

    #: What is to check the file once it is inspected, and may describe it anew.
    check: Callable[[Layout], Layout] | None = None

    @property
    def has_edges(self) -> bool:
        return True

    @property
    def has_states(self) -> bool:
        return self.options.keeps_states() or bool(self.options.where)

    def splits(self) -> Sequence[Any]:
        source = self.inspected()
        source = source if self.check is None else self.check(source)
        return [(source, split) for split in source.splits()]

    def batches(self, split: Any) -> Iterator[Any]:
        source, own = split
        yield from source.batches(own)

    def read(self, split: Any) -> Iterator[Item]:
        source, own = split
        yield Notes([f"The workers read such input as {source.description}."])
        for item in source.read(own):
            if self.has_states or not isinstance(item, States):
                yield item
            else:
                yield Notes(["The workers did not check that each update has its old row."])

    def inspected(self) -> Layout:
        """Inspect the file here, however much of it that fetches."""
        return dataclasses.replace(detection.inspect(self.file, self.options), rank=self.rank)

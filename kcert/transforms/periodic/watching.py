"""A watched folder as a source of `Arrival`s."""

import dataclasses
import hashlib
import logging
import os
import time
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms import userstate
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from kcert.errors import InputError
from kcert.io import files
from kcert.io.formats import detection
from kcert.io.readers import notes, rejects
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import Reject
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters
from kcert.transforms.periodic.messages import CODER, Arrival, Tick
from kcert.updates import Updates

_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")
#: A file is read once its size has stood still for this many seconds.
SETTLING_SECONDS = 0.5
_WAKING_SECONDS = 0.005


@dataclasses.dataclass(frozen=True)
class Resumption:
    """What a snapshot holds of the folder: of these files, all but the rows from `time` on."""

    files: Collection[str] = frozenset()
    time: int = 0


class WatchFolder(beam.PTransform):
    """Reads each file in or below a folder once, whole or not at all, and ticks after each look."""

    def __init__(self, reader: "ReadNewFiles", seconds: float, local: bool) -> None:
        super().__init__()
        self._reader, self._seconds, self._local = reader, seconds, local

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection[Any]:
        start = time.time() // self._seconds * self._seconds  # so that a look follows each period
        return (
            begin
            | PeriodicImpulse(start, fire_interval=self._seconds)
            | "OneKey"
            >> beam.FlatMap(_keyed_pulse, self._seconds, self._local).with_output_types(
                tuple[int, Any]
            )
            | "Look" >> beam.ParDo(self._reader).with_output_types(Any)
        )


def _keyed_pulse(pulse: float, seconds: float, local: bool) -> Iterator[tuple[int, None]]:
    """The local runner ignores a source's wish to wait, and would spin until the next pulse.

    The pause ends just before that pulse, so that the bundle ends and its state is committed.
    """
    yield 0, None
    if local:
        time.sleep(max(0, pulse + seconds - _WAKING_SECONDS - time.time()))


class ReadNewFiles(beam.DoFn):
    #: For each file in the folder: its size, and since when it has had it, or None once read.
    SEEN = userstate.ReadModifyWriteStateSpec("seen", CODER)
    #: The mark of every file that was read.
    MARKS = userstate.BagStateSpec("marks", beam.coders.StrUtf8Coder())

    def __init__(
        self, folder: str, options: ReadOptions, parameters: Parameters, resumption: Resumption
    ) -> None:
        self._folder, self._options = files.absolute(folder), options
        self._parameters, self._resumption = parameters, resumption

    def process(
        self,
        _: Any,
        state: Any = beam.DoFn.StateParam(SEEN),
        marks: Any = beam.DoFn.StateParam(MARKS),
    ) -> Iterator[Arrival]:
        before, now, seen = state.read(), time.time(), {}
        for path, size in files.sizes_below(self._folder).items():
            # Files that are there at the start belong in the first certificate.
            old_size, since = (size, 0.0) if before is None else before.get(path, (None, now))
            seen[path] = size, since
            if path.endswith(_UNFINISHED) or (since is not None and (size != old_size or not size)):
                seen[path] = size, now
            elif since is None and size != old_size:
                yield _fault(path, "it changed after it was read. The change is not counted.")
            elif since is not None and now - since >= SETTLING_SECONDS:
                yield from self._read(path, marks)
                seen[path] = size, None
        state.write(seen)
        yield Arrival(Tick(int(now * 1e6)))

    def _read(self, path: str, marks: Any) -> Iterator[Arrival]:
        try:
            mark = self._mark(path)
            source = detection.inspect(InputFile.at(path, path), self._options)
            source = dataclasses.replace(source, rank=len(known := list(marks.read())))
            items = [item for split in source.splits() for item in source.read(split)]
            rejected = rejects.as_rows(item for item in items if isinstance(item, Reject))
        except InputError as error:
            yield _fault(path, str(error))
            return
        if mark in known:
            yield _fault(path, "a file of this name and content was read before. It is skipped.")
            return
        marks.add(mark)
        is_new = mark not in self._resumption.files
        if is_new:
            said = notes.sentences(notes.total(item for item in items if isinstance(item, Counter)))
            logging.getLogger("kcert").warning(
                " ".join([f"Read {path}: {source.description}.", *said])
            )
            yield Arrival(Block.empty(self._parameters, Tally(origins=(mark,))))
            yield from (Arrival(rejected[i : i + 500]) for i in range(0, len(rejected), 500))
        for item in items:
            if is_new and not isinstance(item, Reject | Counter):
                yield from map(Arrival, item.batches() if isinstance(item, Updates) else [item])
            elif isinstance(item, Updates) and item.time is not None:
                yield Arrival(item.take(np.flatnonzero(item.time >= self._resumption.time)))

    def _mark(self, path: str) -> str:
        """A digest of the file's name in the folder, and of its content."""
        digest = hashlib.sha256(os.fsencode(path.removeprefix(self._folder).lstrip("/")) + b"\0")
        with files.reporting(path, "read it"), files.open_bytes(path) as stream:
            while block := stream.read(2**20):
                digest.update(block)
        return digest.hexdigest()[:32]


def _fault(path: str, cause: str) -> Arrival:
    logging.getLogger("kcert").warning("Rejected %s: %s", path, cause.removeprefix(f"{path}: "))
    return Arrival([rejects.Row(path, None, cause, "")])

"""The streaming job: a source, certificates period by period, and their folders."""

import dataclasses
import uuid
from collections.abc import Sequence

import apache_beam as beam

from kcert import times
from kcert.certify.certificate import Certificate
from kcert.certify.request import Request
from kcert.io import certificate_store, files, sketch_store, timeline_store
from kcert.io.readers import inputs, rejects
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import Source
from kcert.pipelines import runner
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters
from kcert.transforms.periodic import sources, watching
from kcert.transforms.periodic.certifier import Sink
from kcert.transforms.periodic.every import CertifyArrivals
from kcert.transforms.periodic.gate import Schedule

#: Every block passes its sketch on in every period, so a stream has fewer than a batch job.
DEFAULT_BLOCKS = 8
_LONGEST_LOOK_SECONDS = 0.5


@dataclasses.dataclass(frozen=True)
class Stream:
    """What a streaming job reads, and what it writes when."""

    #: A folder, or a broker's URL.
    source: str
    reading: ReadOptions
    #: A stored sketch and declared vertices, which are there from the start.
    start: Sequence[Source]
    schedule: Schedule
    output: str
    #: Store the sketch too, once in this many periods.
    snapshots: int | None = None
    blocks: int | None = None
    expansion_service: str | None = None


def build(
    pipeline: beam.Pipeline, stream: Stream, parameters: Parameters, request: Request
) -> None:
    source: beam.PTransform
    schedule, start = stream.schedule, stream.start
    if sources.is_broker(stream.source):
        source = sources.ReadMessages(stream.source, stream.reading, stream.expansion_service)
    else:
        reader = watching.ReadNewFiles(
            stream.source, stream.reading, parameters, _resumption(start)
        )
        seconds = min(schedule.every / times.SECOND, _LONGEST_LOOK_SECONDS)
        source = watching.WatchFolder(reader, seconds, runner.is_local(pipeline.options))
    writer = _Writer(files.absolute(stream.output), schedule.every, stream.snapshots)
    blocks = stream.blocks or DEFAULT_BLOCKS
    certifying = CertifyArrivals(
        parameters, blocks, schedule, request, start, writer, stream.reading.latest
    )
    _ = pipeline | "Read" >> source | "CertifyEvery" >> certifying


@dataclasses.dataclass(frozen=True)
class _Writer(Sink):
    """A period's files depend on its time alone, so writing them again replaces them."""

    folder: str
    every: int
    snapshots: int | None
    job: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    def keep(self, end: int, snapshot: list[Block], rejected: list[rejects.Row]) -> None:
        folder = timeline_store.period_folder(self.folder, end)
        with files.reporting(folder, "write there"):
            files.make_folder(folder)
            if not rejected:
                files.remove(files.join(folder, "rejects.csv"))
        if rejected:
            rejects.write_rows(files.join(folder, "rejects.csv"), rejected)
        if self.snapshots and end // self.every % self.snapshots == 0:
            sketch_store.write(
                files.join(folder, "sketch"), snapshot, [self.job, f"{self.job}@{end}"]
            )

    def finish(self, certificate: Certificate) -> None:
        assert certificate.time is not None
        folder = timeline_store.period_folder(self.folder, times.from_datetime(certificate.time))
        certificate_store.write(folder, certificate_store.StoredCertificate.of(certificate))


def _resumption(start: Sequence[Source]) -> watching.Resumption:
    """A snapshot's origins are the marks of its files, and its job's name, with @ and its time."""
    origins = {name for sketch in inputs.stored_sketches(start) for name in sketch.tally.origins}
    ends = [int(name.partition("@")[2]) for name in origins if "@" in name]
    return watching.Resumption(frozenset(origins), max(ends, default=0))

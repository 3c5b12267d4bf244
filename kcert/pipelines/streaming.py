"""The streaming job: a source, certificates period by period, and their folders."""

import argparse
import dataclasses
import uuid
from collections.abc import Sequence

import apache_beam as beam

from kcert import times
from kcert.certify.certificate import Certificate
from kcert.io import certificate_store, files, sketch_store, timeline_store
from kcert.io.readers import inputs, rejects
from kcert.io.readers.source import Source
from kcert.pipelines import job, runner
from kcert.sketch.block import Block
from kcert.sketch.parameters import Parameters
from kcert.transforms.periodic import sources, watching
from kcert.transforms.periodic.certifier import Sink
from kcert.transforms.periodic.every import CertifyArrivals
from kcert.transforms.periodic.gate import Schedule

#: Every block passes its sketch on in every period, so a stream has fewer than a batch job.
DEFAULT_BLOCKS = 8
_LONGEST_LOOK_SECONDS = 0.5


def build(
    pipeline: beam.Pipeline,
    options: argparse.Namespace,
    start: Sequence[Source],
    parameters: Parameters,
    schedule: Schedule,
) -> None:
    reading = job.read_options(options, timed=True)
    source: beam.PTransform
    if sources.is_broker(options.source):
        source = sources.ReadMessages(options.source, reading, options.expansion_service)
    else:
        reader = watching.ReadNewFiles(options.source, reading, parameters, _resumption(start))
        seconds = min(schedule.every / times.SECOND, _LONGEST_LOOK_SECONDS)
        source = watching.WatchFolder(reader, seconds, runner.is_local(pipeline.options))
    writer = _Writer(files.absolute(options.output), schedule.every, options.snapshots)
    blocks = options.blocks or DEFAULT_BLOCKS
    certifying = CertifyArrivals(parameters, blocks, schedule, job.request(options), start, writer)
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

"""How a job's results come back from its workers: as JSON files in the scratch folder."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from kcert.certifier.certificate import Certificate
from kcert.io.fs import files
from kcert.io.stores.stream_sketch import StreamSketch
from kcert.pipelines import runner
from kcert.pipelines.job import Job
from kcert.reports import details
from kcert.transforms.lookup import LookUpIds
from kcert.transforms.read import ReadSources


class Outcome(NamedTuple):
    """What the command prints of a certificate, which may be too large to send back whole."""

    summary: dict[str, Any]
    #: The lines below the verdict.
    details: list[str]
    remarks: Sequence[str]
    #: How often the deterministic method read the input.
    passes: int | None = None

    @classmethod
    def of(cls, certificate: Certificate, passes: int | None = None) -> "Outcome":
        return cls(certificate.summary(), details.lines(certificate), certificate._remarks, passes)


def write_result(result: Any, scratch: str, name: str = "outcome") -> None:
    """Store a worker's result for the submitter."""
    path = files.join(scratch, f"{name}.json")
    files.write_bytes(path, json.dumps(result).encode(), durable=False)


def read_result(scratch: str, name: str = "outcome") -> Any:
    return json.loads(files.read_bytes(files.join(scratch, f"{name}.json")))


@contextlib.contextmanager
def reading(
    job: Job, options: PipelineOptions, scratch: str, every: int | None = None
) -> Iterator[beam.PCollection[Any]]:
    """The job's input, in a pipeline that runs when the block ends and fills `job.notices`."""
    sources = [s.pinned(scratch) if isinstance(s, StreamSketch) else s for s in job.sources]
    with runner.running(options) as pipeline:
        tell = partial(write_result, scratch=scratch, name="notices")
        yield pipeline | "ReadEdges" >> ReadSources(sources, job.rejects, tell, every, scratch)
    job.notices[:] = read_result(scratch, "notices")


def looking_up(
    job: Job, pipeline: beam.Pipeline, scratch: str, every: int | None, *pairs: Any
) -> beam.pvalue.AsIter | None:
    """The side input with the job's `LookUpIds`, or None if it has no --edge-id."""
    if not (logs := job.logs_with_ids):
        return None
    rows = pipeline | "ReadIds" >> ReadSources(logs, job.rejects, None, every, scratch)
    return beam.pvalue.AsIter(rows | LookUpIds(scratch, *pairs))

"""The batch jobs that read, sketch and certify. Each loads only the transforms that it needs."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from kcert.certifier import exact, naming
from kcert.certifier.certificate import Certificate, certificate_of
from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.io.fs import files, spill
from kcert.io.stores import certificate_store
from kcert.pipelines import results, runner
from kcert.pipelines.job import Job
from kcert.pipelines.results import Outcome
from kcert.sketch.parameters import Parameters
from kcert.transforms import lookup
from kcert.transforms.certify import CertifyThen
from kcert.transforms.sketch import SketchWith

#: A replay has a key for each block and period, so it needs few blocks.
_REPLAY_BLOCKS = 4
#: For events, states are resolved as for periods of this many microseconds, so that none is lost.
_INSTANT = 1


class Certified(NamedTuple):
    """What a job that certifies brings back."""

    #: The certificate's summary, or for a replay each period's.
    summaries: list[dict[str, Any]]
    #: The terminal's lines below the verdict.
    details: list[str]
    #: It is there if the job `returns_certificate`.
    certificate: Certificate | None
    remarks: Sequence[str] = ()
    #: How often the deterministic method read the input.
    passes: int | None = None
    #: As in `Replayed`.
    too_early: Sequence[int] = ()
    #: As in `kcert.pipelines.passes.Pass`.
    next_k: int | None = None

    @classmethod
    def of(cls, outcome: Outcome, certificate: Certificate | None) -> "Certified":
        return cls([outcome.summary], outcome.details, certificate, outcome.remarks, outcome.passes)


def certify(job: Job, parameters: Parameters, question: Question, with_events: bool) -> Certified:
    """Read, sketch and certify a log, and write the certificate if the job has an output."""
    options = runner.pipeline_options(job.beam_flags, job.budget.threads)
    every = _INSTANT if with_events else None
    with runner.scratch_folder(options, job.local_scratch) as scratch:
        with results.reading(job, options, scratch, every) as edges:
            sketching = SketchWith(parameters, job.choose_blocks(), scratch, job.budget)
            blocks = edges | "SketchEdges" >> sketching
            found = _events(edges, parameters, question, scratch) if with_events else []
            output, returned = job.output and files.absolute(job.output), _returned(job, scratch)
            finish = partial(_finish, output, returned, job.details, scratch)
            step = finish if not job.logs_with_ids else partial(_park, scratch)
            certified = blocks | "Certify" >> CertifyThen(
                question,
                scratch,
                job.budget,
                partial(_with_events, step) if with_events else step,
                *found,
                for_terminal=True,
                certify=job.certifier,
            )
            if job.logs_with_ids:
                # An event's edges need not be among the last answer's.
                wanted = [] if with_events else [beam.pvalue.AsSingleton(certified | beam.Values())]
                ids = results.looking_up(job, edges.pipeline, scratch, every, *wanted)
                _ = certified | beam.Keys() | "Write" >> beam.Map(lambda c, i: finish(c, i), ids)
        outcome = Outcome(*results.read_result(scratch))
        if exact.wants_larger(outcome.summary, parameters.k):
            return Certified.of(outcome, None)._replace(next_k=outcome.summary["k"])
        return Certified.of(outcome, _read_back(returned))


def replay(
    job: Job, parameters: Parameters, question: Question, every: int, with_events: bool
) -> Certified:
    """Certify a log period by period."""
    from kcert.streaming.periods import Schedule
    from kcert.transforms.replay import Replay, Replayed

    options = runner.pipeline_options(job.beam_flags, job.budget.threads)
    blocks, output = job.choose_blocks(_REPLAY_BLOCKS), job.output and files.absolute(job.output)
    resolution = _INSTANT if with_events else every
    with runner.scratch_folder(options, job.local_scratch) as scratch:
        with results.reading(job, options, scratch, resolution) as edges:
            found = _events(edges, parameters, question, scratch) if with_events else []
            ids = results.looking_up(job, edges.pipeline, scratch, resolution)
            returned = _returned(job, scratch)
            replayed = edges | Replay(
                parameters=parameters,
                question=question,
                schedule=Schedule(every),
                blocks=blocks,
                scratch=scratch,
                output=output,
                returned=returned,
                details=job.details,
                ids=ids,
                found=found,
            )
            _ = replayed | "Report" >> beam.Map(results.write_result, scratch)
        rows, details, too_early = Replayed(*results.read_result(scratch))
        return Certified(rows, details, _read_back(returned), too_early=too_early)


def _returned(job: Job, scratch: str) -> str | None:
    """The folder in which a worker leaves the certificate for the submitter, if that wants it."""
    return files.join(scratch, "certificate") if job.returns_certificate else None


def _read_back(folder: str | None) -> Certificate | None:
    if folder is None:
        return None
    return certificate_of(certificate_store.read_in_place(folder, folder))


def _events(edges: Any, parameters: Parameters, question: Question, scratch: str) -> list[Any]:
    """The side input that gives a certificate its events."""
    from kcert.transforms import events

    return [beam.pvalue.AsSingleton(edges | events.FindEvents(parameters, question, scratch))]


def _with_events(then: Callable[[Certificate], Any], certificate: Certificate, *found: Any) -> Any:
    from kcert.transforms import events

    return then(dataclasses.replace(certificate, **events.loaded(found)))


def _park(scratch: str, certificate: Certificate) -> tuple[Any, Any]:
    """The places of a certificate that waits for its ids, and of the pairs to look up."""
    with spill.Writer.in_folder(scratch) as writer:
        return writer.write(certificate)[0], writer.write(naming.pairs_of(certificate))[0]


def _finish(
    output: str | None,
    returned: str | None,
    details: VertexDetails | None,
    scratch: str,
    parked: Any,
    ids: Any = None,
) -> None:
    certificate = naming.with_details(spill.loaded(parked), details)
    certificate = naming.with_ids(certificate, lookup.gathered(ids))
    if output is not None and certificate.k_connected is not None:
        certificate_store.write(output, certificate_store.StoredCertificate.of(certificate))
    if returned is not None:
        certificate_store.write_files(returned, certificate_store.StoredCertificate.of(certificate))
    results.write_result(Outcome.of(certificate), scratch)

"""The batch job of `--by`: sum all groups as one graph, and certify them bucket by bucket."""

import dataclasses
import itertools
import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

from kcert.certifier import exact, naming
from kcert.certifier.certificate import Certificate
from kcert.certifier.certifier import Certifier
from kcert.certifier.group_sites import GroupDetails
from kcert.certifier.groups import certify_each
from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.core.errors import EMPTY_INPUT, InputError, shown
from kcert.core.groups import split
from kcert.core.memory import Budget, give_back
from kcert.core.updates import Updates
from kcert.io.changes import link_ids
from kcert.io.fs import files
from kcert.io.fs.stored_names import GROUPS
from kcert.io.stores import certificate_store, group_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.io.stores.group_store import GroupRows, StoredGroups
from kcert.pipelines import results, runner
from kcert.pipelines.job import Job
from kcert.sketch.block import drained
from kcert.sketch.group_counts import key_of
from kcert.sketch.parameters import Parameters
from kcert.sketch.regrouping import Share
from kcert.transforms import groups
from kcert.transforms.bulk import Bulk
from kcert.transforms.certify import counted
from kcert.transforms.read import ReadSources
from kcert.transforms.sketch import SketchWith

#: A worker holds the certificates of this many groups at once.
_MOST_HELD = 2**11


class CertifiedGroups(NamedTuple):
    """What the job brings back."""

    #: The table of `groups.parquet`.
    summaries: pa.Table
    #: It is there if the job `returns_certificate`.
    certificate: StoredGroups | None
    remarks: list[str]
    #: As in `kcert.pipelines.passes.Pass`.
    next_k: int | None = None


@dataclasses.dataclass(frozen=True)
class _Certifying:
    """What the workers that certify need."""

    question: Question
    budget: Budget
    certifier: Certifier
    details: VertexDetails | None
    has_ids: bool
    scratch: str
    #: Whether more than the summaries is wanted.
    keeps_evidence: bool


def certify(job: Job, parameters: Parameters, question: Question, by: str) -> CertifiedGroups:
    """Read, sketch and certify each group of a log, and write them if the job has an output."""
    options = runner.pipeline_options(job.beam_flags, job.budget.threads)
    buckets, output = job.choose_blocks(), job.output and files.absolute(job.output)
    with runner.scratch_folder(options, job.local_scratch) as scratch:
        returned = files.join(scratch, "certificates") if job.returns_certificate else None
        settings = _Certifying(
            question=question,
            budget=dataclasses.replace(job.budget, certifies=True),  # each group must fit, alone
            certifier=job.certifier,
            details=job.details,
            has_ids=bool(job.logs_with_ids),
            scratch=scratch,
            keeps_evidence=bool(output or returned),
        )
        with results.reading(job, options, scratch) as edges:
            pipeline = edges.pipeline
            sketching = SketchWith(parameters, buckets, scratch, job.budget, by)
            keyed = groups.keyed_shares(edges | "SketchEdges" >> sketching, buckets, scratch)
            if settings.has_ids:
                reading = ReadSources(job.logs_with_ids, job.rejects, None, None, scratch)
                keying = beam.FlatMap(_keyed_ids, buckets).with_output_types(tuple[int, Bulk])
                keyed = (keyed, pipeline | "ReadIds" >> reading | keying) | beam.Flatten()
            certifying = beam.FlatMap(_certify, settings).with_output_types(Any)
            parts = groups.in_buckets(keyed, scratch) | "Certify" >> certifying
            gathered = beam.pvalue.AsIter(parts)
            writing = beam.Map(_write, gathered, parameters.k, output, returned, scratch)
            _ = pipeline | "Once" >> beam.Create([None]) | "Write" >> writing
        summaries = certificate_store.read_table(files.join(scratch, GROUPS), [])
        if next_k := _next_k(summaries, parameters.k):
            return CertifiedGroups(summaries, None, [], next_k)
        stored = None if returned is None else group_store.read_in_place(returned, returned)
        return CertifiedGroups(summaries, stored, results.read_result(scratch))


def _next_k(summaries: pa.Table, k: int) -> int | None:
    """The k that some group needs a sketch for, if one for this k was not enough."""
    undecided = summaries.filter(summaries["k_connected"].is_null()).select(["k", "k_connected"])
    return max((r["k"] for r in undecided.to_pylist() if exact.wants_larger(r, k)), default=None)


def _keyed_ids(item: Any, buckets: int) -> Iterator[tuple[int, Any]]:
    if isinstance(item, Updates) and item.ids is not None:
        yield from item.by_key(key_of(split(item.src)[0], buckets))


def _certify(bucket: Any, settings: _Certifying) -> Iterator[Any]:
    """Certify a bucket's groups. Yields the `GroupRows`s of their tables, and some remarks."""
    logging.getLogger("kcert.progress").debug("Certifying")
    shares, ids = list[Share](), link_ids.GroupIds()
    for value in groups.loaded(bucket):
        if isinstance(value, Updates):
            ids.add(value)
        else:
            shares.append(value)
    details = GroupDetails(settings.details)

    def named(certificate: Certificate) -> Certificate:
        group = str(certificate.group)
        certificate = naming.with_details(counted(certificate), details.of(group))
        return naming.with_ids(certificate, ids.of(group) if settings.has_ids else None)

    unnamed = certify_each(drained(shares), settings.question, settings.budget, settings.certifier)
    certificates = map(named, unnamed)
    while some := list(itertools.islice(certificates, _MOST_HELD)):
        remarks = [(str(each.group), remark) for each in some for remark in each._remarks]
        yield from sorted(remarks)[:1]
        stored = [StoredCertificate.of(each) for each in some]
        if not settings.keeps_evidence:
            stored = [each._replace(tables={}) for each in stored]
        yield from group_store.parts_of(stored, settings.scratch)
    give_back()


def _write(
    _: None, values: Iterable[Any], k: int, output: str | None, returned: str | None, scratch: str
) -> None:
    values = list(values)
    parts = [value for value in values if isinstance(value, GroupRows)]
    if not parts:
        raise InputError(EMPTY_INPUT)
    summaries = group_store.summaries_in(parts)
    certificate_store.write_table(scratch, GROUPS, summaries)
    if _next_k(summaries, k):
        return
    if output is not None:
        group_store.write(output, parts, summaries)
    if returned is not None:
        group_store.write_files(returned, parts, summaries)
    first = sorted(value for value in values if not isinstance(value, GroupRows))[:1]
    remarks = [f"In the group {shown(group)}, and maybe others: {text}" for group, text in first]
    results.write_result(remarks, scratch)

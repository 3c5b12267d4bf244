"""`certify`: answer the question for a log, or for each of its periods or groups."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

import pyarrow as pa

from kcert.api import in_memory, jobs, reading, runners
from kcert.api.keywords import AnyCertifyKeywords, CertifyKeywords, GroupKeywords, ReplayKeywords
from kcert.api.notes import Described, Noted
from kcert.api.options import ONE_GRAPH, Options, of_keywords, public
from kcert.api.values import Inputs
from kcert.certifier import exact
from kcert.certifier.certificate import Certificate
from kcert.core import times
from kcert.core.errors import InputError
from kcert.core.memory import Size
from kcert.io.fs.stored_names import GROUPS
from kcert.io.sniff.layout import Layout
from kcert.io.stores import certificate_store
from kcert.pipelines import passes
from kcert.pipelines.job import Job
from kcert.sketch.parameters import Parameters

if TYPE_CHECKING:
    from kcert.api.groups import Groups
    from kcert.pipelines.batch import Certified
    from kcert.pipelines.groups import CertifiedGroups

_ONLY_ENDS = "A change that is undone within its period is not seen. --events finds every one."
#: The options that mean nothing without a k, and what each does.
NEEDS_K = {
    "check": "fails unless the graph survives any K-1 failures",
    "events": "finds the times at which the connectivity is below K",
    "every": "asks of each period whether the graph survives any K-1 failures",
    "samples": "sizes a sketch for one K",
}


@dataclasses.dataclass(frozen=True)
class Timeline:
    """The answers of a replay."""

    #: Each period's summary, with its end as `time`.
    periods: pa.Table = dataclasses.field(repr=False)
    #: That of the whole log, with the events if they were asked for.
    certificate: Certificate


@overload
def certify(inputs: Inputs, **keywords: Unpack[CertifyKeywords]) -> Certificate: ...
@overload
def certify(inputs: Inputs, **keywords: Unpack[ReplayKeywords]) -> Timeline: ...
@overload
def certify(inputs: Inputs, **keywords: Unpack[GroupKeywords]) -> "Groups": ...
@public(AnyCertifyKeywords)
def certify(inputs: Inputs, **keywords: Any) -> "Certificate | Timeline | Groups":
    """Decide whether a graph survives any k-1 failures, with evidence, by a Beam job.

    >>> import kcert
    >>> links = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
    >>> certificate = kcert.certify(links, k=2)
    >>> certificate.k_connected, certificate.edges.to_pylist()
    (False, [{'src': 'c', 'dst': 'd', 'multiplicity': 1}])

    With no `k`, it finds the exact connectivity c, and gives the certificate of k = c + 1. If that
    says yes after all, c is at least its k, and its `reason` says why the search stopped.

    >>> kcert.certify(links[:3]).connectivity
    2

    Args:
        inputs: A path, a glob, a folder or a URL, of logs, a stored sketch or a stream; anything
            that `GraphSketch.update` takes; a `GraphSketch`; or a list of those, which are added.

    Returns:
        A `Certificate`, whose `k_connected` is None if it is undecided. With `every`, a `Timeline`.
        With `by`, `Groups`: a mapping from each group to its certificate.
    """
    options = of_keywords("certify", AnyCertifyKeywords, keywords)
    certified = run(inputs, options, returns_certificate=True).logged()
    assert certified.certificate is not None
    if not isinstance(certified.certificate, Certificate):
        from kcert.api.groups import Groups

        return Groups(certified.certificate)
    if options["every"] is None:
        return certified.certificate
    return Timeline(certificate_store.summaries(certified.summaries), certified.certificate)


def run(
    inputs: Inputs, options: Options, returns_certificate: bool
) -> "Noted[Certified | CertifiedGroups]":
    """Run the job. The certificate grows with the graph, so it comes back only if it is wanted."""
    output, events, by = options["output"], options["events"], options["by"]
    every = None if options["every"] is None else times.duration(options["every"], "--every")
    is_timed = every is not None or events
    in_passes = _takes_passes(options)
    if by is not None and (is_timed or in_passes):
        flag = "--method deterministic" if in_passes else "--events" if events else "--every"
        raise InputError(f"{flag} cannot go with --by. {ONE_GRAPH}")
    with in_memory.spooling() as spool:
        opened = reading.open_input(
            inputs,
            options,
            spool,
            timed=is_timed,
            for_workers=True,
            in_passes=in_passes,
            result=output,
        )
        if seeks_k := has_no_k(options, opened.read):
            _require_no_need_of_k(options)
        if is_timed:
            opened = opened.with_times("--events" if every is None else "--every")
        remarks = opened.remarks()
        job = jobs.job(options, opened, spool.folder, certifies=by is None)
        job = dataclasses.replace(job, returns_certificate=returns_certificate)
        question = jobs.question(options, opened.sites)

        def sized_for(k: int | None) -> Parameters:
            return jobs.choose_parameters({**options, "k": k}, opened)

        if not in_passes:
            parameters = sized_for(exact.FIRST_K if seeks_k else options["k"])
            question.failure_model(parameters)
            job.budget.require(Size(opened.known_vertices))
        elif stored := opened.stored:
            raise InputError(f"{stored[0].name}: the deterministic method needs the log itself.")
        if output is not None and runners.may_look_at(options, output):
            more = [] if by is None else [GROUPS]
            certificate_store.require_writable(output, opened.paths, every is not None, more)

        # Beam is loaded only now, so that bad input is refused at once.
        from kcert.pipelines import batch

        def one_pass(job: Job, k: int | None) -> "Certified | CertifiedGroups":
            if by is None:
                return batch.certify(job, sized_for(k), question, events)
            from kcert.pipelines import groups

            return groups.certify(job, sized_for(k), question, by)

        certified: Certified | CertifiedGroups
        if every is not None:
            certified = batch.replay(job, parameters, question, every, events)
            remarks += [] if events else [_ONLY_ENDS]
        elif in_passes:
            from kcert.pipelines import deterministic

            certified = deterministic.certify(job, question, options["rounds"])
        elif seeks_k:
            certified = passes.until_exact(job, one_pass)
        else:
            certified = one_pass(job, options["k"])
        remarks += opened.advised(certified.remarks)
    return Noted(certified, opened.read, [*job.notices, *remarks])


def has_no_k(options: Options, read: Sequence[Described]) -> bool:
    """Whether neither the options nor a stored sketch give a k, so that it is searched for."""
    return options["k"] is None and all(isinstance(source, Layout) for source in read)


def _require_no_need_of_k(options: Options) -> None:
    for name, need in NEEDS_K.items():
        if options.get(name):
            raise InputError(f"--{name} needs -k K, as it {need}.")


def _takes_passes(options: Options) -> bool:
    """Whether the method is the deterministic one, which the other options must then suit."""
    if options["method"] != "deterministic":
        if options["rounds"] is not None:
            raise InputError("--rounds is for --method deterministic.")
        return False
    if options["k"] != 1 or any(options[name] for name in ("vertex", "every", "events", "edge_id")):
        raise InputError(
            "The deterministic method answers -k 1, without --vertex, --every, --events or "
            "--edge-id."
        )
    return True

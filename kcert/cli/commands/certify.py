"""`kcert certify`: answer the question for a log, or for each of its periods."""

import argparse
from collections.abc import Sequence
from typing import Any

from kcert.cli import console, translate
from kcert.core import times
from kcert.core.errors import InputError, came_too_early
from kcert.core.memory import Size
from kcert.io import inputs
from kcert.io.fs import files, stored_names
from kcert.io.fs.scratch import local_scratch
from kcert.io.readers import inventories, repeats
from kcert.io.readers.source import Source
from kcert.io.stores import certificate_store
from kcert.reports import text

_ONLY_ENDS = "A change that is undone within its period is not seen. --events finds every one."


def run(options: argparse.Namespace) -> int:
    every = None if options.every is None else times.duration(options.every, "--every")
    is_timed = every is not None or options.events
    in_passes = _takes_passes(options)
    with local_scratch() as scratch:
        opened = translate.open_input(options, scratch, timed=is_timed)
        if is_timed:
            flag = "--events" if every is None else "--every"
            opened = opened._replace(sources=inventories.with_times(opened.sources, flag))
        sources, sites, read = opened.sources, opened.sites, opened.read
        remarks = repeats.remarks(opened.preview, opened.reading)
        job = translate.job(options, sources, scratch, sites.details)
        question = translate.question(options, sites)
        if not in_passes:
            parameters = translate.choose_parameters(options, sources)
            question.failure_model(parameters)
            job.budget.require(Size(inputs.known_vertices(sources)))
        elif stored := inputs.stored_sketches(sources):
            raise InputError(f"{stored[0].name}: the deterministic method needs the log itself.")
        if options.output is not None and translate.may_look_at(options, options.output):
            paths = inputs.paths_of(read)
            certificate_store.require_writable(options.output, paths, every is not None)

        from kcert.pipelines import batch, deterministic  # only now: bad input is refused at once

        if every is not None:
            rows, details = batch.replay(job, parameters, question, every, options.events)
            return _show_timeline(options, read, rows, details, [*job.notices, *remarks])
        if in_passes:
            outcome = deterministic.certify(job, question, options.rounds)
        else:
            outcome = batch.certify(job, parameters, question, options.events)
        remarks += opened.advised(outcome.remarks)
    summary = outcome.summary
    if summary["k_connected"] is None:
        where = [] if options.output is None else [f"Nothing was written to {options.output}."]
    elif options.output is None:
        where = ["Add --output DIR to keep the certificate."]
    else:
        names = ", ".join(stored_names.certificate_files(summary))
        where = [f"Certificate in {options.output}: {names}."]
    lines = [*text.heading(summary, options.rejects, outcome.passes), *outcome.details, *where]
    console.say(options, summary, lines, [*job.notices, *remarks], read)
    return _exit_status(summary, options.check)


def _exit_status(summary: dict[str, Any], check: bool) -> int:
    if check and summary.get("events"):
        return 1
    if summary["k_connected"] is None:
        return 3
    return 1 if check and not summary["k_connected"] else 0


def _takes_passes(options: argparse.Namespace) -> bool:
    """Whether the method is the deterministic one, which the other options must then suit."""
    if options.method != "deterministic":
        if options.rounds is not None:
            raise InputError("--rounds is for --method deterministic.")
        return False
    is_timed = options.every is not None or options.events
    if options.k != 1 or options.vertex or is_timed or options.edge_id:
        raise InputError(
            "The deterministic method answers -k 1, without --vertex, --every, --events or "
            "--edge-id."
        )
    for path in filter(None, [*options.inputs, options.vertices]):
        if path == inputs.STANDARD_INPUT or files.is_pipe(path):
            raise InputError(
                f"{'standard input' if path == inputs.STANDARD_INPUT else path}: it cannot be read "
                "twice, and the deterministic method reads it once a round. Save it to a file."
            )
    return True


def _show_timeline(
    options: argparse.Namespace,
    sources: Sequence[Source],
    rows: list[dict[str, Any]],
    details: list[str],
    notices: Sequence[str],
) -> int:
    notices = notices if options.events else [*notices, _ONLY_ENDS]
    where = "Add --output DIR to keep the certificates."
    if options.output is not None:
        where = f"Timeline and certificates in {options.output}. `kcert report` draws them."
    lines = [*text.timeline(rows, options.rejects), *details, where]
    console.say(options, rows[0], lines, notices, sources)
    for row in rows[1:] if options.json else ():
        console.say(options, row, [])
    asked = [row for row in rows if not came_too_early(row["reason"])]
    return max(_exit_status(row, options.check) for row in asked)

"""`kcert certify`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from kcert.api import certify
from kcert.api.notes import Described
from kcert.api.options import Options
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.io.fs import stored_names
from kcert.reports import sentences, text

if TYPE_CHECKING:
    from kcert.pipelines.batch import Certified


def run(call: Call) -> int:
    (inputs,), options = call.arguments, call.options
    result, read, notes = certify.run(inputs, options, returns_certificate=False)
    output, rejects, check = options["output"], options["rejects"], options["check"]
    has_no_k = certify.has_no_k(options, read)
    if isinstance(table := result.summaries, pa.Table):
        from kcert.io.stores import group_store
        from kcert.reports import groups

        lines = groups.connectivities(table, rejects) if has_no_k else groups.lines(table, rejects)
        console.say(call, group_store.rows_of(table), [*lines, _where_groups(output)], notes, read)
        status = _exit_status(group_store.totals(table), check)
        return status or (3 if table["k_connected"].null_count else 0)
    certified = cast("Certified", result)
    if options["every"] is not None:
        lines = _timeline(certified, output, rejects)
    else:
        (summary,) = certified.summaries
        verdict = [sentences.connectivity(summary) if has_no_k else sentences.verdict(summary)]
        if text.may_be_far_above_k(summary) and _could_leave_k_out(options, read):
            verdict.append(text.NO_K_POINTER)
        heading = text.heading(summary, rejects, certified.passes)
        lines = [*heading, *verdict, *certified.details, *_where(summary, output)]
    console.say(call, certified.summaries, lines, notes, read)
    too_early = set(certified.too_early)
    asked = [row for place, row in enumerate(certified.summaries) if place not in too_early]
    return max(_exit_status(row, check) for row in asked)


def _could_leave_k_out(options: Options, read: Sequence[Described]) -> bool:
    """Whether -k was given, and the same command without it would search."""
    needs_k = options["method"] == "deterministic" or any(map(options.get, certify.NEEDS_K))
    return bool(options["k"]) and not needs_k and certify.has_no_k({**options, "k": None}, read)


def _where_groups(output: str | None) -> str:
    if output is None:
        return "Add --output DIR to keep the certificates, or --json to see every group."
    return (
        f"Certificates in {output}, with a row for each in {stored_names.GROUPS}. "
        "`kcert report` draws one, with --group VALUE."
    )


def _where(summary: Mapping[str, Any], output: str | None) -> list[str]:
    if summary["k_connected"] is None:
        return [] if output is None else [f"Nothing was written to {output}."]
    if output is None:
        return ["Add --output DIR to keep the certificate."]
    return [f"Certificate in {output}: {', '.join(stored_names.certificate_files(summary))}."]


def _timeline(certified: "Certified", output: str | None, rejects: str | None) -> list[str]:
    where = "Add --output DIR to keep the certificates."
    if output is not None:
        where = f"Timeline and certificates in {output}. `kcert report` draws them."
    return [*text.timeline(certified.summaries, rejects), *certified.details, where]


def _exit_status(summary: Mapping[str, Any], check: bool) -> int:
    if check and summary.get("events"):
        return 1
    if summary["k_connected"] is None:
        return 3
    return 1 if check and not summary["k_connected"] else 0

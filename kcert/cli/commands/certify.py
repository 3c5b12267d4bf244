"""`kcert certify`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from kcert.api import certify
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.io.fs import stored_names
from kcert.io.stores import group_store
from kcert.reports import groups, text

if TYPE_CHECKING:
    from kcert.pipelines.batch import Certified


def run(call: Call) -> int:
    (inputs,), options = call.arguments, call.options
    result, read, notes = certify.run(inputs, options, returns_certificate=False)
    output, rejects, check = options["output"], options["rejects"], options["check"]
    if isinstance(table := result.summaries, pa.Table):
        console.say(call, group_store.rows_of(table), _groups(table, output, rejects), notes, read)
        status = _exit_status(group_store.totals(table), check)
        return status or (3 if table["k_connected"].null_count else 0)
    certified = cast("Certified", result)
    lines_of = _answer if options["every"] is None else _timeline
    console.say(call, certified.summaries, lines_of(certified, output, rejects), notes, read)
    too_early = set(certified.too_early)
    asked = [row for place, row in enumerate(certified.summaries) if place not in too_early]
    return max(_exit_status(row, check) for row in asked)


def _groups(summaries: pa.Table, output: str | None, rejects: str | None) -> list[str]:
    where = "Add --output DIR to keep the certificates, or --json to see every group."
    if output is not None:
        where = (
            f"Certificates in {output}, with a row for each in {stored_names.GROUPS}. "
            "`kcert report` draws one, with --group VALUE."
        )
    return [*groups.lines(summaries, rejects), where]


def _answer(certified: "Certified", output: str | None, rejects: str | None) -> list[str]:
    (summary,) = certified.summaries
    if summary["k_connected"] is None:
        where = [] if output is None else [f"Nothing was written to {output}."]
    elif output is None:
        where = ["Add --output DIR to keep the certificate."]
    else:
        where = [f"Certificate in {output}: {', '.join(stored_names.certificate_files(summary))}."]
    return [*text.heading(summary, rejects, certified.passes), *certified.details, *where]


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

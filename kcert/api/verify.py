"""`verify`: check a certificate against the input, without sketches."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

from kcert.api import in_memory, proving, reading, runners, stored
from kcert.api.keywords import VerifyKeywords
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.stored import Saved
from kcert.api.values import Inputs
from kcert.core import times
from kcert.core.errors import InputError
from kcert.io.fs import files, stored_names
from kcert.io.local_input import LocalInput
from kcert.io.stores import certificate_store, group_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.io.stores.group_store import StoredGroups
from kcert.reports.sentences import count
from kcert.verifier import Proof, Rejected


@dataclasses.dataclass(frozen=True)
class Verification:
    """Whether a certificate is true of an input, as `--json` prints it. It is true if `valid`."""

    valid: bool
    #: What the certificate proves, or its first fault.
    reason: str
    #: Its claims that were checked, and those that were not.
    checked: list[str]
    not_checked: list[str]
    #: What of the input did not count.
    left_out: list[str]
    #: For a period's certificate: the period's end, in ISO 8601.
    time: str | None
    #: How many bad rows were set aside.
    rejects: int

    def __bool__(self) -> bool:
        return self.valid


@public(VerifyKeywords)
def verify(certificate: Saved, inputs: Inputs, **keywords: Unpack[VerifyKeywords]) -> Verification:
    """Check a certificate against its input, with none of the code that sketches.

    Give the reader keywords that `certify` had. Each keyword of the question is optional, and
    requires that the certificate was made with it.

    >>> import kcert
    >>> ring = [("a", "b"), ("b", "c"), ("c", "a")]
    >>> certificate = kcert.certify(ring, k=2, output="out")
    >>> kcert.verify("out", ring).valid
    True
    >>> kcert.verify(certificate, ring[:2]).valid
    False

    Args:
        certificate: A `Certificate`, a `Repair` or, with `by`, `Groups`; or its folder.
        inputs: As for `certify`, but no sketch.
    """
    options = of_keywords("verify", VerifyKeywords, keywords)
    with stored.as_folder(certificate, "the certificate") as folder:
        return run(folder, inputs, options).logged()


def run(folder: str, inputs: Inputs, options: Options) -> Noted[Verification]:
    runners.connect(options)
    claimed: StoredCertificate | StoredGroups
    if options["by"] is None:
        summary = (claimed := certificate_store.read(folder)).summary
    else:
        summary = group_store.totals((claimed := group_store.read(folder)).summaries)
    until = times.parse(summary.get("time", ""))
    with in_memory.spooling() as spool:
        opened = reading.open_input(inputs, options, spool, timed=until is not None, result=folder)
        if sketches := opened.sketch_names:
            raise InputError(f"{sketches[0]}: verify needs the log itself, not its sketch.")
        is_ongoing = until is not None and options["expire"] is not None and _is_of_stream(folder)
        log = opened.logs(options["rejects"], spool.folder, until, is_ongoing)
        try:
            if isinstance(claimed, StoredGroups):
                proof = proving.prove_each(claimed, log.read, options, opened, spool.folder)
            else:
                proof = proving.prove(claimed, log.read, options, opened, opened.sites)
            valid = True
        except Rejected as rejection:
            proof = Proof(str(rejection), [], ["whatever follows the first fault"])
            valid = False
    if files.exists(files.join(folder, stored_names.TIMELINE)):
        proof.not_checked.append("the timeline: verify each folder under periods by itself")
    verification = Verification(
        valid=valid,
        reason=proof.text,
        checked=proof.checked,
        not_checked=proof.not_checked,
        left_out=_left_out(log, summary),
        time=summary.get("time"),
        rejects=log.bad,
    )
    return Noted(verification, opened.sources, reading.notes_of(log))


def _is_of_stream(period: str) -> bool:
    """Whether a period's folder lies in a stream's output, and not in a replay's."""
    output = files.split(files.split(files.real(period))[0])[0]
    return files.exists(
        files.join(output, f"{stored_names.CHECKPOINT}/{stored_names.STREAM_MANIFEST}")
    )


def _left_out(log: LocalInput, summary: Mapping[str, Any]) -> list[str]:
    """Describe the rows of the input that did not count."""
    parts = []
    if log.until is not None:
        later = "updates" if log.later is None else count(log.later, "update")
        parts.append(f"{later} timed {times.iso(log.until)} or later, when its period ended")
    if log.bad:
        where = "" if log.later is None else f" in {log.set_aside}"
        parts.append(f"{count(log.bad, 'bad row')} set aside{where} (--rejects)")
    if failed := reading.rows_failing_where(log):
        parts.append(f"{count(failed, 'row')} that failed --where")
    if summary["ignore_isolated"]:
        parts.append("vertices with no edge (--ignore-isolated)")
    return parts

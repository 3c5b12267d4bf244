"""`verify`: check a certificate against the input, without sketches."""

import dataclasses
from typing import Unpack

import pyarrow.compute as pc

from kcert.api import in_memory, reading, runners, stored
from kcert.api.keywords import VerifyKeywords
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.sites import Sites
from kcert.api.stored import Saved
from kcert.api.values import Inputs
from kcert.certifier.question import SWITCHES
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core import outputs, times
from kcert.core.errors import InputError
from kcert.io.fs import files, stored_names
from kcert.io.local_input import LocalInput
from kcert.io.stores import certificate_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports.sentences import count
from kcert.verifier import Proof, Rejected
from kcert.verifier import verify as check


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
        certificate: A `Certificate` or a `Repair`, or its folder.
        inputs: As for `certify`, but no sketch.
    """
    options = of_keywords("verify", VerifyKeywords, keywords)
    with stored.as_folder(certificate, "the certificate") as folder:
        return run(folder, inputs, options).logged()


def run(folder: str, inputs: Inputs, options: Options) -> Noted[Verification]:
    runners.connect(options)
    certificate = certificate_store.read(folder)
    until = times.parse(certificate.summary.get("time", ""))
    with in_memory.spooling() as spool:
        opened = reading.open_input(inputs, options, spool, timed=until is not None, result=folder)
        if sketches := opened.sketch_names:
            raise InputError(f"{sketches[0]}: verify needs the log itself, not its sketch.")
        is_ongoing = until is not None and options["expire"] is not None and _is_of_stream(folder)
        log, sites = opened.logs(options["rejects"], spool.folder, until, is_ongoing), opened.sites
        try:
            _require_question(options, sites, certificate)
            proof = check(certificate, log.read, bool(opened.reading.whole_input_flag))
            valid = True
        except Rejected as rejection:
            proof = Proof(str(rejection), [], ["whatever follows the first fault"])
            valid = False
    left_out = _left_out(log)
    if certificate.summary["ignore_isolated"]:
        left_out.append("vertices with no edge (--ignore-isolated)")
    if outputs.WEIGHTS.name in certificate.tables and sites.weights is None:
        proof.not_checked.append("its weights, which it takes as given: add --vertex-weight")
    if outputs.EVENTS.name in certificate.tables:
        proof.not_checked.append("its events, which come from the log itself and from no sketch")
    if files.exists(files.join(folder, stored_names.TIMELINE)):
        proof.not_checked.append("the timeline: verify each folder under periods by itself")
    verification = Verification(
        valid=valid,
        reason=proof.text,
        checked=proof.checked,
        not_checked=proof.not_checked,
        left_out=left_out,
        time=certificate.summary.get("time"),
        rejects=log.bad,
    )
    return Noted(verification, opened.sources, reading.notes_of(log))


def _is_of_stream(period: str) -> bool:
    """Whether a period's folder lies in a stream's output, and not in a replay's."""
    output = files.split(files.split(files.real(period))[0])[0]
    return files.exists(
        files.join(output, f"{stored_names.CHECKPOINT}/{stored_names.STREAM_MANIFEST}")
    )


def _require_question(options: Options, sites: Sites, certificate: StoredCertificate) -> None:
    """Reject a certificate that answers less than the flags ask."""
    summary, roles = certificate.summary, certificate.tables.get(outputs.ROLES.name)
    made = {
        **summary,
        "vertex": summary["kind"] == "vertex",
        # Parallel edges make no difference when vertices fail, so such a summary has it off.
        "multigraph": summary["multigraph"] or summary["kind"] == "vertex",
        **dict.fromkeys(certificate.tables, True),
    }
    for flag in ("vertex", *SWITCHES):
        if options[flag] and not made.get(flag):
            raise Rejected(f"It was not made with --{flag.replace('_', '-')}.")
    for role, asked in (("root", sites.roots), ("terminal", sites.terminals)):
        rows = (
            []
            if roles is None
            else roles.filter(pc.field("role").cast("string") == role)["vertex"].to_pylist()
        )
        if asked and set(asked) != set(map(str, rows)):
            raise Rejected(f"It was not made for exactly these {role}s.")
    if sites.weights is not None:
        _require_weights(sites.weights, certificate)


def _require_weights(given: VertexWeights, certificate: StoredCertificate) -> None:
    """Reject a certificate in which some vertex has another weight than the given one."""
    if (table := certificate.tables.get(outputs.WEIGHTS.name)) is None:
        raise Rejected("It was not made with --vertex-weight.")
    own = dict(zip(map(str, table["vertex"].to_pylist()), table["weight"].to_pylist(), strict=True))
    true = dict(zip(given.labels.to_pylist(), given.values.tolist(), strict=True))
    for label in map(str, certificate.vertices["vertex"].to_pylist()):
        if (weight := own.get(label, 0.0)) != true.get(label, 0.0):
            raise Rejected(
                f'It gives "{label}" a weight of {weight}, and not {true.get(label, 0.0)}.'
            )


def _left_out(log: LocalInput) -> list[str]:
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
    return parts

"""`kcert verify`: check a certificate against the input, without sketches."""

import argparse

import pyarrow.compute as pc

from kcert.certifier.question import SWITCHES
from kcert.certifier.vertex_weights import VertexWeights
from kcert.cli import console, translate
from kcert.cli.sites import Sites
from kcert.core import outputs, times
from kcert.core.errors import InputError
from kcert.io.fs import files, stored_names
from kcert.io.fs.scratch import local_scratch
from kcert.io.local_input import LocalInput
from kcert.io.readers import notes
from kcert.io.readers.source import FileSource
from kcert.io.stores import certificate_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports.sentences import count
from kcert.verifier import Proof, Rejected, verify


def run(options: argparse.Namespace) -> int:
    translate.reach_object_stores(options)
    certificate = certificate_store.read(options.folder)
    until = times.parse(certificate.summary.get("time", ""))
    with local_scratch() as scratch:
        sources, sites, reading, _ = translate.open_input(options, scratch, timed=until is not None)
        logs = [source for source in sources if isinstance(source, FileSource)]
        for source in sources:
            if source not in logs:
                raise InputError(f"{source.name}: verify needs the log itself, not its sketch.")
        log = LocalInput(logs, reading, options.rejects, scratch, until)
        try:
            _require_question(options, sites, certificate)
            proof, valid = verify(certificate, log.read, bool(reading.whole_input_flag)), True
        except Rejected as rejection:
            proof, valid = (
                Proof(str(rejection), [], ["whatever follows the first fault"]),
                False,
            )
    left_out = _left_out(log)
    if certificate.summary["ignore_isolated"]:
        left_out.append("vertices with no edge (--ignore-isolated)")
    if outputs.WEIGHTS.name in certificate.tables and sites.weights is None:
        proof.not_checked.append("its weights, which it takes as given: add --vertex-weight")
    if outputs.EVENTS.name in certificate.tables:
        proof.not_checked.append("its events, which come from the log itself and from no sketch")
    if files.exists(files.join(options.folder, stored_names.TIMELINE)):
        proof.not_checked.append("the timeline: verify each folder under periods by itself")
    lists = {"checked": proof.checked, "not_checked": proof.not_checked, "left_out": left_out}
    lines = [f"{'VALID' if valid else 'REJECTED'}. {proof.text}"]
    for key, items in list(lists.items())[0 if valid else 1 :]:
        lines.append(f"  {key.capitalize().replace('_', ' ')}: {'; '.join(items) or 'nothing'}.")
    counts = {"time": certificate.summary.get("time"), "rejects": log.bad}
    console.say(
        options,
        {"valid": valid, "reason": proof.text, **lists, **counts},
        lines,
        notes.sentences(log.notes),
        sources,
    )
    return 0 if valid else 1


def _require_question(
    options: argparse.Namespace, sites: Sites, certificate: StoredCertificate
) -> None:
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
        if getattr(options, flag) and not made.get(flag):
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
    if failed := log.notes[notes.FAILED]:
        parts.append(f"{count(failed, 'row')} that failed --where")
    return parts

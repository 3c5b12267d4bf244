"""Holding a certificate, or those of many groups, against a log and against what the flags ask."""

from collections import Counter
from functools import partial

import pyarrow.compute as pc

from kcert.api.options import Options
from kcert.api.reading import OpenedInput
from kcert.api.sites import Sites
from kcert.certifier.group_sites import GroupSites, SitesByGroup
from kcert.certifier.question import SWITCHES
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core import outputs
from kcert.core.errors import InputError, shown
from kcert.core.updates import as_text
from kcert.io.group_logs import GroupLogs
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.io.stores.group_store import StoredGroups
from kcert.reports.sentences import count
from kcert.verifier import Proof, Rejected, verify
from kcert.verifier.check import Reader
from kcert.verifier.claim import well_formed


def prove(
    certificate: StoredCertificate,
    read: Reader,
    options: Options,
    opened: OpenedInput,
    sites: Sites | GroupSites,
) -> Proof:
    """Say what a certificate proves, or raise `Rejected`."""
    _require_question(options, sites, certificate)
    proof = verify(certificate, read, bool(opened.reading.whole_input_flag))
    if outputs.WEIGHTS.name in certificate.tables and sites.weights is None:
        proof.not_checked.append("its weights, which it takes as given: add --vertex-weight")
    if outputs.EVENTS.name in certificate.tables:
        proof.not_checked.append("its events, which come from the log itself and from no sketch")
    return proof


def prove_each(
    stored: StoredGroups, read: Reader, options: Options, opened: OpenedInput, scratch: str
) -> Proof:
    """The same for many groups, which must be just those of the log. That is read once."""
    sizes = stored.summaries["updates"].fill_null(0).to_pylist()
    logs = GroupLogs(read(), dict(zip(stored, sizes, strict=True)), scratch)
    for group in sorted(logs.seen ^ stored.keys())[:1]:
        has, lacks = ("It", "the input") if group in stored else ("The input", "it")
        raise Rejected(f"{has} has the group {shown(group)}, and {lacks} does not.")
    asked = opened.sites
    sites = SitesByGroup(asked.roots, asked.terminals, asked.weights)
    answers, checked, not_checked = Counter[bool | None](), {"its groups": None}, Counter[str]()
    for group, certificate in stored.items():
        answers[answer := certificate.summary["k_connected"]] += 1
        if answer is None:
            continue
        try:
            with well_formed():
                own = sites.of(group, as_text(certificate.vertices["vertex"]).combine_chunks())
            if asked.roots and not own.roots:
                raise Rejected("It has none of these roots.")
            proof = prove(certificate, partial(logs.read, group), options, opened, own)
        except (Rejected, InputError) as fault:
            raise type(fault)(f"In the group {shown(group)}: {fault}") from None
        checked |= dict.fromkeys(proof.checked)
        not_checked.update(proof.not_checked)
    unproved = [f"in {count(number, 'group')}, {what}" for what, number in not_checked.items()]
    if answers[None]:
        unproved.insert(0, f"{count(answers[None], 'undecided group')}, of which it claims nothing")
    text = f"It proves a yes for {count(answers[True], 'group')}, and a no for {answers[False]:,}."
    return Proof(text, list(checked), unproved)


def _require_question(
    options: Options, sites: Sites | GroupSites, certificate: StoredCertificate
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

"""Remarks on parallel edges, which count once unless the question is of a multigraph."""

import dataclasses

import numpy as np

from kcert.certifier.certificate import Certificate
from kcert.certifier.findings import Findings
from kcert.certifier.labels import Labels
from kcert.graph.edges import Edges
from kcert.sketch.gathered import Gathered


def with_remarks(
    certificate: Certificate, findings: Findings, sketch: Gathered, labels: Labels
) -> Certificate:
    """The certificate with what the terminal should say of such edges."""
    if certificate.multigraph or certificate.kind == "vertex":
        return certificate
    remarks = _remarks(findings, Edges.concat(sketch.repeated), labels)
    return dataclasses.replace(certificate, _remarks=remarks) if remarks else certificate


def _remarks(findings: Findings, repeated: Edges, labels: Labels) -> tuple[str, ...]:
    """What to say if the cut, or else a weak point, has one of these edges."""
    if findings.side is None or not repeated.size:
        return ()
    if (crossing := repeated.crossing(findings.side)).size:
        u, v, count = labels.edges(crossing).slice(0, 1).to_pylist()[0].values()
        times = "twice" if count == 2 else f"{count:,} times"
        return (f"The cut's edge {u} - {v} is listed {times}, and counts once.",)
    table = findings.weak_points
    if (
        table is not None
        and np.isin(table.members.pairs(), repeated.renamed(labels.rank).pairs()).any()
    ):
        return ("Some weak points have an edge that is listed twice or more, and counts once.",)
    return ()

"""A digest of where a graph breaks and who is cut off, by which a stream tells that it `changed`.

Two certificates of one graph may name different cuts and have different skeletons. So the digest
is made of what the skeleton implies: the pieces, and the table of weak points. That is found with
weights that are nearly equal and differ by a hash of each label, so a row's loss says who is cut
off, and not only how many.
"""

import dataclasses
import hashlib

import numpy as np

from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.findings import Surveying
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.core.arrays import Array, sums_by
from kcert.graph.edges import Edges
from kcert.graph.survey import Survey

_BASE_WEIGHT, _HASHED_WEIGHT = 2**24, 2**20


def fingerprint(certificate: Certificate, question: Question) -> str | None:
    """The digest for a no. Any other answer has none."""
    if certificate.skeleton is None:
        return None
    labels, model = Labels.of_column(certificate.vertices["vertex"]), FailureModel.of(certificate)
    ids, edges = labels.ids(certificate.seed), labels.numbered(certificate.skeleton)
    named = Question(roots=question.roots, terminals=question.terminals)
    # Only up to k are a skeleton's degrees the graph's own.
    survey = Surveying(named, model, labels)(edges, np.minimum(edges.degrees(len(ids)), model.k))
    survey = dataclasses.replace(survey, weight=_BASE_WEIGHT + ids % _HASHED_WEIGHT)
    table = survey.weak_points
    rows = sums_by(
        np.repeat(np.arange(len(table.length)), table.length),
        _marks(table.members, ids),
        len(table.length),
    )
    parts = [_apart(survey, ids), rows + survey.weights.lost(table.loss).astype(np.int64)]
    # The table is not every cut, but the edges between components make up all of them.
    if not survey.by_vertex and survey.terminals is None:
        weak = edges.crossing(survey.component)
        is_exposed = np.minimum(survey.paths[weak.u], survey.paths[weak.v]) < model.k
        parts.append(_marks(weak.where(is_exposed), ids))
    return hashlib.sha256(b"|".join(np.sort(part).tobytes() for part in parts)).hexdigest()[:32]


def _marks(members: Edges, ids: Array) -> Array:
    """A hash of each edge or vertex, whatever its number and the order of its ends."""
    marks: Array = ids[members.u] * ids[members.v] + members.counts
    return marks


def _apart(survey: Survey, ids: Array) -> Array:
    """Hashes for who is cut off already: the terminals with no root, or all pieces but one."""
    if survey.roots is not None:
        rootless: Array = ids[survey.is_terminal & (survey.paths == 0)]
        return rootless
    sizes = np.bincount(survey.piece)
    pieces = sums_by(survey.piece, ids, len(sizes))
    return np.delete(pieces, np.lexsort((pieces, sizes))[-1])

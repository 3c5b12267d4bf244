"""Each form of half-edges can be joined with any other, pickled and added up."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

from kcert.core.updates import Updates
from kcert.io.fs import pickling
from kcert.sketch.ingest import routing
from kcert.sketch.ingest.accumulator import Accumulator
from kcert.sketch.ingest.half_edges import (
    CodedHalfEdges,
    GroupedHalfEdges,
    LooseHalfEdges,
    SpanCodedHalfEdges,
    joined,
)
from kcert.sketch.parameters import Parameters
from tests import twin

PARAMETERS = Parameters.choose(2, capacity=3)
#: For each form, the spacing of labels and the thresholds at which routing chooses it.
FORMS = {
    LooseHalfEdges: (1, {"SAMPLE": 1, "LEAST_DISTINCT": 0}),
    GroupedHalfEdges: (1, {"MOST_CODED": 0}),
    CodedHalfEdges: (10**6, {}),
    SpanCodedHalfEdges: (1, {}),
}


def routed(form, delta, monkeypatch):
    """A parcel of this form, and its edges' counts."""
    spacing, thresholds = FORMS[form]
    u, v = spacing * np.array(np.triu_indices(20, 1))
    with monkeypatch.context() as patch:
        for name, value in thresholds.items():
            patch.setattr(routing, name, value)
        ((_, parcel),) = routing.route(Updates.of(u, v, delta), 0, 1)
    assert type(parcel) is form
    return parcel, Counter(dict.fromkeys(zip(u.tolist(), v.tolist(), strict=True), delta))


@pytest.mark.parametrize("deltas", [(1, 1), (1, 9), (9, 9)], ids=str)
@pytest.mark.parametrize(
    "forms",
    list(itertools.combinations_with_replacement(FORMS, 2)),
    ids=lambda forms: "+".join(form.__name__ for form in forms),
)
def test_any_two_forms_cross_the_shuffle_together(forms, deltas, monkeypatch):
    (left, counts), (right, more) = map(routed, forms, deltas, [monkeypatch] * 2)
    sent = pickle.loads(pickling.dumps(list(joined([left, right]))))
    assert sum(parcel.nbytes for parcel in sent) == left.nbytes + right.nbytes
    is_coded = any(isinstance(parcel, CodedHalfEdges) for parcel in sent)
    assert is_coded == (set(forms) == {SpanCodedHalfEdges})
    (total := Accumulator(PARAMETERS)).add_all(sent)
    labels = {end for edge in counts + more for end in edge}
    assert twin.of_blocks([total.total()]) == twin.of_graph(PARAMETERS, labels, counts + more)
    assert total.total().tally.updates == len(counts) + len(more)


def test_the_ids_of_a_span_do_not_travel(monkeypatch):
    parcel, _ = routed(SpanCodedHalfEdges, 1, monkeypatch)
    assert pickle.loads(pickling.dumps(parcel)).others is parcel.others

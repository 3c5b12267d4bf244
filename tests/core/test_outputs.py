"""One entry of `outputs.TABLES` is all that the store needs of a table."""

import dataclasses
import os

import pyarrow as pa
import pytest

import kcert
from kcert.certifier import events
from kcert.certifier.evidence import FailureModel
from kcert.certifier.history import History
from kcert.certifier.question import Question
from kcert.core import outputs
from kcert.core.updates import Updates
from kcert.io.stores import certificate_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.repairs.offer import Offer
from kcert.repairs.repair import Mending


@pytest.mark.parametrize("table", outputs.TABLES, ids=lambda table: table.name)
def test_an_entry_agrees_with_the_certificate(table, tmp_path):
    sketch = kcert.GraphSketch(2)
    sketch.update(["a", "b"], ["b", "c"])
    asked = {"weak_points": True, "roots": ["a"], "weights": {"b": 2}}
    question, model = Question(**asked), FailureModel(2, False)
    history = History.of([Updates.of(["a", "b"], ["b", "c"])], [], question, model)
    found = events.find(history, question, model)
    mending = Mending(sketch._blocks(), question)
    repaired = mending.certificate(mending.repair(Offer(), 1), None)
    partial = sketch.mend(budget=0).certificate
    found |= {name: getattr(partial, name) for name in ("protection", "worst_after", "anchors")}
    certificate = dataclasses.replace(repaired, **found)
    held = getattr(certificate, table.name)
    assert isinstance(held, pa.Table) and set(table.columns) <= set(held.column_names)
    assert table in outputs.tables_of(certificate.summary())

    certificate_store.write(str(tmp_path), StoredCertificate.of(certificate))
    assert table.file in os.listdir(tmp_path)
    assert certificate_store.read(str(tmp_path)).tables[table.name] == held

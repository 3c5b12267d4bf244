"""`CertifyEvery` spreads its updates over the blocks, and its gate decides by receipts."""

import random
from collections import Counter, defaultdict

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.pipeline import PipelineVisitor
from apache_beam.transforms.userstate import is_stateful_dofn

from kcert import GraphSketch, InputError
from kcert.core import times
from kcert.core.updates import Declared
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.ingest import admission
from kcert.sketch.parameters import Parameters
from kcert.transforms import CertifyEvery
from kcert.transforms.periodic import gate, running, spread
from kcert.transforms.periodic.messages import CODER
from tests.streams import history
from tests.transforms.stages import Stages, timed
from tests.transforms.test_periods import OUTPUT, check, keep

SUMS = Parameters.choose(4, force_sums=True)
BYTES = defaultdict(Counter)


def weigh(element, label, coder):
    BYTES[label][element[0]] += len(coder.encode(element))


def keyed_steps(pipeline):
    """Every step that a runner sends its input to by key."""
    steps = []

    class Finder(PipelineVisitor):
        def visit_transform(self, step):
            has_state = isinstance(step.transform, beam.ParDo) and is_stateful_dofn(
                step.transform.dofn
            )
            if has_state or isinstance(step.transform, beam.GroupByKey):
                steps.append(step)

    pipeline.visit(Finder())
    return [step for step in steps if step.full_label.startswith("CertifyEvery/")]


@pytest.mark.parametrize(
    ("batches", "rows"), [(6, 20_000), pytest.param(1500, 1, marks=pytest.mark.thorough)]
)
def test_no_key_carries_more_than_twice_its_share_of_the_bytes(batches, rows):
    """Each keyed step's input is weighed as its coder encodes it.

    The certifier's step has a rule of its own. It must gather a period's sketch on one key, so
    that key may carry the sketch once, and nothing that grows with the number of updates.
    """
    rng, blocks = np.random.default_rng(0), 32
    ends = rng.integers(3000, size=(batches, 2, rows))
    tables = [
        pa.table({"src": u, "dst": v, "time": np.full(rows, 30 * i // batches)})
        for i, (u, v) in enumerate(ends)
    ]
    BYTES.clear()
    OUTPUT.clear()
    with beam.Pipeline("FnApiRunner") as p:
        updates = p | beam.Create(range(batches)) | beam.Map(tables.__getitem__)
        _ = updates | CertifyEvery(2, 10, blocks=blocks) | beam.Map(keep)
        for step in keyed_steps(p):
            (elements,), label = step.inputs, step.full_label.split("/")[-1]
            coder = beam.coders.registry.get_coder(elements.element_type)
            _ = elements | f"Weigh{label}" >> beam.Map(weigh, label, coder)

    assert max(certificate.updates for certificate in OUTPUT) == batches * rows
    gathered = BYTES.pop("Certify")
    assert BYTES.keys() == {"Gate", "RunningSketch"}
    for by_key in BYTES.values():
        assert len(by_key) >= blocks
        assert max(by_key.values()) <= 2 * by_key.total() / len(by_key)
    assert len(gathered) == len(OUTPUT) == 3
    for certificate in OUTPUT:
        period = int(certificate.time.timestamp()) // 10 - 1
        assert gathered[period] <= certificate.sketch_bytes + 2000 * blocks


def by_end(stages):
    return {times.from_datetime(each.time): each for each in stages.certificates}


def finish(stages, sent):
    stages.to_certifier(stages.to_blocks(sent + stages.close()))
    return by_end(stages)


@pytest.mark.parametrize("seed", range(6))
def test_late_repeated_and_retried_batches_in_any_order_of_delivery(seed, monkeypatch):
    monkeypatch.setattr(running, "BUFFER_BYTES", 10_000)
    monkeypatch.setattr(gate, "LEAST_UPDATES", 5000 * (seed % 3))
    rng, stages = random.Random(seed), Stages(SUMS, 3)
    batches = [part.tolist() for part in np.array_split(np.array(history(seed)), 40)]
    batches += batches[:2]  # equal batches, which count twice
    batches.sort(key=lambda rows: rows[0][0] + rng.randrange(25))
    sent, entered, first_open = [], [], 0
    for number, rows in enumerate(batches):
        attempts = [stages.spread(timed(rows)) for _ in range(2)]
        sent += stages.to_gate(rng.choice(attempts))
        entered += [(max(row[0] // 10, first_open), row) for row in rows]
        if number in (7, 13):
            first_open += 1
            sent += stages.close(10 * first_open)
    rng.shuffle(sent)
    pieces = stages.to_blocks(rng.sample(sent := sent + stages.close(), len(sent)))
    stages.to_certifier(rng.sample(pieces, len(pieces)))

    assert len(stages.certificates) == 8
    for period in range(8):
        certificate = by_end(stages)[10 * period + 10]
        check(certificate, [row for e, row in entered if e <= period])
        assert certificate.late == sum(row[0] // 10 < e == period for e, row in entered)
    assert any(certificate.late for certificate in stages.certificates)
    for ledger, _, buffer in stages.blocks.values():
        state = ledger.read()
        assert not any([buffer, state.undecided, state.awaited, state.received, state.closes])


def test_a_period_waits_for_a_parcel_that_its_decision_overtook():
    stages = Stages(SUMS, 2)
    *parcels, receipt = stages.spread(timed([(0, 1, 2, 1), (0, 2, 3, 1)]))
    assert not finish(stages, stages.to_gate([receipt, *parcels[1:]]))
    assert finish(stages, stages.to_gate(parcels[:1]))[10].connectivity == 1


def test_state_stays_small_in_a_long_period(monkeypatch):
    monkeypatch.setattr(running, "BUFFER_BYTES", 100_000)
    stages, sizes = Stages(SUMS, 1), []
    for _ in range(800):
        assert not stages.to_blocks(stages.to_gate(stages.spread(timed([(0, 1, 2, 1)]))))
        ledger, _, buffer = stages.blocks[0]
        ledgers = CODER.encode([ledger.read(), stages.gate[0].read()])
        sizes.append((len(buffer), len(ledgers)))
    assert np.all(np.max(sizes[400:], axis=0) <= 1.2 * np.max(sizes[:400], axis=0))
    assert finish(stages, [])[10].updates == 800


@pytest.mark.parametrize("order", [list, reversed])
def test_a_lot_past_the_limit_on_weight_is_refused_in_every_block(order, monkeypatch):
    monkeypatch.setattr(admission, "MOST_WEIGHT", 20)
    stages = Stages(SUMS, 3)
    taken = [[(0, v, (v + 1) % 9, 2) for v in range(9)], [(10, 0, 4, 1)]]
    refused = [(0, v, v + 100, 1) for v in range(9)]
    sent = stages.to_gate(stages.spread(*map(timed, [taken[0], refused, taken[1]])))
    certificates = finish(stages, list(order(sent + stages.close())))
    check(certificates[10], taken[0])
    check(certificates[20], taken[0] + taken[1])
    assert certificates[20].rejects == 9
    assert not any(buffer for _, _, buffer in stages.blocks.values())


def test_a_start_a_block_and_declared_vertices_enter_the_next_certificate(run, monkeypatch):
    monkeypatch.setattr(spread, "BATCH_ROWS", 2)
    for name, edge in [("first", (1, 2)), ("more", (3, 4))]:
        sketch = GraphSketch(2)
        sketch.update([edge])
        sketch.save(name)
    start, more = StoredSketch.open("first"), StoredSketch.open("more")
    stages = Stages(start.parameters, 3, [start])
    sent = stages.to_gate(stages.spread(*map(more.block, more.splits()), timed([(0, 2, 3, 1)])))
    sent += stages.close(10)
    sent += stages.to_gate(stages.spread(Declared(pa.array([5, 6, 7]))))
    answers = [(len(c.vertices), c.connectivity) for c in finish(stages, sent).values()]
    assert answers == [(4, 1), (7, 0)]


def test_a_receipt_made_with_other_settings_is_refused():
    """It can be on its way when a job is updated."""
    sent = Stages(Parameters.choose(2, seed=1), 3).spread(timed([(0, 1, 2, 1)]))
    with pytest.raises(InputError, match="restored state"):
        Stages(Parameters.choose(2), 3).to_gate(sent)

"""`CertifyEvery` goes on from the state that earlier releases left with a runner.

Each release wrote its golden files, which never change: 0a5578b those with no suffix, and the first
with receipts those so named. A file has a log, the pickles of each stage's state by key, and the
messages that one block, and perhaps the gate, have still to get. The second period is half
gathered.
"""

import base64
import gzip
import json

import apache_beam as beam
import pytest
from apache_beam.transforms.userstate import get_dofn_specs

from kcert.core import times
from kcert.sketch.parameters import Parameters
from kcert.transforms import CertifyEvery
from kcert.transforms.periodic.messages import CODER
from tests.conftest import ROOT
from tests.streams import BagState, ValueState
from tests.transforms.stages import Stages, timed
from tests.transforms.test_periods import check
from tests.transforms.test_spread import keyed_steps

PARAMETERS = {
    "peeling": Parameters.choose(2, capacity=8, force_sums=True),
    "greedy": Parameters.choose(2, "greedy"),
}


def decoded(values):
    return [CODER.decode(base64.b64decode(value)) for value in values]


def restored(saved):
    """A stage's states by key: its ledger, and then its bags."""
    return {
        int(key): [ValueState(decoded(ledger)), *(BagState(decoded(bag)) for bag in bags)]
        for key, (ledger, *bags) in saved.items()
    }


@pytest.mark.parametrize("release", ["", "-1dbafd9", "-receipts"])
@pytest.mark.parametrize("method", PARAMETERS)
def test_a_job_goes_on_from_golden_state(method, release):
    path = ROOT / "tests" / "golden" / "periodic" / f"{method}{release}.json.gz"
    saved, stages = json.loads(gzip.decompress(path.read_bytes())), Stages(PARAMETERS[method], 2)
    stages.gate[0] = ValueState(decoded(saved["gate"]))
    stages.blocks.update(restored(saved["blocks"]))
    stages.periods.update(restored(saved["periods"]))
    states = [stages.gate[0], *stages.blocks[0], *stages.periods[1]]
    assert all(states), "every kind of state holds something"

    row = [20, 0, 9, 1]
    arriving = decoded(saved.get("before_gate", [])) + stages.spread(timed([row]))
    sent = decoded(saved["held"]) + stages.to_gate(arriving) + stages.close()
    stages.to_certifier(stages.to_blocks(sent))

    ends = [times.from_datetime(certificate.time) for certificate in stages.certificates]
    assert sorted(ends) == [20, 30, 40]
    for end, certificate in zip(ends, stages.certificates, strict=True):
        check(certificate, [each for each in [*saved["log"], row] if each[0] < end])


def test_the_names_by_which_runners_find_state_are_those_of_0a5578b():
    """They are a step's label, that of the step before it, and those of its state and timers."""
    pipeline = beam.Pipeline()
    _ = pipeline | beam.Create([(1, 2)]) | CertifyEvery(2, 10)
    found = [
        (
            step.inputs[0].producer.full_label.removeprefix("CertifyEvery/"),
            step.full_label.removeprefix("CertifyEvery/"),
            {spec.name for specs in get_dofn_specs(step.transform.dofn) for spec in specs},
        )
        for step in keyed_steps(pipeline)
    ]
    assert found == [
        ("OneKey/Map(<lambda at util.py:1194>)", "Gate", {"ledger", "ts-due"}),
        ("Gate", "RunningSketch", {"ledger", "sketch", "inbox"}),
        ("RunningSketch", "Certify", {"ledger", "pieces"}),
    ]


def test_transforms_are_numbered_as_in_0a5578b():
    """Flink saves a timer under its transform's id. The user's later steps may have timers too."""
    pipeline = beam.Pipeline()
    _ = pipeline | beam.Impulse() | CertifyEvery(2, 10) | "Next" >> beam.Map(print)
    ids = pipeline.to_runner_api().components.transforms.keys()
    assert {"ref_AppliedPTransform_CertifyEvery-Gate_8", "ref_AppliedPTransform_Next_11"} <= ids

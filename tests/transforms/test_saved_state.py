"""`CertifyEvery` goes on from the state that release 0a5578b left with a runner.

That release wrote the golden files, which never change. Each has a log, the pickles of each stage's
state by key, and the messages that one block has still to get. The second period is half gathered.
"""

import base64
import gzip
import json

import numpy as np
import pytest

from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.updates import Updates
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule
from kcert.transforms.periodic.certifier import CertifyPeriod
from kcert.transforms.periodic.gate import Gate
from kcert.transforms.periodic.messages import CODER, Arrival
from kcert.transforms.periodic.running import RunningSketch
from tests.conftest import ROOT
from tests.streams import BagState, ValueState
from tests.transforms.test_periods import check, drained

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


@pytest.mark.parametrize("method", PARAMETERS)
def test_a_job_goes_on_from_golden_state(method):
    path = ROOT / "tests" / "golden" / "periodic" / f"{method}.json.gz"
    saved, parameters = json.loads(gzip.decompress(path.read_bytes())), PARAMETERS[method]
    ledger = ValueState(decoded(saved["gate"]))
    blocks, periods = restored(saved["blocks"]), restored(saved["periods"])
    assert all([ledger, *blocks[0], *periods[1]]), "every kind of state holds something"

    gate, running = Gate(parameters, 2, Schedule(10), []), RunningSketch(parameters)
    certify = CertifyPeriod(parameters, 2, Schedule(10), Question())
    arrival = Arrival(Updates.of([0], [9])._replace(time=np.array([20])))
    sent = [*decoded(saved["held"]), *gate.process((0, arrival), ledger, ValueState())]
    certificates = []
    for message in sent + drained(gate, ledger):
        for piece in running.process(message, *blocks[message[0]]):
            states = periods.setdefault(piece[0], [ValueState(), BagState()])
            certificates += certify.process(piece, *states)

    ends = [times.from_datetime(certificate.time) for certificate in certificates]
    assert sorted(ends) == [20, 30, 40]
    for end, certificate in zip(ends, certificates, strict=True):
        check(certificate, [row for row in [*saved["log"], [20, 0, 9, 1]] if row[0] < end])

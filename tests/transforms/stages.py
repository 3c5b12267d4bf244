"""The stages of `CertifyEvery` with no runner, so that a test chooses the order of delivery."""

from collections import defaultdict

import numpy as np
from apache_beam.utils.timestamp import Timestamp

from kcert.certifier.question import Question
from kcert.core.updates import Updates
from kcert.streaming.periods import Schedule
from kcert.transforms.periodic.certifier import CertifyPeriod
from kcert.transforms.periodic.gate import Gate
from kcert.transforms.periodic.running import RunningSketch
from kcert.transforms.periodic.spread import Spread
from tests.streams import BagState, ValueState


def timed(rows):
    """A batch of rows (time, u, v, delta)."""
    time, *columns = np.array(rows).T
    return Updates.of(*columns)._replace(time=time)


class Stages:
    """A job in periods of 10 µs: its state by key, and its certificates so far."""

    def __init__(self, parameters, blocks, start=()):
        self._spread = Spread(parameters, blocks, Schedule(10))
        self._gate = Gate(parameters, blocks, Schedule(10), start)
        self._running = RunningSketch(parameters)
        self._certify = CertifyPeriod(parameters, blocks, Schedule(10), Question())
        self.gate = defaultdict(ValueState)
        self.blocks = defaultdict(lambda: [ValueState(), BagState(), BagState()])
        self.periods = defaultdict(lambda: [ValueState(), BagState()])
        self.certificates = []

    def spread(self, *contents):
        return [out for content in contents for out in self._spread.process(content)]

    def to_gate(self, elements):
        process = self._gate.process
        return [out for e in elements for out in process(e, self.gate[e[0]], ValueState())]

    def close(self, watermark=2**60):
        """What the gate sends when the watermark gets there."""
        timer, sent = ValueState([Timestamp(micros=watermark)]), []
        while timer and (fired := timer.pop()).micros <= watermark:
            sent += self._gate.on_due(self.gate[0], timer, fired)
        return sent

    def to_blocks(self, elements):
        return [out for e in elements for out in self._running.process(e, *self.blocks[e[0]])]

    def to_certifier(self, elements):
        for element in elements:
            self.certificates += self._certify.process(element, *self.periods[element[0]])

"""`Answers`: what a `GraphSketch` has worked out, kept for as long as its updates are harmless."""

from collections.abc import Callable, Iterable
from typing import Any

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.incremental import KeptCertificate, counts_of
from kcert.certifier.question import Question
from kcert.certifier.small_cuts import SmallCuts
from kcert.certifier.small_separators import SmallSeparators
from kcert.core.updates import Updates, as_text
from kcert.sketch.block import Block
from kcert.sketch.changes import MOST_CHANGED, ExactLists, NetChange

#: It keeps the certificates of this many questions.
_MOST_CERTIFICATES = 4
#: It drops everything after this many updates with no fresh answer, since it holds them all.
_MOST_HELD = 2**17

#: Adds up all updates so far, and returns the sketch.
Summing = Callable[[], list[Block]]


class Answers:
    """The last certificates and small cuts of one sketch. Tell it of every update."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.forget()

    def forget(self) -> None:
        self._certificates: list[tuple[Question, KeptCertificate]] = []
        self._cuts: dict[FailureModel, SmallCuts | SmallSeparators] = {}
        #: The sketch of the last fresh answer with the updates since, and how many those are.
        self.lists, self._held = ExactLists.in_memory([]), 0
        self._counts = counts_of([])
        #: The updates that the answers and `lists` have yet to follow.
        self._rows: list[tuple[str, str, int]] = []

    def note(self, u: str, v: str, delta: int) -> None:
        if self._certificates or self._cuts:
            self._rows.append((u, v, delta))
            self._held += 1
            if len(self._rows) > MOST_CHANGED or self._held > _MOST_HELD:
                self.forget()

    def note_all(self, updates: Updates) -> None:
        if len(updates.delta) > MOST_CHANGED:
            self.forget()
        elif self._certificates or self._cuts:
            ends: Iterable[Any] = (as_text(end).to_pylist() for end in updates[:2])
            for row in zip(*ends, updates.delta.tolist(), strict=True):
                self.note(*row)

    def certificate(self, question: Question, summing: Summing) -> Certificate:
        self._catch_up()
        kept = next((kept for asked, kept in self._certificates if asked == question), None)
        if kept is None:
            kept = KeptCertificate(certifier.certify(self._rebased(summing()), question))
            self._certificates = [*self._certificates, (question, kept)][-_MOST_CERTIFICATES:]
        return kept.certificate(**self._counts)

    def cuts(self, model: FailureModel, summing: Summing) -> SmallCuts | SmallSeparators:
        self._catch_up()
        if model not in self._cuts:
            kind = SmallSeparators if model.by_vertex else SmallCuts
            self._cuts[model] = kind(self._rebased(summing()), model)
        return self._cuts[model]

    def _rebased(self, blocks: list[Block]) -> list[Block]:
        self.lists, self._held = ExactLists.in_memory(blocks), 0
        self._counts = counts_of(blocks)
        return blocks

    def _catch_up(self) -> None:
        """Drop the answers that the noted updates may have changed."""
        if not self._rows:
            return
        rows, certificates, cuts = self._rows, self._certificates, self._cuts
        self._rows, self._certificates, self._cuts = [], [], {}  # in case it is interrupted
        if (change := NetChange.of_rows(rows, self._seed)) is None:
            return
        self.lists.add(change)
        self._counts["updates"] += len(rows)
        self._counts["self_loops"] += sum(u == v for u, v, _ in rows)
        self._certificates = [each for each in certificates if each[1].follow(change, self.lists)]
        self._cuts = {key: own for key, own in cuts.items() if own.follow(change, self.lists)}

"""`Answers`: what a `GraphSketch` has worked out, kept up to date for as long as that pays."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.incremental import KeptCertificate, counts_of
from kcert.certifier.kept import Kept
from kcert.certifier.live import LiveGraph, Row
from kcert.certifier.question import Question
from kcert.certifier.small_separators import SmallSeparators
from kcert.core.updates import Updates, as_text
from kcert.sketch.block import Block
from kcert.sketch.changes import MOST_CHANGED, ExactLists, NetChange

#: It keeps the certificates of this many questions.
_MOST_CERTIFICATES = 4
#: It drops them after this many updates with no fresh answer, since it holds those for their sake.
_MOST_HELD = 2**17

#: Adds up all updates so far, and returns the sketch.
Summing = Callable[[], list[Block]]
Result = TypeVar("Result")


class Answers:
    """One sketch's live graphs, and last certificates and separators. Tell it of every update."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.forget()

    def forget(self) -> None:
        self._live: dict[FailureModel, Kept[LiveGraph]] = {}
        self.forget_evidence()

    def forget_evidence(self) -> None:
        """Drop the answers that hold only through harmless updates."""
        self._certificates: list[tuple[Question, Kept[KeptCertificate]]] = []
        self._separators: Kept[SmallSeparators] = Kept()
        #: The sketch of the last fresh one with the updates since, and how many those are.
        self._lists, self._held = ExactLists.in_memory([]), 0
        self._counts = counts_of([])
        #: The updates that they and `_lists` have yet to be told of, while there are any such.
        self._rows: list[Row] | None = None

    def note(self, row: Row) -> None:
        for live in self._live.values():
            live.note(row)
        if self._rows is not None:
            self._rows.append(row)
            self._held += 1
            if len(self._rows) > MOST_CHANGED or self._held > _MOST_HELD:
                self.forget_evidence()

    def note_all(self, updates: Updates) -> None:
        rooms = [live.room for live in self._live.values()]
        if len(updates.delta) > max([0 if self._rows is None else MOST_CHANGED, *rooms]):
            self.forget()
        else:
            ends: Iterable[Any] = (as_text(end).to_pylist() for end in updates[:2])
            for row in zip(*ends, updates.delta.tolist(), strict=True):
                self.note(row)

    def live(
        self, model: FailureModel, summing: Summing, ask: Callable[[LiveGraph], Result | None]
    ) -> Result | None:
        """Ask the live graph. If it cannot tell for the edges that it has lost, read it again."""
        if (kept := self._live.get(model)) is None:
            kept = self._live[model] = Kept()
        while True:
            graph = kept.current(lambda: LiveGraph(summing(), model))
            if (result := ask(graph)) is not None or not graph.is_worn:
                return result
            kept.note(None)

    def certificate(self, question: Question, summing: Summing) -> Certificate:
        self._catch_up()
        kept = next((kept for asked, kept in self._certificates if asked == question), None)
        if kept is None:
            self._certificates.append((question, kept := Kept()))
            del self._certificates[:-_MOST_CERTIFICATES]

        def afresh() -> KeptCertificate:
            return KeptCertificate(certifier.certify(self._rebased(summing()), question))

        return kept.current(afresh, self._lists).certificate(**self._counts)

    def separators(self, model: FailureModel, summing: Summing) -> SmallSeparators:
        self._catch_up()
        return self._separators.current(
            lambda: SmallSeparators(self._rebased(summing()), model), self._lists
        )

    def _rebased(self, blocks: list[Block]) -> list[Block]:
        self._lists, self._held, self._rows = ExactLists.in_memory(blocks), 0, []
        self._counts = counts_of(blocks)
        return blocks

    def _catch_up(self) -> None:
        """Tell the certificates, the separators and `_lists` of the noted updates."""
        if not self._rows:
            return
        rows, certificates, separators = self._rows, self._certificates, self._separators
        self._rows, self._certificates, self._separators = [], [], Kept()  # if it is interrupted
        if (change := NetChange.of_rows(rows, self._seed)) is None:
            return
        self._lists.add(change)
        self._counts["updates"] += len(rows)
        self._counts["self_loops"] += sum(u == v for u, v, _ in rows)
        for _, kept in certificates:
            kept.note(change)
        separators.note(change)
        self._certificates, self._separators = certificates, separators

"""The two ends of the shuffle: a bundle's parcels on their way out, and a block's running sum.

Adding up before the shuffle pays only when the bundle's sketch is much smaller than its half-edges.
Otherwise it saves nothing, and the work is done again afterwards. So one block, the probe, is
always added up, and its size says which case this is.
"""

from collections.abc import Iterator, Sequence

from kcert.core.memory import HALF_EDGE_BYTES, Budget, Size, give_back
from kcert.core.updates import Updates
from kcert.sketch.block import Block, drained
from kcert.sketch.ingest.accumulator import Accumulator, sum_of
from kcert.sketch.ingest.half_edges import HalfEdges, joined
from kcert.sketch.ingest.shards import accumulator_for, thinned
from kcert.sketch.parameters import Parameters

#: What some updates add to one block.
Parcel = Block | HalfEdges

#: The size at which a block is cut, well under the 64 MB that every runner takes in an element.
PIECE_BYTES = 32 * 10**6
#: A buffer sends nothing on until it holds this many bytes, unless the budget is smaller.
LEAST_WAITING = 48 * 10**6
#: It also waits for this many bytes for each block, so that parcels are not tiny.
LEAST_PARCEL_BYTES = 2**18
#: Small parcels are joined up to this size.
MOST_PARCEL_BYTES = 2**22
#: Adding up early starts once the half-edges are this many times the sketch's size. It rewrites
#: the sketch again and again, which costs less than a network does.
LEAST_SAVING = 4
#: The same where parcels go to a local file, which costs less than the rewriting.
_LEAST_SAVING_ON_DISK = 8


class ParcelBuffer:
    """Collects what a bundle adds to each block, within the budget, and gives it out in parcels.

    `to_disk` says that they go to local files.
    """

    def __init__(self, parameters: Parameters, blocks: int, budget: Budget, to_disk: bool) -> None:
        self._parameters, self._blocks, self._budget = parameters, blocks, budget
        self._least_saving = _LEAST_SAVING_ON_DISK if to_disk else LEAST_SAVING
        self._waiting: dict[int, list[Parcel]] = {}
        self._sums: dict[int, Accumulator] = {}
        #: If the method has no blocks, everything is added to this one sum, which stays small.
        self._whole_graph = (
            None if parameters.sketch_method.splits_into_blocks else accumulator_for(parameters)
        )
        #: The bytes that wait, that were taken since the sums began, and that the sums have.
        self._held = self._taken = self._summed = 0
        self._is_probing = True

    def add(self, key: int, part: Parcel | Updates) -> None:
        """Take what `shards.keyed` gives for one block."""
        if self._whole_graph is not None:
            self._whole_graph.add(part)
            return
        assert not isinstance(part, Updates)
        self._waiting.setdefault(key, []).append(part)
        self._held += part.nbytes
        self._is_probing &= not (isinstance(part, Block) and len(part))  # that is added up already

    def overflow(self) -> Iterator[tuple[int, Parcel]]:
        """Yield the parcels that must go now, with their blocks. Call it after each batch."""
        wanted = max(LEAST_WAITING, LEAST_PARCEL_BYTES * self._blocks, 2 * self._summed)
        if self._held >= min(wanted, self._budget.share // 5):
            yield from self._flush(is_last=False)
            if self._budget.limit:
                give_back()

    def finish(self) -> Iterator[tuple[int, Parcel]]:
        """Yield all the parcels that are left, with their blocks."""
        if self._whole_graph is not None:
            return ((0, parcel) for parcel in _parcels([self._whole_graph.total()]))
        return self._flush(is_last=True)

    def _flush(self, is_last: bool) -> Iterator[tuple[int, Parcel]]:
        """Add up what waits, where the probe shows that this pays and fits. Yield the rest."""
        self._taken += self._held
        fits = pays = False
        if self._is_probing:
            probe = self._add_up(0)
            fits = max(probe.nbytes * self._blocks, self._summed) < self._budget.share // 3
            pays = probe.nbytes * self._blocks * self._least_saving < self._taken
            self._require_room(probe)
        if fits and pays:
            self._summed = sum(self._add_up(key).nbytes for key in {*self._sums, *self._waiting})
        waiting, self._waiting, self._held, self._is_probing = self._waiting, {}, 0, fits
        if is_last or not fits:
            for key, total in self._sums.items():
                waiting.setdefault(key, []).append(total.total())
            self._sums, self._summed = {}, 0
        for key, parts in waiting.items():
            yield from ((key, parcel) for parcel in _parcels(parts))

    def _add_up(self, key: int) -> Block:
        total = self._sums.setdefault(key, Accumulator(self._parameters))
        total.add_all(self._waiting.pop(key, []))
        return total.total()

    def _require_room(self, probe: Block) -> None:
        """Refuse a budget that is too small, early: the probe has a random share of vertices."""
        if len(probe) > 1000:
            self._budget.require(Size(len(probe) * self._blocks * 9 // 10))


def _parcels(parts: Sequence[Parcel]) -> Iterator[Parcel]:
    """One block's parts, with small ones joined and large sums cut."""
    halves, size = list[HalfEdges](), 0
    for part in parts:
        if isinstance(part, Block):
            yield from part.pieces(PIECE_BYTES)
            continue
        if size + part.nbytes > MOST_PARCEL_BYTES:
            yield from joined(halves)
            halves, size = [], 0
        halves.append(part)
        size += part.nbytes
    yield from joined(halves)


class PartialSum:
    """The sum of one block's parcels so far. As many are added up together as fit the budget."""

    def __init__(self, parameters: Parameters, budget: Budget) -> None:
        least_waiting = min(budget.share // HALF_EDGE_BYTES, 2**22)
        self._running = accumulator_for(parameters, least_waiting)
        self._blocks, self._held, self._most_held = list[Block](), 0, budget.share // 4

    def add(self, part: Parcel | Updates) -> None:
        if not isinstance(part, Block):
            self._running.add(part)
            return
        self._blocks.append(part)
        self._held += part.nbytes
        if self._held > self._most_held:
            self._blocks, self._held = [sum_of(drained(self._blocks))], 0

    def parts(self) -> list[Parcel]:
        """What it holds. Another sum can take these, so that nothing is added up twice."""
        return [*self._blocks, *self._running.parts()]

    def total(self) -> Block:
        """The sum of everything added so far."""
        if self._blocks:
            self._running.add(sum_of(drained(self._blocks)))
            self._held = 0
        return thinned(self._running.total())

"""What one bundle does with its half-edges: add them up, or send them on in large runs.

Adding up early pays only when the bundle's sketch is much smaller than its half-edges. Otherwise it
saves nothing, and the work is done again after the shuffle. So one block, the probe, is always
added up, and its size says which case this is.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from kcert.io import files, spill
from kcert.io.spill import SpilledBlock, SpilledHalves
from kcert.memory import HALF_EDGE_BYTES, Budget, Size, give_back
from kcert.sketch.accumulator import Accumulator, sum_of
from kcert.sketch.block import Block
from kcert.sketch.half_edges import HalfEdges
from kcert.sketch.parameters import Parameters

Run = Block | HalfEdges | SpilledBlock | SpilledHalves

#: Half-edges wait until they take this much in all, or this much for each block.
_LEAST_WAITING, _RUN_BYTES = 48 * 10**6, 2**18
#: Adding up early rewrites the sketch again and again, which costs more than a local file does.
#: So it starts once the half-edges are this many times the sketch's size.
_LEAST_SAVING, _LEAST_SAVING_REMOTE = 8, 1.5


class Shuffler:
    """Its methods give keyed places in new files. `new_path` names one.

    With `apart`, no two blocks share a file, so each can remove its own. The files must be local.
    """

    def __init__(
        self,
        parameters: Parameters,
        blocks: int,
        new_path: Callable[[], str],
        budget: Budget,
        apart: bool = False,
    ) -> None:
        self._parameters, self._new_path, self._budget = parameters, new_path, budget
        self._own_paths: dict[int, str] | None = defaultdict(new_path) if apart else None
        self._blocks, self._share = blocks, budget.share
        self._waiting: dict[int, list[HalfEdges | Block]] = {}
        self._sums: dict[int, Accumulator] = {}
        #: The bytes that wait, that were taken since the sums began, and that the sums have.
        self._held = self._taken = self._summed = 0
        self._is_probing = True
        self._least_saving = _LEAST_SAVING_REMOTE if files.is_remote(new_path()) else _LEAST_SAVING

    def add(self, key: int, part: HalfEdges | Block) -> None:
        self._waiting.setdefault(key, []).append(part)
        self._held += part.nbytes
        self._is_probing &= not (isinstance(part, Block) and len(part))  # that is added up already

    def overflow(self) -> Iterator[tuple[int, Run]]:
        """Call it after each batch."""
        wanted = max(_LEAST_WAITING, _RUN_BYTES * self._blocks, 2 * self._summed)
        if self._held >= min(wanted, self._share // 5):
            yield from self._empty(is_last=False, keeps_small=False)
            if self._budget.limit:
                give_back()

    def finish(self, keeps_small: bool = True) -> Iterator[tuple[int, Run]]:
        """With `keeps_small`, a small rest comes as it is."""
        return self._empty(is_last=True, keeps_small=keeps_small)

    def _empty(self, is_last: bool, keeps_small: bool) -> Iterator[tuple[int, Run]]:
        self._taken += self._held
        fits = pays = False
        if self._is_probing:
            probe = self._add_up(0)
            fits = max(probe.nbytes * self._blocks, self._summed) < self._share // 3
            pays = probe.nbytes * self._blocks * self._least_saving < self._taken
            self._require_room(probe)
        if fits and pays:
            self._summed = sum(self._add_up(key).nbytes for key in {*self._sums, *self._waiting})
        waiting, self._waiting, self._held, self._is_probing = self._waiting, {}, 0, fits
        if is_last or not fits:
            for key, total in self._sums.items():
                waiting.setdefault(key, []).append(total.total())
            self._sums, self._summed = {}, 0
        if keeps_small and spill.is_small(sum(p.nbytes for s in waiting.values() for p in s)):
            for key, parts in waiting.items():
                yield from ((key, r if isinstance(r, Block) else r.decoded()) for r in _runs(parts))
        elif self._own_paths is not None:
            for key, parts in waiting.items():
                yield from ((key, run) for run in spill.extend(_runs(parts), self._own_paths[key]))
        elif waiting:
            yield from _in_one_file(waiting, self._new_path())

    def _add_up(self, key: int) -> Block:
        total = self._sums.setdefault(key, Accumulator(self._parameters))
        total.add_all(self._waiting.pop(key, []))
        return total.total()

    def _require_room(self, probe: Block) -> None:
        """The probe has a random share of the vertices, so it shows early if they are too many."""
        if len(probe) > 1000:
            self._budget.require(Size(len(probe) * self._blocks * 9 // 10))


def _runs(parts: Sequence[HalfEdges | Block]) -> Iterator[HalfEdges | Block]:
    yield from (part for part in parts if isinstance(part, Block))
    yield from HalfEdges.joined([part for part in parts if isinstance(part, HalfEdges)])


def _in_one_file(
    waiting: dict[int, list[HalfEdges | Block]], path: str
) -> Iterator[tuple[int, Run]]:
    """Each block's runs are made as they are written, so only one block's are held twice."""
    keys: list[int] = []

    def runs() -> Iterator[HalfEdges | Block]:
        for key, parts in waiting.items():
            for run in _runs(parts):
                keys.append(key)
                yield run

    places = spill.write(runs(), path)
    return zip(keys, places, strict=True)


def add_runs(parameters: Parameters, runs: Sequence[Run], share: int) -> Block:
    """The sum of one block's runs. As many are added up together as fit in `share` bytes."""
    total = Accumulator(parameters, min(share // HALF_EDGE_BYTES, 2**22))
    blocks, held = [Block.empty(parameters)], 0
    for run in runs:
        if isinstance(run, Block | SpilledBlock):
            blocks.append(run.load())
            if (held := held + run.nbytes) > share // 4:
                blocks, held = [sum_of(blocks)], 0
    total.add(sum_of(blocks))
    for run in runs:
        if isinstance(run, HalfEdges | SpilledHalves):
            total.add(run if isinstance(run, HalfEdges) else run.load())
    return total.total()

"""What a `GraphSketch` is made of, so that no stored sketch is added or subtracted twice."""

import dataclasses
import uuid
from collections.abc import Sequence
from typing import Any

from kcert.core.errors import SAME_SKETCH, InputError
from kcert.io.fs import files
from kcert.io.stores import sketch_store, subtraction
from kcert.sketch.block import Block, Tally


@dataclasses.dataclass
class Lineage:
    """The origins of a sketch in memory, and the folders that it was loaded from.

    A name always stands for the same updates. Those that come after a sketch is saved, copied or
    used in a sum therefore get a new one.
    """

    #: The origins of the stored sketches that it contains.
    loaded: set[str] = dataclasses.field(default_factory=set)
    #: The names of the updates that it took in memory, and whether some have no name yet.
    own: set[str] = dataclasses.field(default_factory=set)
    has_unnamed: bool = False
    #: For each folder that it was loaded from, the origins there at its last load or save.
    seen: dict[str, set[str]] = dataclasses.field(default_factory=dict)
    #: The receipt that its saves leave, and those of the sketches that it is the sum of.
    receipt: str = dataclasses.field(default_factory=sketch_store.new_receipt)
    earlier_receipts: set[str] = dataclasses.field(default_factory=set)

    def note_loaded(self, tally: Tally) -> None:
        self.loaded |= sketch_store.without_receipts(tally.origins)
        for folder in tally.folders:
            self.seen[folder] = set(tally.origins)

    def origins(self) -> set[str]:
        """The names of all of its updates."""
        self._name_updates()
        return self.loaded | self.own

    def plus(self, other: "Lineage") -> "Lineage":
        shared = self.origins() & other.origins()
        if shared & (self.loaded | other.loaded):
            raise InputError(SAME_SKETCH)
        seen = {
            folder: self.seen.get(folder, set()) | other.seen.get(folder, set())
            for folder in self.seen | other.seen
        }
        receipts = {self.receipt, other.receipt} | self.earlier_receipts | other.earlier_receipts
        return Lineage(
            loaded=self.loaded | other.loaded,
            own=self.own | other.own,
            has_unnamed=bool(shared),  # their second copy
            seen=seen,
            earlier_receipts=receipts,
        )

    def minus(self, other: "Lineage", name: str) -> "Lineage":
        """The lineage of a difference. `name` is what messages call the other sketch.

        The other's own updates may have come to this sketch apart, under another name. If so, they
        are taken on trust.
        """
        held, taken = self.origins(), other.origins()
        is_trusted = bool(other.own) and other.own.isdisjoint(held)
        left = subtraction.remaining_origins(held, other.loaded if is_trusted else taken, name)
        # A folder's check is dropped once its sketch is subtracted.
        gone = {folder for folder, origins in other.seen.items() if left.isdisjoint(origins)}
        return Lineage(
            loaded=left - self.own,
            own=left & self.own,
            has_unnamed=is_trusted,
            seen={folder: self.seen[folder] for folder in self.seen.keys() - gone},
        )

    def save(self, folder: str, blocks: Sequence[Block]) -> None:
        """Store the sketch's blocks, unless that would undo another writer's change."""
        real, origins = files.real(folder), self.origins()
        tally = blocks[0].tally._replace(origins=tuple(self.loaded), folders=tuple(self.seen))
        blocks = [dataclasses.replace(blocks[0], tally=tally), *blocks[1:]]
        known = self.seen[real] | self.earlier_receipts if real in self.seen else set()
        sketch_store.write(folder, blocks, self.own | {self.receipt}, known)
        if real in self.seen:
            self.seen[real] = origins | {self.receipt}

    def __getstate__(self) -> dict[str, Any]:
        """A copy shares the names of the updates so far, and of no later ones."""
        self._name_updates()
        return vars(self) | {"receipt": sketch_store.new_receipt()}

    def _name_updates(self) -> None:
        if self.has_unnamed:
            self.own.add(uuid.uuid4().hex)
            self.has_unnamed = False

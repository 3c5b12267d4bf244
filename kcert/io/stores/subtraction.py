"""Subtracting sketches: adding a negated one, and working out the tally of what is left.

A sketch's origins name disjoint shares of its updates. So one stored sketch is part of another if
the other has all of its origins, and the difference has the rest. A receipt names no updates, and
plays no part in that.
"""

import dataclasses
import re
import uuid
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kcert.core.arrays import narrowed
from kcert.core.errors import InputError
from kcert.io.stores.sketch_store import StoredSketch, without_receipts
from kcert.sketch.block import Block, Tally
from kcert.sketch.field import P
from kcert.sketch.parameters import Parameters

#: The origin of a stream's snapshot, as `kcert.streaming.snapshots` names it.
_SNAPSHOT = re.compile(r"(?P<stream>stream-[0-9a-f-]+)@(?P<end>-?\d+)")
#: The counts that fall, and what messages call them. Labels that collide stay, as all vertices do.
_COUNTS = {
    "updates": "updates",
    "self_loops": "self-loops",
    "weight": "weight in its deltas",
    "rejects": "rejects",
}


def require_linear(parameters: Parameters) -> None:
    if not parameters.sketch_method.takes_deletions:
        raise InputError(
            f"A {parameters.method} sketch drops edges, so nothing can be subtracted from it. "
            "Sketch the logs with another method."
        )


def negated(block: Block) -> Block:
    """The block with every edge's count negated, and an empty tally."""
    counts = narrowed(-block.counts.astype(np.int64))
    words = np.where(block.words == 0, 0, P - block.words)
    return dataclasses.replace(block, tally=Tally(), counts=counts, words=words)


def remaining_counts(whole: Tally, part: Tally, name: str) -> Tally:
    """The whole's tally, with its counts less the part's. `name` is what messages call the part."""
    counts = {}
    for field, noun in _COUNTS.items():
        held, taken = getattr(whole, field), getattr(part, field)
        if taken > held:
            raise InputError(
                f"{name}: it is not part of the sum, as it has more {noun} ({taken:,} against "
                f"{held:,}). Subtract only what was added."
            )
        counts[field] = held - taken
    return whole._replace(**counts, collisions=max(whole.collisions, part.collisions))


def remaining_origins(whole: Collection[str], part: Collection[str], name: str) -> set[str]:
    """The origins of a difference. A part that the whole does not contain is an input error."""
    held, taken = without_receipts(whole), without_receipts(part)
    remaining = held - taken
    for origin in taken - held:
        if (later := _later_snapshot(origin, held)) is None:
            raise InputError(
                f"{name}: it is not part of the sum. It was never added, or some of it was "
                "subtracted already, or it has changed since. Subtract the very sketch that was "
                "added, and only once."
            )
        # What lies between two snapshots is neither of them, but still overlaps the stream.
        remaining.discard(later[0])
        remaining.update([later["stream"], uuid.uuid4().hex])
    return remaining


def _later_snapshot(origin: str, held: Collection[str]) -> re.Match[str] | None:
    """If the origin is a snapshot's, a later one of its stream among these, which contains it."""
    if (own := _SNAPSHOT.fullmatch(origin)) is None:
        return None
    for other in filter(None, map(_SNAPSHOT.fullmatch, held)):
        if other["stream"] == own["stream"] and int(other["end"]) > int(own["end"]):
            return other
    return None


class NegatedSketch(StoredSketch):
    """A stored sketch as an input that is subtracted. Its blocks carry no tally."""

    @classmethod
    def of_stored(cls, sketch: StoredSketch) -> "NegatedSketch":
        tally = Tally(updates=sketch.tally.updates)
        return cls(sketch.name, sketch.folder, sketch.parameters, tally, sketch.parts)

    @property
    def description(self) -> str:
        return f"{super().description}, which is subtracted"

    def block(self, number: int) -> Block:
        return negated(super().block(number))


class Difference(NamedTuple):
    """Some stored sketches less some others."""

    #: The sketches whose sum it is. One of them carries its whole tally.
    terms: list[StoredSketch]
    #: The origins that the added sketches have, and that it lacks.
    subtracted: set[str]

    @classmethod
    def of(cls, added: Sequence[StoredSketch], minus: Sequence[StoredSketch]) -> "Difference":
        tally = total = Tally.total([sketch.tally for sketch in added])
        for sketch in minus:
            origins = remaining_origins(tally.origins, sketch.tally.origins, sketch.name)
            tally = remaining_counts(tally, sketch.tally, sketch.name)
            tally = tally._replace(origins=tuple(sorted(origins)))
        # A stream's sketch may have no part yet, and so could carry no tally.
        carrier = max(added, key=lambda sketch: len(sketch.parts))
        terms = [
            dataclasses.replace(sketch, tally=tally if sketch is carrier else Tally())
            for sketch in added
        ]
        terms.extend(map(NegatedSketch.of_stored, minus))
        return cls(terms, set(total.origins) - set(tally.origins))

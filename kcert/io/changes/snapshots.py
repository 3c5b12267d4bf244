"""The order of snapshots, for `--snapshot-by`. An edge lasts from its snapshot to the next.

A bounded input is read twice, first for its snapshots alone. After that each row stands by itself.
"""

import dataclasses
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import times
from kcert.core.arrays import Array
from kcert.core.errors import InputError, shown
from kcert.core.updates import Updates

#: A snapshot is known by its time, or else by its name.
Key = int | str


class Snapshots(NamedTuple):
    """A batch's snapshots: that of each update, and all that its rows name, in their order."""

    of_updates: pa.Array
    seen: list[Key]


@dataclasses.dataclass(frozen=True)
class Calendar:
    """All of an input's snapshots, from first to last."""

    keys: tuple[Key, ...]
    #: Whether only the order of the rows says which is last.
    is_by_position: bool = False

    @classmethod
    def of(cls, seen: Iterable[tuple[int, Key]]) -> "Calendar":
        """Order snapshots, given each with its place in the input.

        Times and numbered names go by their value. Only plain names go by their place.
        """
        keys = list(dict.fromkeys(key for _, key in sorted(seen, key=lambda pair: pair[0])))
        names = [key for key in keys if isinstance(key, str)]
        if not names:
            return cls(tuple(sorted(keys)))
        if len(names) < len(keys):
            raise InputError(
                f"Some snapshots are times or numbers, and {shown(names[0])} is neither, so kcert "
                "cannot tell which is the last. Write them all alike."
            )
        if _are_numbered(names):
            return cls(tuple(sorted(names, key=_numbers_in)))
        return cls(tuple(names), is_by_position=len(names) > 1)

    def lifetimes(
        self, updates: Updates, snapshots: Snapshots, timed: bool
    ) -> tuple[Updates, Array | None]:
        """Return the updates and, if they are `timed`, when each ends: at the next snapshot.

        Otherwise the rows of earlier snapshots get a delta of 0, and so add only vertices.
        """
        own = snapshots.of_updates
        places = pc.index_in(own, pa.array(self.keys, own.type))
        if places.null_count:
            raise InputError(
                "The input changed between two passes. Leave it alone while the job runs."
            )
        if timed:
            return updates, np.array([*self.keys[1:], times.NEVER])[places.to_numpy()]
        is_last = places.to_numpy() == len(self.keys) - 1
        return updates._replace(delta=np.where(is_last, updates.delta, 0)), None

    def describe(self) -> str:
        """A note that tells the user which snapshot is the last."""
        last = self.keys[-1]
        if isinstance(last, int):
            last = (
                times.iso(last)
                if abs(last) > 10**8 * times.SECOND
                else f"{last / times.SECOND:.15g}"
            )
        why = ", as it comes last in the input" if self.is_by_position else ""
        return (
            f"Of {len(self.keys):,} snapshots, the last is {shown(last)}{why}. A vertex that only "
            "earlier ones have stays, with no edge, unless --ignore-isolated is given."
        )


def _are_numbered(names: list[str]) -> bool:
    """Whether names can be sorted by the numbers in them.

    They can if they differ only in one number, as "week 9" does, or start from a year or a version.
    """
    if len({re.sub("[0-9]+", "0", name) for name in names}) > 1:
        return False
    columns = list(zip(*map(_numbers_in, names), strict=True))
    starts_high = re.match(r"(?i)\D*[0-9]{4}\D|v[0-9]", names[0])
    return bool(starts_high) or sum(len(set(column)) > 1 for column in columns) == 1


def _numbers_in(name: str) -> list[int]:
    return [int(digits[:100]) for digits in re.findall("[0-9]+", name)]

"""`GroupLogs`: a log of qualified labels, sorted by group through scratch files."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.arrays import Array
from kcert.core.groups import RowsByGroup
from kcert.core.updates import BATCH_ROWS, TEXT, Declared, Updates
from kcert.io.fs import spill


class GroupLogs:
    """The updates and the declared vertices of each group, with their labels no longer qualified.

    `sizes` has the groups that are expected, each with about its number of updates. Consecutive
    groups make *runs* of a batch or so, of which one at a time is in memory, so ask for them in
    that order. A larger group is a run by itself, and is read from its files part by part.
    """

    def __init__(
        self, items: Iterable[Updates | Declared], sizes: Mapping[str, int], scratch: str
    ) -> None:
        run_at, expected = _runs(sizes), pa.array(list(sizes), TEXT)
        self._run_of = dict(zip(sizes, run_at.tolist(), strict=True))
        self._groups_in = np.bincount(run_at)
        self._places: dict[int, list[spill.Spilled]] = {}
        self._held: tuple[int, Updates, RowsByGroup] | None = None
        #: The groups that the log has. Read none unless they are those that were expected.
        self.seen: set[str] = set()
        declared = [pa.array([], TEXT)]
        with spill.Writer.in_folder(scratch) as writer:
            for item in items:
                names = groups.split(item[0])[0].dictionary_encode()
                self.seen.update(names.dictionary.to_pylist())
                if isinstance(item, Declared):
                    declared.append(item.labels.cast(TEXT))
                    continue
                places = pc.index_in(names.dictionary, expected).fill_null(0).to_numpy()
                runs = run_at[places][np.asarray(names.indices)]
                for run, rows in item._replace(time=None, ids=None).by_key(runs):
                    self._places.setdefault(run, []).extend(writer.write(rows))
        self.seen.discard(groups.EVERY)
        self._declared = groups.LabelsByGroup(pa.concat_arrays(declared))

    def read(self, group: str) -> Iterator[Updates | Declared]:
        yield Declared(self._declared[group][0])
        run = self._run_of[group]
        parts = map(spill.loaded, self._places.get(run, []))
        if self._groups_in[run] == 1:
            yield from map(_bare, parts)
            return
        if self._held is None or self._held[0] != run:
            updates = Updates.concat([Updates.of([], []), *parts])
            self._held = run, _bare(updates), RowsByGroup(groups.split(updates.src)[0])
        yield self._held[1].take(self._held[2][group])


def _runs(sizes: Mapping[str, int]) -> Array:
    """Each group's run."""
    runs, run, held = [], 0, 0
    for size in sizes.values():
        if held + size > BATCH_ROWS:
            run, held = run + 1, 0
        runs.append(run)
        held += size
    return np.array(runs, np.int64)


def _bare(updates: Updates) -> Updates:
    return Updates(groups.split(updates.src)[1], groups.split(updates.dst)[1], updates.delta)

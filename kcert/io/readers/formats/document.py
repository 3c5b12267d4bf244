"""The base of the formats that list vertices, and edges with attributes. Each file is one split.

The attributes are the columns of a table, so the reader flags and the rules for ignored columns
hold for them too.
"""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

import pyarrow as pa

from kcert.core.errors import InputError, shown
from kcert.core.updates import TEXT, BadValue, as_labels
from kcert.io.readers.conditions import Condition
from kcert.io.readers.lines import Span
from kcert.io.readers.notes import Notes
from kcert.io.readers.options import ReadOptions, is_none
from kcert.io.readers.rejects import Rejects
from kcert.io.readers.source import Declared, FileSource, Parsed
from kcert.io.readers.tables import columns, conversion, names
from kcert.io.readers.tables.rows import good_rows
from kcert.io.readers.tables.sample import SAMPLE_ROWS, Sample

#: An edge's two ends, and its attributes.
Edge = tuple[str, str, Mapping[str, str]]
#: A vertex's label, and its attributes.
Node = tuple[str, Mapping[str, str]]
#: A vertex's label, an edge, or something to tell the user.
Entry = str | Edge | Notes
BY_LABEL = "a vertex is named by its label if all differ, else by its id"

_BATCH_ENTRIES = 2**16


@dataclasses.dataclass(frozen=True)
class Document(FileSource):
    """The base class of sources for graph documents. A format implements `entries`."""

    #: Whether the edges may be updates, so that an attribute can be the operation without --op.
    is_log: ClassVar[bool] = False

    @property
    def end_titles(self) -> tuple[str, str]:
        """What messages call the two ends."""
        return "first end", "second end"

    def entries(self) -> Iterator[Entry]:
        """Yield the file's vertices, edges and notes. Each call reads it afresh."""
        raise NotImplementedError

    @property
    def has_times(self) -> bool:
        options = self.options
        return bool(
            options.snapshots or (not is_none(options.time) and (options.time or options.until))
        )

    def nodes(self) -> Iterator[Node]:
        """Yield the vertices that have attributes, if the format has such."""
        return iter([])

    def find_conditions(self) -> list[Condition]:
        """Find the conditions of --where whose attributes some edge has."""
        lacking = self._unseen(condition.column for condition in self.options.conditions)
        return [c for c in self.options.conditions if names.normal(c.column) not in lacking]

    def has_tag(self, flag: str) -> bool:
        return not self._unseen([self.options.tags[flag]])

    def _unseen(self, attributes: Iterable[str]) -> set[str]:
        """Those attributes that no edge has. Any may be the first, so this may read the file."""
        lacking = set(map(names.normal, attributes))
        for entry in self.entries() if lacking else ():
            self.file.meter.reset()
            if isinstance(entry, tuple):
                lacking -= set(map(names.normal, [*self.end_titles, *entry[2]]))
                if not lacking:
                    break
        return lacking

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def parse(self, split: Span) -> Iterator[Parsed]:
        entries, before, seen = self.entries(), 0, set[str]()
        while some := list(itertools.islice(entries, _BATCH_ENTRIES)):
            edges = [entry for entry in some if isinstance(entry, tuple)]
            yield from (entry for entry in some if isinstance(entry, Counter))
            yield from self._declare([entry for entry in some if isinstance(entry, str)])
            keys = list(dict.fromkeys(key for edge in edges for key in edge[2]))
            seen.update(keys)
            if edges:
                yield from self._convert(edges, keys, before)
            before += len(edges)
        if before and (lacking := _lacking(self._needed(), seen)):
            attributes = ", ".join(map(shown, sorted(seen)[:30])) or "none"
            raise InputError(
                f"{self.name}: no edge has the attribute {shown(lacking[0])}. They have: "
                f"{attributes}."
            )

    def _needed(self) -> list[str]:
        """The attributes that flags name, and that some edge must have."""
        options = self.options
        given = [options.until, options.snapshot_by]
        if options.has_words:
            given.append(options.op)
        if options.needs_time:
            given.append(options.time)
        return [name for name in given if name and not is_none(name)]

    def _declare(self, labels: list[str]) -> Iterator[Declared]:
        try:
            own = conversion.cut_labels(pa.array(labels, TEXT), self.options.separator)
            if labels:
                yield Declared(as_labels(own, "a name"))
        except BadValue as bad:
            raise InputError(f"{self.name}: a node's name {bad.cause}") from None

    def _convert(self, edges: list[Edge], keys: list[str], before: int) -> Iterator[Parsed]:
        needed = [*self._needed(), *(condition.column for condition in self.applied)]
        keys = [*keys, *_lacking(needed, [*self.end_titles, *keys])]
        table = [[u, v, *(attributes.get(key, "") for key in keys)] for u, v, attributes in edges]
        values = list(zip(*table[:SAMPLE_ROWS], strict=True))
        sample = Sample(self.name, [*self.end_titles, *keys], values)
        chosen = columns.choose(sample, self._options_among(keys), self.is_log)
        if self.options.timed and self.has_times and chosen.time is None:
            raise InputError(f"{self.name}: no attribute is named as the time. Give --time.")
        texts = {i: pa.array([row[i] for row in table], TEXT) for i in chosen.wanted}
        batch, faults = conversion.convert_good_rows(self.name, chosen, texts)
        if len(faults.rows):
            bad = pa.array([",".join(table[row]) for row in faults.rows], TEXT)
            faults = faults._replace(rows=before + faults.rows + 1)
            yield Rejects(self.file, "edge", faults, bad, good_rows(batch), chosen.titles)
        if batch:
            yield batch

    def _options_among(self, keys: list[str]) -> ReadOptions:
        """The flags as they apply to edges with these attributes.

        --op and --time may be meant for other inputs, whose columns a document does not have.
        """
        op, time = (
            None if given and not is_none(given) and _lacking([given], keys) else given
            for given in (self.options.op, self.options.time)
        )
        where = tuple(map(str, self.applied))
        return dataclasses.replace(self.options, src="1", dst="2", op=op, time=time, where=where)


def groups_note(count: int) -> list[Notes]:
    """The note on nodes that only hold others, or nothing if `count` is 0."""
    text = "Nodes that hold others are groups, and are vertices only if an edge ends at them."
    return [Notes([text])] if count else []


def names_of(labels: Mapping[str, str]) -> Mapping[str, str]:
    """Map each id to its vertex's name: its label if all labels differ, and else the id."""
    all_differ = len(set(labels.values()) - {""}) == len(labels)
    return labels if all_differ else {key: key for key in labels}


def _lacking(wanted: Iterable[str], keys: Iterable[str]) -> list[str]:
    present = set(map(names.normal, keys))
    return [name for name in dict.fromkeys(wanted) if names.normal(name) not in present]

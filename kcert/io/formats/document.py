"""What the formats share that list vertices, and edges with attributes. Each file is one split.

The attributes are the columns of a table, so the reader flags and the rules for ignored columns
hold for them too.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

import pyarrow as pa

from kcert.errors import InputError, shown
from kcert.io.readers.lines import Span
from kcert.io.readers.options import ReadOptions, is_none
from kcert.io.readers.source import BadRow, Declared, FileSource, Parsed, Reject
from kcert.io.tables import columns, names
from kcert.io.tables.rows import Rows
from kcert.io.tables.sample import SAMPLE_ROWS, Sample
from kcert.updates import TEXT, BadValue, as_labels

Edge = tuple[str, str, Mapping[str, str]]
#: A vertex's label, or an edge.
Entry = str | Edge
BY_LABEL = "a vertex is named by its label if all differ, else by its id"

_BATCH_ENTRIES = 2**16


@dataclasses.dataclass(frozen=True)
class Document(FileSource):
    #: Whether its edges may be updates, so that an attribute can be the operation without --op.
    is_log: ClassVar[bool] = False

    @property
    def end_titles(self) -> tuple[str, str]:
        return "first end", "second end"

    def entries(self) -> Iterator[Entry]:
        raise NotImplementedError

    @property
    def has_times(self) -> bool:
        return not is_none(self.options.time) and bool(self.options.time or self.options.until)

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def parse(self, split: Span) -> Iterator[Parsed]:
        entries, before, seen = self.entries(), 0, set[str]()
        while some := list(itertools.islice(entries, _BATCH_ENTRIES)):
            edges = [entry for entry in some if not isinstance(entry, str)]
            yield from self._declare([entry for entry in some if isinstance(entry, str)])
            keys = list(dict.fromkeys(key for edge in edges for key in edge[2]))
            seen.update(keys)
            yield from self._convert(edges, keys, before) if edges else ()
            before += len(edges)
        for name in _lacking(self._needed(), seen) if before else ():
            attributes = ", ".join(map(shown, sorted(seen)[:30])) or "none"
            raise InputError(
                f"{self.name}: no edge has the attribute {shown(name)}. They have: {attributes}."
            )

    def _needed(self) -> list[str]:
        options = self.options
        given = [options.until, *(column for column, _ in options.conditions)]
        given += [options.op] * options.has_words + [options.time] * options.needs_time
        return [name for name in given if name and not is_none(name)]

    def _declare(self, labels: list[str]) -> Iterator[Declared]:
        try:
            yield from [Declared(as_labels(pa.array(labels, TEXT), "a name"))] if labels else []
        except BadValue as bad:
            raise InputError(f"{self.name}: a node's name {bad.cause}") from None

    def _convert(self, edges: list[Edge], keys: list[str], before: int) -> Iterator[Parsed]:
        keys = [*keys, *_lacking(self._needed(), keys)]
        table = [[u, v, *(attributes.get(key, "") for key in keys)] for u, v, attributes in edges]
        values = list(zip(*table[:SAMPLE_ROWS], strict=True))
        sample = Sample(self.name, [*self.end_titles, *keys], values)
        chosen = columns.choose(sample, _among(keys, self.options), self.is_log)
        if self.options.timed and self.has_times and chosen.time is None:
            raise InputError(f"{self.name}: no attribute is named as the time. Give --time.")
        rows = Rows(self.name, chosen)
        for number, row in enumerate(table, before + 1):
            try:
                rows.add(row)
            except BadRow as bad:
                yield Reject(self.file, "edge", number, str(bad), ",".join(row))
        yield from rows.parsed()


def names_of(labels: Mapping[str, str]) -> Mapping[str, str]:
    """What each id's vertex is called."""
    all_differ = len(set(labels.values()) - {""}) == len(labels)
    return labels if all_differ else {key: key for key in labels}


def _lacking(wanted: Iterable[str], keys: Iterable[str]) -> list[str]:
    present = set(map(names.normal, keys))
    return [name for name in dict.fromkeys(wanted) if names.normal(name) not in present]


def _among(keys: list[str], options: ReadOptions) -> ReadOptions:
    """The flags may be meant for other inputs, whose columns a document does not have."""
    op, time = (
        None if given and not is_none(given) and _lacking([given], keys) else given
        for given in (options.op, options.time)
    )
    return dataclasses.replace(options, src="1", dst="2", op=op, time=time)

"""The file of `--vertices`: one label a line, or a table's column of labels."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from kcert.errors import InputError
from kcert.io.formats import detection, parquet
from kcert.io.readers import lines
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Span
from kcert.io.readers.source import Declared, FileSource, Item
from kcert.io.tables import names
from kcert.io.tables.dialect import Dialect
from kcert.updates import BATCH_ROWS, TEXT, BadValue, as_labels

_TITLES = ("vertex", "id", "node", "nodeid", "vertexid", "name", "label", "vertices", "nodes")
#: A blank line or a comment. "#tag" is a label.
_COMMENT = re.compile(r"\s*([#%]+(\s|$)|$)")


class _List(FileSource):
    @property
    def has_edges(self) -> bool:
        return False


@dataclasses.dataclass(frozen=True)
class _TextList(_List):
    dialect: Dialect
    column: int
    skip: int

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file, quoted=False)

    def read(self, split: Span) -> Iterator[Item]:
        for chunk in lines.chunks(self.file, split, self.skip):
            labels = []
            for index, line in enumerate(chunk.lines()):
                fields = [] if _COMMENT.match(line) else self.dialect.split_line(line)
                if label := "".join(fields[self.column : self.column + 1]):
                    labels.append(label)
                elif any(fields):
                    yield chunk.reject(self.file, index, "it has no label.", line)
            yield _declared(self.name, pa.array(labels, TEXT))


@dataclasses.dataclass(frozen=True)
class _ParquetList(_List):
    column: str

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def read(self, split: Span) -> Iterator[Item]:
        with parquet.opened(self.file) as table:
            for batch in table.iter_batches(BATCH_ROWS, columns=[self.column], use_threads=False):
                yield _declared(self.name, batch[0])


def inspect(file: InputFile, encoding: str | None) -> FileSource:
    if file.head(4) == detection.PARQUET_MAGIC:
        with parquet.opened(file) as table:
            titles = table.schema_arrow.names
        title = titles[_find_column(titles) or 0]
        return _ParquetList(file, f'vertices from column "{title}"', title)
    file = lines.with_encoding(file, encoding)
    head, _ = detection.first_lines(file)
    dialect = Dialect("\0")  # one field a line
    rows = [(i, line) for i, line in enumerate(head) if not _COMMENT.match(line)]
    for delimiter in "\t;,":
        if rows and all(delimiter in line for _, line in rows[:100]):
            dialect = Dialect(delimiter)
            break
    column = _find_column(dialect.split_line(rows[0][1])) if rows else None
    if column is None:
        place = "one a line" if dialect.delimiter == "\0" else "from column 1"
        return _TextList(file, f"vertices, {place}, no header", dialect, 0, 0)
    description = f"vertices from column {column + 1}, header on line {rows[0][0] + 1}"
    return _TextList(file, description, dialect, column, rows[0][0] + 1)


def leaves_out_fields(source: FileSource) -> bool:
    """Whether its lines have several fields, of which the first is taken for want of a header."""
    return isinstance(source, _TextList) and source.dialect.delimiter != "\0" and not source.skip


def _find_column(titles: Sequence[str]) -> int | None:
    normal = [names.normal(title) for title in titles]
    return next((normal.index(title) for title in _TITLES if title in normal), None)


def _declared(where: str, labels: pa.Array) -> Declared:
    try:
        return Declared(as_labels(labels, "A label"))
    except BadValue as bad:
        raise InputError(f"{where}: a label {bad.cause}") from None

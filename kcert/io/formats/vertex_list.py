"""The file of `--vertices`: one label a line, or a table's column of labels."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from kcert.errors import InputError
from kcert.io.formats import neo4j, parquet, workbook
from kcert.io.formats.text_table import in_space
from kcert.io.readers import lines
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.lines import Span
from kcert.io.readers.source import Declared, FileSource, Parsed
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
class TextList(_List):
    dialect: Dialect
    column: int
    skip: int
    #: Its id space, if it has one.
    spaces: tuple[str, ...] = ()

    def splits(self) -> Sequence[Span]:
        return lines.spans(self.file)

    def parse(self, split: Span) -> Iterator[Parsed]:
        for chunk in lines.chunks(self.file, split, self.skip):
            labels = []
            for index, line in enumerate(chunk.lines()):
                fields = [] if _COMMENT.match(line) else self.dialect.split_line(line)
                if label := "".join(fields[self.column : self.column + 1]):
                    labels.append(label)
                elif any(fields):
                    yield chunk.reject(self.file, index, "it has no label.", line)
            if labels:
                yield _declared(self.name, in_space(pa.array(labels, TEXT), "".join(self.spaces)))


@dataclasses.dataclass(frozen=True)
class _ParquetList(_List):
    column: str

    def splits(self) -> Sequence[Span]:
        return [Span()]

    def parse(self, split: Span) -> Iterator[Parsed]:
        with parquet.opened(self.file) as table:
            for batch in table.iter_batches(BATCH_ROWS, columns=[self.column], use_threads=False):
                yield _declared(self.name, batch[0])


def inspect(file: InputFile, encoding: str | None) -> FileSource:
    if is_sheet := workbook.resembles(file):
        file = workbook.vertex_sheet(file)
    if file.head(4) == parquet.MAGIC:
        with parquet.opened(file) as table:
            titles = table.schema_arrow.names
        title = titles[_find_column(titles) or 0]
        return _ParquetList(file, f'vertices from column "{title}"', title)
    file = file if is_sheet else lines.with_encoding(file, encoding)
    head, _ = lines.first_lines(file)
    dialect = Dialect("\0")  # one field a line
    rows = [(i, line) for i, line in enumerate(head) if not _COMMENT.match(line)]
    for delimiter in "," if is_sheet else "\t;,":
        if rows and all(delimiter in line for _, line in rows[:100]):
            dialect = Dialect(delimiter)
            break
    header = dialect.split_line(rows[0][1]) if rows else []
    if neo4j.layout_of(header):
        raise InputError(f"{file.name}: it is one of Neo4j's files. Give it among the inputs.")
    column = _find_column(header)
    if column is None:
        place = "one a line" if dialect.delimiter == "\0" else "from column 1"
        return TextList(file, f"vertices, {place}, no header", dialect, 0, 0)
    description = f"vertices from column {column + 1}, header on line {rows[0][0] + 1}"
    return TextList(file, description, dialect, column, rows[0][0] + 1)


def leaves_out_fields(source: FileSource) -> bool:
    """Whether its lines have several fields, of which the first is taken for want of a header."""
    return isinstance(source, TextList) and source.dialect.delimiter != "\0" and not source.skip


def _find_column(titles: Sequence[str]) -> int | None:
    normal = [names.normal(title) for title in titles]
    return next((normal.index(title) for title in _TITLES if title in normal), None)


def _declared(where: str, labels: pa.Array) -> Declared:
    try:
        return Declared(as_labels(labels, "A label"))
    except BadValue as bad:
        raise InputError(f"{where}: a label {bad.cause}") from None

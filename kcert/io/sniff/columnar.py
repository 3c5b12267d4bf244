"""Inspecting the tables that store a schema with their rows: Parquet, Avro and ORC."""

import re
from collections.abc import Callable

from kcert.core import outputs
from kcert.core.errors import InputError
from kcert.io.changes.cells import texts_of
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.formats import avro, orc, parquet
from kcert.io.formats.columnar import Columnar
from kcert.io.formats.input_file import InputFile
from kcert.io.sniff import columns, typed_table
from kcert.io.sniff.layout import REPAIR, Layout
from kcert.io.sniff.sample import Sample, titles_of

#: Each format's pattern for a file's first bytes, and what makes a file's reader.
FORMATS: dict[str, tuple[bytes, Callable[[InputFile], Columnar]]] = {
    "parquet": (parquet.START, parquet.reader_of),
    "avro": (avro.START, avro.reader_of),
    "orc": (orc.START, orc.reader_of),
}


def format_of(file: InputFile) -> str | None:
    """Which of the `FORMATS` a file has by its first bytes, if any."""
    start = file.head(512)
    return next((kind for kind, (magic, _) in FORMATS.items() if re.match(magic, start)), None)


def reader_of(file: InputFile, kind: str) -> Columnar:
    """The reader of a file in one of the `FORMATS`."""
    return FORMATS[kind][1](file)


def sample_of(reader: Columnar) -> Sample:
    """A sample of a table's first rows."""
    head = reader.head(typed_table.SAMPLE_ROWS)
    return typed_table.sample(
        reader.name, reader.names, [*map(texts_of, head)], reader.file.partition
    )


def inspect(reader: Columnar, sample: Sample, options: ReadOptions) -> Layout:
    """Choose the columns from the schema and the first rows."""
    roles = columns.choose(sample, options)
    for column in roles.wanted(options).places:
        if reader.names.count(reader.names[column]) > 1:
            raise InputError(f"{sample.where}: two columns are named {roles.titles[column]}.")
    description = f"{reader.title}; {roles.describe(options)}"
    return Layout(reader, description, roles)


def repair_in(file: InputFile) -> Layout | None:
    """The layout of a Parquet file, if it is the `links.parquet` of `kcert mend`.

    Each row of that is one more link, whatever the flags say of the log.
    """
    reader = parquet.reader_of(file)
    if reader.names[: len(outputs.LINKS.columns)] != outputs.LINKS.columns:
        return None
    roles = Roles(titles_of(reader.names, len(reader.names)), 0, 1)
    return Layout(reader, "the new links of a repair", roles, format=REPAIR)

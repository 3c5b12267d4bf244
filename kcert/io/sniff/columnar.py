"""Inspecting the tables that store a schema with their rows."""

from kcert.core import outputs
from kcert.core.errors import InputError
from kcert.io.changes.cells import texts_of
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roles import Roles
from kcert.io.formats import parquet
from kcert.io.formats.input_file import InputFile
from kcert.io.sniff import columns, typed_table
from kcert.io.sniff.layout import REPAIR, Layout
from kcert.io.sniff.sample import Sample, titles_of


def table(file: InputFile) -> tuple[parquet.Parquet, Sample]:
    """The reader of a Parquet file, and a sample of its first rows."""
    reader, head = parquet.of_footer(file, typed_table.SAMPLE_ROWS)
    texts = [texts_of(column.combine_chunks()) for column in head.columns]
    return reader, typed_table.sample(file.name, reader.names, texts)


def inspect(file: InputFile, options: ReadOptions) -> Layout:
    """Choose the columns from the schema and the first rows."""
    reader, sample = table(file)
    roles = columns.choose(sample, options)
    for column in roles.wanted(options).places:
        if reader.names.count(reader.names[column]) > 1:
            raise InputError(f"{file.name}: two columns are named {roles.titles[column]}.")
    description = f"Parquet; {roles.describe(options)}"
    return Layout(reader, description, roles, guesses={"columns": sample.column_names})


def repair_in(file: InputFile) -> Layout | None:
    """The layout of a Parquet file, if it is the `links.parquet` of `kcert mend`.

    Each row of that is one more link, whatever the flags say of the log.
    """
    reader, _ = parquet.of_footer(file, 0)
    if reader.names[: len(outputs.LINKS.columns)] != outputs.LINKS.columns:
        return None
    roles = Roles(titles_of(reader.names, len(reader.names)), 0, 1)
    return Layout(reader, "the new links of a repair", roles, format=REPAIR)

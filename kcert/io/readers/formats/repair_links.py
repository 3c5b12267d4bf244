"""The `links.parquet` of `kcert mend`, which may be given beside a log with any reader flags.

Those flags describe the log. Each row here is one more link, whatever they say.
"""

import dataclasses
from collections.abc import Iterator

from kcert.core import outputs
from kcert.io.readers.formats import parquet
from kcert.io.readers.input_file import InputFile
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import FileSource, Item
from kcert.io.readers.tables.columns import Columns


@dataclasses.dataclass(frozen=True)
class RepairLinks(parquet.Parquet):
    """The source for a repair's links."""

    takes_flags = False

    @property
    def roles(self) -> None:
        return None

    def read(self, split: parquet.RowGroups) -> Iterator[Item]:
        return FileSource.read(dataclasses.replace(self, options=ReadOptions()), split)


def inspect(file: InputFile) -> RepairLinks | None:
    """The source for a Parquet file, if it starts with the columns of a repair."""
    with parquet.opened(file) as table:
        names = tuple(table.schema_arrow.names)
        groups = tuple(table.metadata.row_group(i).num_rows for i in range(table.num_row_groups))
    if names[: len(outputs.LINKS.columns)] != outputs.LINKS.columns:
        return None
    columns = Columns(tuple(f'"{name}"' for name in names), 0, 1)
    return RepairLinks(file, "the new links of a repair", columns, names, groups)

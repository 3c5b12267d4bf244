"""Cytoscape's SIF: a vertex, a relation, and the vertices that it has that relation with."""

from collections.abc import Iterator, Sequence

from kcert.core.errors import InputError, shown
from kcert.io.changes import names
from kcert.io.formats import lines
from kcert.io.formats.document import Document, Entry
from kcert.io.formats.input_file import InputFile

DESCRIPTION = 'SIF; the second field is the attribute "interaction"'


class Sif(Document):
    """The reader of a SIF file."""

    def entries(self) -> Iterator[Entry]:
        delimiter = "\t" if _has_a_tab(self.file) else " "
        for number, line in lines.numbered(self.file):
            fields = [
                text for field in line.split(delimiter) if (text := field.strip(self.file.padding))
            ]
            if len(fields) == 2:
                raise InputError(
                    f"{self.name}, line {number}: {shown(line)} has a relation and no second "
                    "vertex. For a plain edge list, give --format edgelist."
                )
            if len(fields) == 1:
                yield fields[0]
            yield from ((fields[0], other, {"interaction": fields[1]}) for other in fields[2:])


def is_table(head: Sequence[str]) -> bool:
    """Whether a .sif file has a header, which some programs write and SIF does not allow."""
    fields = next(filter(str.strip, head)).split("\t")
    pairs = names.pairs(tuple(fields))
    return any(pair[:2] == (0, 2) for pair in pairs) and any(
        word in fields[1].lower() for word in ("type", "interaction", "relation")
    )


def _has_a_tab(file: InputFile) -> bool:
    """Whether the file has a tab anywhere. If so, spaces are part of the labels."""
    with file.open(whole=True) as stream:
        return any(b"\t" in block for block in iter(lambda: stream.read(2**20), b""))

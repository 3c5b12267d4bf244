"""Pajek's .net: a section of vertices, then sections of edges, of lists or of a matrix.

networkx's reader passes over a section that follows another, so this one is kcert's own.
"""

import re
from collections.abc import Iterator, Mapping

from kcert.core.errors import InputError, shown
from kcert.io.changes.figures import NUMBER
from kcert.io.formats import lifetimes, lines, room
from kcert.io.formats.document import BY_LABEL, Document, Entry, names_of
from kcert.io.formats.lifetimes import Spell, TimedEdge, Vertex

DESCRIPTION = f"Pajek; {BY_LABEL}"
START = re.compile(r"(?i)\*\s*(vertices|network)\b")
_VERTICES = re.compile(r"(?i)\*\s*vertices\s+([0-9]{1,18})(?:\s+([0-9]{1,18}))?\s*")
_FIELD = re.compile(r'"([^"]*)"|(\S+)', re.ASCII)
#: A quoted label, or else the times at which something is there, as in [1-3, 5, 9-*].
_PERIODS = re.compile(r'"[^"]*"|(?<!\S)\[([-\s0-9.,*]*[0-9*][-\s0-9.,*]*)\]')
_PERIOD = re.compile(r"(\*|[0-9]+(?:\.[0-9]+)?)(?:-(\*|[0-9]+(?:\.[0-9]+)?))?")
_EDGES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
#: A project file has these after its network.
_OTHERS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class Pajek(Document):
    """The reader of a Pajek file."""

    def entries(self) -> Iterator[Entry]:
        return lifetimes.entries(self.name, self.options, self._elements)

    def _elements(self) -> Iterator[Vertex | TimedEdge]:
        parser = _SectionParser(self.file.padding)
        for number, line in lines.numbered(self.file):
            try:
                if (line := line.strip(self.file.padding)) and not line.startswith("%"):
                    yield from parser.read(line)
            except InputError as error:
                raise InputError(f"{self.name}, line {number}: {error}") from None
        try:
            yield from parser.close_section()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


class _SectionParser:
    """A parser that is given a Pajek file line by line, and tracks the section that it is in."""

    def __init__(self, padding: str) -> None:
        self._padding = padding
        self._section, self._relation = "", ""
        #: The number of vertices, and of those in the first of two modes.
        self._size = self._first_mode = 0
        self._names: Mapping[str, str] = {}
        self._labels: dict[str, str] = {}
        self._spells: dict[str, list[Spell]] = {}
        self._cells = 0
        self._in_matrix: set[tuple[int, int]] = set()

    def read(self, line: str) -> Iterator[Vertex | TimedEdge]:
        if line.startswith("*"):
            yield from self.close_section()
            self._open_section(line)
            return
        bare, spells = _without_periods(line) if "[" in line else (line, [])
        fields = [quoted or plain for quoted, plain in _FIELD.findall(bare)] or [line]
        relation = self._relation
        if self._section == "vertices":
            number = str(self._number(fields[0]))
            self._labels[number] = "".join(fields[1:2]).strip(self._padding)
            if spells:
                self._spells[number] = spells
        elif self._section == "matrix":
            yield from self._matrix(fields)
        elif self._section in ("arcslist", "edgeslist"):
            u, *others = (self._name(field.lstrip("-")) for field in fields)
            yield from (TimedEdge(u, v, {"relation": relation}, spells) for v in others)
        elif self._section in ("arcs", "edges"):
            if fields[0].endswith(":"):
                relation, fields = fields[0][:-1], fields[1:]
            if len(fields) < 2:
                raise InputError(f"{shown(line)} is not an edge, which needs two vertices.")
            attributes = {"relation": relation, "weight": "".join(fields[2:3])}
            yield TimedEdge(self._name(fields[0]), self._name(fields[1]), attributes, spells)
        elif self._section not in _OTHERS:
            raise InputError(f'{shown(line)} comes before "*Vertices N".')

    def close_section(self) -> Iterator[Vertex]:
        """Finish a section: yield its vertices, or check the size of its matrix."""
        if self._section == "vertices":
            self._names = names_of(self._labels) if len(self._labels) == self._size else {}
            for number in map(str, range(1, self._size + 1)):
                yield Vertex(self._name(number), self._spells.get(number, ()))
        height = self._first_mode or self._size
        if self._section == "matrix" and self._cells != height * (self._size - self._first_mode):
            raise InputError(
                f"its matrix has {self._cells:,} entries, which do not fit its vertices."
            )

    def _open_section(self, line: str) -> None:
        section = "".join(re.findall(r"^\*\s*([a-z]+)", line.lower()))
        if section == "vertices" and self._section in _OTHERS:
            return
        if section in ("network", "vertices") and self._size:
            raise InputError("a second network starts here. Give each a file of its own.")
        if found := _VERTICES.fullmatch(line):
            self._size, self._first_mode = int(found[1]), int(found[2] or 0)
            room.require_for(None, self._size)
        elif section not in (*_EDGES, *_OTHERS, "network"):
            raise InputError(f"{shown(line)} is not a section that kcert knows.")
        relation = re.search(r':\s*([0-9]+)(?:\s+"([^"]*)")?', line)
        self._section, self._relation = section, (relation[2] or relation[1]) if relation else ""
        self._cells, self._in_matrix = 0, set()

    def _matrix(self, fields: list[str]) -> Iterator[TimedEdge]:
        """Yield the links of a matrix's next entries. An entry and its mirror are one edge."""
        for field in fields:
            if not NUMBER.fullmatch(field):
                raise InputError(f"{shown(field)} is not a number.")
            row, column = divmod(self._cells, max(self._size - self._first_mode, 1))
            u, v = row + 1, column + 1 + self._first_mode
            self._cells += 1
            if float(field) and (v, u) not in self._in_matrix:
                self._in_matrix.add((u, v))
                yield TimedEdge(self._name(str(u)), self._name(str(v)), {"weight": field}, ())

    def _number(self, field: str) -> int:
        if not (re.fullmatch("[0-9]{1,18}", field) and 1 <= int(field) <= self._size):
            raise InputError(f"{shown(field)} is not a vertex: they run from 1 to {self._size:,}.")
        return int(field)

    def _name(self, field: str) -> str:
        number = str(self._number(field))
        return self._names.get(number, number)


def _without_periods(line: str) -> tuple[str, list[Spell]]:
    """Take the times out of a line, wherever they stand. A period includes its last whole time."""
    spells = []
    for periods in filter(None, _PERIODS.findall(line)):
        for period in re.sub(r"\s", "", periods).split(","):
            if not (found := _PERIOD.fullmatch(period)):
                raise InputError(f"{shown(period)} is not a period, such as 3, 1-5 or 7-*.")
            start, end = found[1].strip("*"), (found[2] or found[1]).strip("*")
            spells.append(
                Spell(start, str(int(end) + 1) if end.isdecimal() and len(end) < 19 else end)
            )
    return _PERIODS.sub(lambda found: " " if found[1] else found[0], line), spells

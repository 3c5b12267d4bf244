"""Taking the vertices' names and positions from the nodes of graph documents.

A flag names the attribute, and then a bad value is an error. Without one, the usual attributes are
taken if they look right, and else passed over.
"""

import itertools
import re
from collections.abc import Mapping, Sequence

from kcert.api.vertex_columns import AXES
from kcert.certifier.vertex_details import Position
from kcert.core.errors import InputError, shown
from kcert.io import inputs
from kcert.io.changes import figures, labels, names
from kcert.io.formats.document import Document
from kcert.io.inputs import Source

_NAMES = ("name", "label")
_COORDINATES = [("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat")]
#: A list of the two numbers, as TopoHub's "pos" and GeoJSON's "coordinates" are.
_PAIRS, _PAIR = ("pos", "coordinates"), re.compile(r'\["?([^,"]*)"?, "?([^,"]*)"?\]')
#: A drawing's layout lies within this distance of the origin, and no network does.
_LAYOUT_DEGREES = 2


class NodeAttributes:
    """The names and positions of all documents' nodes. `name` and `position` are the flags'."""

    def __init__(
        self, sources: Sequence[Source], name: str | None, position: Sequence[str] | None
    ) -> None:
        self._name, self._position = name, position
        usual = [*_NAMES, *_PAIRS, *itertools.chain(*_COORDINATES)]
        wanted = {*map(names.normal, [*usual, name or "", *(position or ())])}
        #: For each wanted attribute, each label's value; and the titles of all attributes.
        self._values, self._titles = dict[str, dict[str, str]](), dict[str, str]()
        documents = [
            log.reader for log in inputs.layouts(sources) if isinstance(log.reader, Document)
        ]
        self._where = ", ".join(document.name for document in documents[:3])
        for document in documents:
            separator = document.options.separator
            for whole, attributes in document.nodes():
                label = labels.cut_one(whole, separator)
                for title, value in attributes.items():
                    plain = self._titles.get(title) or self._titles.setdefault(
                        title, names.normal(title)
                    )
                    if value and plain in wanted:
                        own = label if value == whole and plain in _NAMES else value
                        self._values.setdefault(plain, {}).setdefault(label, own)

    def names(self) -> Mapping[str, str]:
        """The names, by label."""
        if self._name is not None:
            return self._needed("--vertex-name", self._name)
        return next((self._values[title] for title in _NAMES if title in self._values), {})

    def positions(self) -> Mapping[str, Position]:
        """The positions, by label."""
        if self._position is not None:
            found = _paired(*(self._needed("--vertex-position", own) for own in self._position))
            for label in (label for label, position in found.items() if not _is_on_earth(position)):
                raise InputError(
                    f"{self._where}: node {shown(label)} has no longitude and latitude in degrees "
                    f"as its {' and '.join(self._position)}."
                )
            return found
        choices = [_paired(*(self._values.get(t, {}) for t in both)) for both in _COORDINATES]
        choices += (_split(self._values.get(title, {})) for title in _PAIRS)
        return next(filter(_looks_like_a_map, choices), {})

    def _needed(self, flag: str, given: str) -> dict[str, str]:
        if (values := self._values.get(names.normal(given))) is None:
            if not self._titles:
                raise InputError(f"{flag} names a column of --vertices FILE. Give that too.")
            raise InputError(
                f"{self._where}: {flag} {given} names no attribute of a node. They have: "
                f"{', '.join(list(self._titles)[:30])}."
            )
        return values


def _paired(lon: Mapping[str, str], lat: Mapping[str, str]) -> dict[str, Position]:
    return {
        label: (figures.number(lon.get(label, "")), figures.number(lat.get(label, "")))
        for label in {**lon, **lat}
    }


def _split(texts: Mapping[str, str]) -> dict[str, Position]:
    found = {label: match for label, text in texts.items() if (match := _PAIR.fullmatch(text))}
    return _paired(*({label: match[i] for label, match in found.items()} for i in (1, 2)))


def _is_on_earth(position: Position) -> bool:
    return all(abs(value) <= most for value, (_, most) in zip(position, AXES, strict=True))


def _looks_like_a_map(positions: Mapping[str, Position]) -> bool:
    is_wide = any(max(map(abs, each)) > _LAYOUT_DEGREES for each in positions.values())
    return is_wide and all(map(_is_on_earth, positions.values()))

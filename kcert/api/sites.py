"""What options and files say of the vertices: roots, terminals, weights, names and positions."""

import dataclasses
import os
from collections.abc import Collection, Sequence
from typing import NamedTuple

from kcert.api import vertex_columns
from kcert.api.node_attributes import NodeAttributes
from kcert.api.options import Options
from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core.errors import InputError, shown
from kcert.core.limits import MOST_NAMED
from kcert.core.updates import Declared, as_text
from kcert.io.formats import rejects
from kcert.io.inputs import Opener, Source
from kcert.io.sniff.vertex_list import VertexList
from kcert.io.sniff.vertex_lists import leaves_out_fields
from kcert.reports import sentences


class Sites(NamedTuple):
    """The labels of a question's roots and terminals, its weights, and the vertices' details."""

    roots: list[str]
    terminals: list[str]
    #: The files that some of them came from.
    sources: list[VertexList]
    weights: VertexWeights | None = None
    details: VertexDetails | None = None

    @classmethod
    def of(
        cls,
        options: Options,
        opener: Opener,
        known: Collection[str] = (),
        vertices: VertexList | None = None,
        logs: Sequence[Source] = (),
    ) -> "Sites":
        """Collect them from the options, if the command has such.

        `known` has labels of the edges, and `vertices` is the list of --vertices, if it is open.
        """
        if "root" not in options:
            return cls([], [], [])
        columns = [options[name] for name in ("vertex_weight", "vertex_name", "vertex_position")]
        if vertices is None and options["vertices"] is not None and any(columns):
            vertices = opener.vertices(options["vertices"])
        sites = cls([], [], [], None, _details(options, vertices, logs))
        for role, labels in (("root", sites.roots), ("terminal", sites.terminals)):
            given = [*options[role], *options[f"{role}s"]]
            texts = [value for value in given if isinstance(value, str)]
            if "" in texts:
                raise InputError(f"--{role} needs a label, and was given an empty one.")
            for path in (value for value in given if isinstance(value, os.PathLike)):
                source = opener.vertices(os.fspath(path), known)
                texts += _read(source, role)
                description = source.description.replace("vertices", f"{role}s", 1)
                sites.sources.append(dataclasses.replace(source, description=description))
            labels += (sites.label_for(text, f"--{role}", known) for text in texts)
        return sites._replace(weights=_weights(options, vertices))

    def remarks_on(self, labels: Collection[str]) -> list[str]:
        """A note if some of the edges' labels are other vertices' names, as in a plan by name."""
        if self.details is None:
            return []
        named = sorted(label for label in labels if self.details.labels_named(label))
        if not named:
            return []
        return [
            f"{shown(named[0])} is the name of {shown(self.details.labels_named(named[0])[0])}, "
            "but as an edge's end it is another vertex. Give edges' ends by their labels."
        ]

    def label_for(self, text: str, place: str, known: Collection[str] = ()) -> str:
        """The label that a user means by a label or by a name. `known` has labels of the edges.

        `place` is where the user gave it, for the error if several vertices have that name.
        """
        labels = [] if self.details is None else self.details.labels_named(text)
        if not labels or text in known:
            return text
        if len(labels) > 1:
            listed = sentences.listing([*map(shown, labels[:MOST_NAMED])], len(labels))
            raise InputError(
                f"{place}: {shown(text)} is the name of {len(labels):,} vertices. Give the label "
                f"of the one that you mean: {listed}."
            )
        return labels[0]


def _weights(options: Options, vertices: VertexList | None) -> VertexWeights | None:
    column, mapping = options["vertex_weight"], options["weights"]
    if column is None:
        return None if mapping is None else VertexWeights.of(mapping)
    if mapping is not None:
        raise InputError("Give weights= or vertex_weight=, and not both.")
    if vertices is None:
        raise InputError("--vertex-weight names a column of --vertices FILE. Give that too.")
    return vertex_columns.weights(vertices, column)


def _details(
    options: Options, vertices: VertexList | None, logs: Sequence[Source]
) -> VertexDetails | None:
    """The names and positions: from the columns of --vertices, or else from the documents."""
    name, position = options["vertex_name"], options["vertex_position"]
    if vertices is None:
        nodes = NodeAttributes(logs, name, position)
        return VertexDetails.of(nodes.names(), nodes.positions())
    nodes = NodeAttributes(logs, None, None)
    return VertexDetails.of(
        vertex_columns.names(vertices, name) if name else nodes.names(),
        vertex_columns.positions(vertices, position) if position else nodes.positions(),
    )


def _read(source: VertexList, role: str) -> list[str]:
    """Read every label of a file, or stop: a terminal passed over could turn a no into a yes."""
    if leaves_out_fields(source):
        raise InputError(
            f"{source.name}: its lines have several fields, and no header says which to read. "
            'Give one label a line, or a header that names the column "vertex".'
        )
    labels: list[str] = []
    for item in (item for split in source.splits() for item in source.read(split)):
        if isinstance(item, rejects.Rejects):
            raise rejects.as_error(item, can_set_aside=False)
        if isinstance(item, Declared):
            labels += as_text(item.labels).to_pylist()
    if not labels:
        raise InputError(f"{source.name}: it names no {role}. Give one label a line.")
    return labels

"""What flags and files say of the vertices: roots, terminals, weights, names and positions."""

import argparse
import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

from kcert.certifier.vertex_details import VertexDetails
from kcert.certifier.vertex_weights import VertexWeights
from kcert.core.errors import InputError, shown
from kcert.core.limits import MOST_NAMED
from kcert.core.updates import as_text
from kcert.io import inputs
from kcert.io.readers import rejects, vertex_columns
from kcert.io.readers.formats.vertex_list import VertexList, leaves_out_fields
from kcert.io.readers.node_attributes import NodeAttributes
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import Declared, FileSource, Source
from kcert.reports import sentences


class Sites(NamedTuple):
    """The labels of a question's roots and terminals, its weights, and the vertices' details."""

    roots: list[str]
    terminals: list[str]
    #: The files that some of them came from.
    sources: list[FileSource]
    weights: VertexWeights | None = None
    details: VertexDetails | None = None

    @classmethod
    def of(
        cls,
        options: argparse.Namespace,
        reading: ReadOptions,
        known: Collection[str] = (),
        spool: str | None = None,
        vertices: VertexList | None = None,
        logs: Sequence[Source] = (),
    ) -> "Sites":
        """Collect them from the flags, if the command has such.

        `known` has labels of the edges, and `vertices` is the list of --vertices, if it is open.
        """
        if "root" not in options:
            return cls([], [], [])
        if options.vertices and (options.weights or options.vertex_name or options.vertex_position):
            vertices = vertices or inputs.open_vertices(options.vertices, reading)
        sites = cls(
            [*options.root], [*options.terminal], [], None, _details(options, vertices, logs)
        )
        for role, labels in (("root", sites.roots), ("terminal", sites.terminals)):
            if "" in labels:
                raise InputError(f"--{role} needs a label, and was given an empty one.")
            for path in getattr(options, f"{role}s"):
                source = inputs.open_vertices(path, reading, known, spool)
                labels += _read(source, role)
                description = source.description.replace("vertices", f"{role}s", 1)
                sites.sources.append(dataclasses.replace(source, description=description))
            labels[:] = (sites.label_for(text, f"--{role}", known) for text in labels)
        if options.weights is None:
            return sites
        if vertices is None:
            raise InputError("--vertex-weight names a column of --vertices FILE. Give that too.")
        return sites._replace(weights=vertex_columns.weights(vertices, options.weights))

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


def _details(
    options: argparse.Namespace, vertices: VertexList | None, logs: Sequence[Source]
) -> VertexDetails | None:
    """The names and positions: from the columns of --vertices, or else from the documents."""
    name, position = options.vertex_name, options.vertex_position
    if vertices is None:
        nodes = NodeAttributes(logs, name, position)
        return VertexDetails.of(nodes.names(), nodes.positions())
    nodes = NodeAttributes(logs, None, None)
    return VertexDetails.of(
        vertex_columns.names(vertices, name) if name else nodes.names(),
        vertex_columns.positions(vertices, position) if position else nodes.positions(),
    )


def _read(source: FileSource, role: str) -> list[str]:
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
        assert isinstance(item, Declared)
        labels += as_text(item.labels).to_pylist()
    if not labels:
        raise InputError(f"{source.name}: it names no {role}. Give one label a line.")
    return labels

"""`ReadEdges`: the transform that reads files and stored sketches in a user's pipeline."""

import os
from collections.abc import Sequence
from typing import Unpack

from kcert.api.keywords import ReadEdgesKeywords
from kcert.api.notes import LOG
from kcert.api.options import of_keywords
from kcert.api.reading import read_options
from kcert.api.values import Path, is_path
from kcert.core.errors import InputError
from kcert.io import inputs
from kcert.io.changes.options import is_none
from kcert.io.fs import ownership
from kcert.io.sniff import typed_table, vertex_lists
from kcert.io.sniff.layout import Layout
from kcert.transforms.read import ReadSources, log_notes


class ReadEdges(ReadSources):
    """Reads files, globs, folders and stored sketches into a bounded input for `SketchEdges`.

    The elements are Arrow batches of `src`, `dst` and `delta`; batches with the one column
    `vertex`, for declared vertices; and the blocks of stored sketches. Files are inspected when
    the transform is constructed, and large ones are split among workers.

    The keywords are the reader flags, as `kcert.certify` takes them, and `config`. A bad row raises
    `InputError`, unless `rejects` names a CSV file to set such rows aside in, or you use
    `with_exception_handling`, whose rows have that file's `file`, `line`, `cause` and `row`.

    With `time`, `until` or `time_format`, batches also have a `time` for `CertifyEvery`, unless
    `latest`, `both_ways` or `snapshot_by` is given. Where each `edge_id` has a state, they have an
    `id` and no time. With `by`, they keep that column: give the next transform the same `by`.
    """

    is_public = True

    def __init__(self, paths: Path | Sequence[Path], **keywords: Unpack[ReadEdgesKeywords]) -> None:
        options = of_keywords("ReadEdges", ReadEdgesKeywords, keywords)
        if options["vertices"] is not None and not is_path(options["vertices"]):
            raise InputError("ReadEdges(): vertices must be a path, which the workers can read.")
        self._by = options["by"]
        if self._by in (*typed_table.OWN, "vertex"):
            raise InputError(
                f"ReadEdges(): its batches have a column {self._by!r} of their own. Give by as a "
                "position, here and in the next transform."
            )
        has_time = options["time"] is not None and not is_none(options["time"])
        wants_times = has_time or bool(options["until"] or options["time_format"])
        is_summed = read_options(options, timed=False).whole_input_flag in (None, "--expire")
        opener = inputs.Opener(read_options(options, timed=wants_times and is_summed))
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        found = opener.graph(
            [os.fspath(path) for path in paths],
            options["vertices"],
            options["only_vertices"],
            for_workers=True,
        )
        if found.options.keeps_states():  # change events have made states of the ids' rows
            sources = [
                s.reading(timed=False) if isinstance(s, Layout) else s for s in found.sources
            ]
            found = found._replace(sources=list(sources))
        inputs.stored_parameters(found.sources)
        vertex_lists.require_id([*filter(None, [found.vertices])], found.options)
        if options["rejects"] is not None:
            ownership.require_not_input([options["rejects"]], inputs.paths_of(found.sources))
        for source in found.sources:
            LOG.info("Read %s: %s.", source.name, source.description)
        super().__init__(found.sources, options["rejects"], log_notes)

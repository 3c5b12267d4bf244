"""Events and exposures: every stretch of time below k, to the update's own time.

An *event* is a longest stretch in which the connectivity has one value below k. An *exposure* is
the same for one terminal's paths to the roots. They come from the exact `History`, and no sketch.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from kcert.certifier.evidence import FailureModel
from kcert.certifier.history import History
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.arrays import Array, offsets
from kcert.graph.dynamic import DynamicGraph
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.graph.monitors import ConnectivityMonitor, PathsMonitor
from kcert.io.changes.states import UNTIMED


def find(history: History, question: Question, model: FailureModel) -> dict[str, Any]:
    """The fields of a `Certificate` that hold a log's events."""
    monitor, k = _monitor(history, question, model), model.k
    #: Each new value of the connectivity with its time, and the cuts of those that are below k.
    moments, values, cuts = list[int](), [k], list[Edges]()
    exposures = _ExposureLog(monitor.paths) if isinstance(monitor, PathsMonitor) else None
    for time, change in history.steps():
        if (value := monitor.step(change)) != values[-1]:
            moments.append(time)
            values.append(value)
            if value < k:
                cuts.append(monitor.cut())
        if exposures and isinstance(monitor, PathsMonitor):
            exposures.record(time, monitor.paths)
    fields = {"events": _events(history, model, np.array(moments, np.int64), values[1:], cuts)}
    if exposures:
        fields["exposure"] = exposures.table(history.labels, k)
    if history.span:
        fields["first_update"], fields["last_update"] = map(times.iso, history.span)
    return fields


def _monitor(
    history: History, question: Question, model: FailureModel
) -> ConnectivityMonitor | PathsMonitor:
    labels, n = history.labels, len(history.labels.rank)
    if (roots := labels.named(question.roots, "root")) is None:
        return ConnectivityMonitor(
            DynamicGraph(n, history.slots.capped(0), model.k, model.by_vertex)
        )
    terminals = labels.named(question.terminals, "terminal")
    is_terminal = np.ones(n, np.bool_) if terminals is None else np.isin(np.arange(n), terminals)
    is_terminal[roots] = False
    return PathsMonitor(history.slots, model.k, model.by_vertex, roots, is_terminal)


def _events(
    history: History, model: FailureModel, moments: Array, values: list[int], cuts: list[Edges]
) -> pa.Table:
    labels, connectivity = history.labels, np.array(values, np.int64)
    rows = np.flatnonzero(connectivity < model.k)
    lengths = np.array([cut.size for cut in cuts], np.int64)
    members = Edges.concat(cuts)
    by_label = np.lexsort((members.renamed(labels.rank).pairs(), np.repeat(rows, lengths)))
    failures = Failures(members.where(by_label), lengths, lengths)
    changed, counts = history.changed_at(moments[rows])
    cause = labels.unsorted_edges(changed).rename_columns(["src", "dst", "delta"])
    edges = pa.StructArray.from_arrays([c.combine_chunks() for c in cause], cause.column_names)
    return pa.table(
        {
            "start": _timestamps(moments[rows]),
            "end": _timestamps(np.append(moments, times.NEVER)[rows + 1]),
            "connectivity": connectivity[rows],
            **labels.failures(failures, model.by_vertex),
            "cause": pa.ListArray.from_arrays(offsets(counts).astype(np.int32), edges),
        }
    )


class _ExposureLog:
    """Each change to a vertex's paths."""

    def __init__(self, paths: Array) -> None:
        self._paths = paths
        #: For each step that has some: rows of the vertices, the time and the new paths.
        self._changes = [np.empty((3, 0), np.int64)]

    def record(self, time: int, paths: Array) -> None:
        if paths is not self._paths and len(changed := np.flatnonzero(paths != self._paths)):
            self._changes.append(np.stack([changed, np.full(len(changed), time), paths[changed]]))
        self._paths = paths

    def table(self, labels: Labels, k: int) -> pa.Table:
        """The stretches below k, by their start and then by label."""
        changes = np.concatenate(self._changes, axis=1)
        vertex, start, paths = changes[:, np.argsort(changes[0], kind="stable")]
        end = np.where(np.diff(vertex, append=-1) == 0, np.roll(start, -1), times.NEVER)
        rows = np.lexsort((labels.rank[vertex], start))
        rows = rows[paths[rows] < k]
        return pa.table(
            {
                "vertex": labels.own.take(vertex[rows]),
                "start": _timestamps(start[rows]),
                "end": _timestamps(end[rows]),
                "paths": paths[rows],
            }
        )


def _timestamps(moments: Array) -> pa.Array:
    """Times as a column, with a null for the starting state and for what has not ended."""
    is_null = (moments == UNTIMED) | (moments == times.NEVER)
    return pa.array(moments, pa.timestamp("us", "UTC"), mask=is_null)

"""Events and exposures, against igraph after every update."""

import itertools
from collections import Counter

import numpy as np
import pytest

from kcert.certifier import events
from kcert.certifier.evidence import FailureModel
from kcert.certifier.history import History
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.updates import Updates
from kcert.graph import monitors
from tests import graphs
from tests.brute_force import Truth
from tests.conftest import many_seeds


def flapping(rng, n):
    """A starting state, and rows (u, v, delta, time) among which a few vertices are new."""
    start = graphs.random_pairs(rng, range(n), rng.choice([0, 0.35, 0.5, 0.8]))
    counts, rows, down = Counter(start), [], []
    for time in np.sort(rng.integers(0, 50, 70)).tolist():
        choice = rng.random()
        if choice < 0.4 and +counts:
            down.append(pair := [*+counts][rng.integers(len(+counts))])
        elif choice < 0.8 and down:
            pair = down.pop(rng.integers(len(down)))
        else:
            pair = tuple(sorted(rng.integers(n + time // 20, size=2).tolist()))
        delta = -1 if down[-1:] == [pair] and choice < 0.4 and counts[pair] else 1
        counts[pair] += delta
        rows.append((*pair, delta, time))
    return start, rows


def states(start, rows, model, question):
    """Yield each time, with the vertices and the counted edges after it."""
    counts, seen = Counter(start), {x for pair in start for x in pair}
    for time, own in [(None, []), *((t, [*g]) for t, g in itertools.groupby(rows, lambda r: r[3]))]:
        for u, v, delta, _ in own:
            counts[u, v] += delta
            seen |= {u, v}
        most = model.k if model.multigraph else 1
        edges = {(u, v): min(c, most) for (u, v), c in (+counts).items() if u != v}
        named = {*map(int, question.roots + question.terminals)}
        counted = {x for pair in edges for x in pair} | named & seen
        yield time, sorted(counted if question.ignore_isolated else seen), edges


def stretches(values, k):
    """(start, end, value) for each longest run of one value below k."""
    runs = [next(run) for _, run in itertools.groupby(values, lambda pair: pair[1])]
    ends = [time for time, _ in runs[1:]] + [None]
    return [(time, end, value) for (time, value), end in zip(runs, ends, strict=True) if value < k]


def true_connectivity(labels, edges, model):
    if len(labels) < 2:
        return model.k
    if model.by_vertex:
        return min(graphs.as_igraph(labels, edges).vertex_connectivity(), model.k)
    return min(graphs.connectivity(labels, edges), model.k)


def true_paths(labels, edges, model, question):
    """By igraph's flows, for the terminals so far."""
    roots = [x for x in labels if str(x) in question.roots]
    paths = Truth(labels, edges, model.k, model.by_vertex).nearest(roots)[0] if labels else {}
    return {x: paths[x] for x in {*paths} - {*roots} if str(x) in (question.terminals or [str(x)])}


def rows_of(table):
    return [
        row | {key: row[key] and times.from_datetime(row[key]) for key in ("start", "end")}
        for row in table.to_pylist()
    ]


def check_cut(row, labels, edges, model, question):
    failed = frozenset(row["separator"] or [(*edge.values(),) for edge in row["edges"]])
    if model.by_vertex and not question.roots and row["connectivity"] == len(labels) - 1:
        assert not failed  # a complete graph has no separator
        return
    assert sum(1 if model.by_vertex else edge[2] for edge in failed) == row["connectivity"]
    truth, roots = Truth(labels, edges, model.k, model.by_vertex), [*map(int, question.roots)]
    if roots:
        lost = {*map(str, truth.without_a_root(failed, roots))}
        assert lost & {*(question.terminals or lost)} and not failed & {*roots}
    else:
        assert len(truth.parts(failed)) > 1


@many_seeds
@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("kind", ["edges", "multigraph", "vertices"])
def test_against_igraph(kind, rooted, seeds, monkeypatch):
    total = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        start, rows = flapping(rng, int(rng.integers(3, 11)))
        monkeypatch.setattr(monitors, "MOST_FOLLOWED", (16, 16, 2, 1000)[seed % 4])
        model = FailureModel(1 + seed % 5, kind == "multigraph", kind == "vertices")
        ends = [x for row in rows for x in row[:2]]
        named = {"roots": rng.choice(ends, 1 + seed % 2), "terminals": rng.choice(ends, seed % 3)}
        question = Question(ignore_isolated=seed % 7 < 2, **(named if rooted else {}))
        u, v, delta, time = rng.permutation(rows).T
        parts = [Updates.of(*np.array(start).reshape(-1, 2).T), Updates.of(u, v, delta)]
        parts[1] = parts[1]._replace(time=time)
        found = events.find(History.of(parts, [], question, model), question, model)

        after = {time: state for time, *state in states(start, rows, model, question)}
        if rooted:
            paths = {time: true_paths(*state, model, question) for time, state in after.items()}
            values = [(time, min(own.values(), default=model.k)) for time, own in paths.items()]
            exposures = {
                (x, *stretch)
                for x in {x for own in paths.values() for x in own}
                for stretch in stretches(
                    [(t, p.get(x, model.k)) for t, p in paths.items()], model.k
                )
            }
            assert Counter(tuple(r.values()) for r in rows_of(found["exposure"])) == Counter(
                exposures
            )
        else:
            values = [(time, true_connectivity(*state, model)) for time, state in after.items()]
        table = rows_of(found["events"])
        assert [(r["start"], r["end"], r["connectivity"]) for r in table] == stretches(
            values, model.k
        )
        before = dict(zip([*after][1:], after.values(), strict=False)) | {None: after[None]}
        for row in table:
            check_cut(row, *after[row["start"]], model, question)
            change = Counter(after[row["start"]][1])
            change.subtract(before[row["start"]][1])
            assert {(e["src"], e["dst"]): e["delta"] for e in row["cause"]} == {
                pair: delta for pair, delta in change.items() if delta
            }
        total += len(table)
    assert total > 2 * len(seeds)

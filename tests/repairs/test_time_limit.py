"""The time limit, on a clock that the tests move, and the searches that must not start."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import kcert
from kcert.repairs import deadline, highs
from tests.repairs.test_repair import holds, links_of, safe, sketched

N = 24
TREE = [(x, x // 2) for x in range(1, N)]
PRICED = [(u, v, 1 + u * v % 17) for u, v in itertools.combinations(range(N), 2)]


class Clock:
    """Stands still for so many looks, and is then a year later."""

    def __init__(self, looks):
        self.in_time, self.looks = looks, 0

    def __call__(self):
        self.looks += 1
        return 0 if self.looks <= self.in_time else 3e7


@pytest.mark.parametrize("candidates", [None, PRICED])
@pytest.mark.parametrize("vertex", [False, True])
def test_whenever_the_time_ends_the_search_does_too(monkeypatch, vertex, candidates):
    monkeypatch.setattr(deadline, "FREE_STEPS", 0)
    sketch, question = sketched(N, TREE, 3, vertex=vertex), {"vertex": vertex, "roots": [0]}
    monkeypatch.setattr(deadline, "monotonic", whole := Clock(np.inf))
    best = sketch.mend(candidates=candidates, **question)
    repairs = []
    for looks in np.linspace(1, whole.looks - 1, 12).astype(int):
        monkeypatch.setattr(deadline, "monotonic", clock := Clock(looks))
        try:
            repairs.append(sketch.mend(candidates=candidates, **question))
        except kcert.UndecidedError as error:
            assert not repairs and "No repair was found within the time limit of 60 s" in str(error)
        assert clock.looks <= looks + 6
    assert 0 < len(repairs) < 12
    for repair in repairs:
        links = links_of(repair)
        assert holds(N, TREE + links, 3, **question)
        assert 0 < repair.lower_bound <= best.cost <= repair.cost
        sizes = [len(safe(N, TREE + links[:i], 3, **question)) for i in range(len(links) + 1)]
        assert repair.links["protects"].to_pylist() == np.diff(sizes).tolist()


def test_the_command_says_that_it_has_no_repair_yet(run, monkeypatch, tmp_path):
    monkeypatch.setattr(deadline, "monotonic", Clock(1))
    (tmp_path / "g.csv").write_text("".join(f"{x},{x + 1}\n" for x in range(deadline.FREE_STEPS)))
    result = run("mend", tmp_path / "g.csv", "-k", 3, "--time-limit", "2s")
    assert result.status == 3 and "within the time limit of 2 s" in result.err


def solve_in_a_process(monkeypatch):
    """With no prices, the linear programme proves nothing, and the integer one must."""
    monkeypatch.setattr(highs, "MOST_ENTRIES_IN_PROCESS", 0)
    monkeypatch.setattr(
        highs.Relaxation, "solve", lambda _, own, *__: highs.Fractional(own.known, 0 * own.needs)
    )


def test_a_large_programme_has_the_same_answer_in_its_process(monkeypatch):
    sketch = sketched(N, TREE, 2)
    best = sketch.mend(candidates=PRICED)
    solve_in_a_process(monkeypatch)
    repair = sketch.mend(candidates=PRICED)
    assert repair.cost == repair.lower_bound == best.cost


def test_a_solver_that_ignores_its_limit_is_ended(monkeypatch):
    children, start = [], subprocess.Popen

    def stuck(_, **streams):
        children.append(start([sys.executable, "-c", "import signal; signal.pause()"], **streams))
        return children[-1]

    solve_in_a_process(monkeypatch)
    monkeypatch.setattr(subprocess, "Popen", stuck)
    monkeypatch.setattr(deadline, "monotonic", Clock(np.inf))
    repair = sketched(N, TREE, 2).mend(candidates=PRICED, time_limit=0.05)
    assert holds(N, TREE + links_of(repair), 2) and 0 < repair.lower_bound < repair.cost
    assert [child.returncode < 0 for child in children] == [True]


@pytest.mark.parametrize("question", [{}, {"roots": [0]}, {"roots": [0, 1]}, {"vertex": True}])
@pytest.mark.parametrize("k", [3, 65536])
def test_no_search_starts_where_the_graph_is_too_small_for_k(monkeypatch, k, question):
    monkeypatch.setattr(deadline, "FREE_STEPS", 0)
    sketch = sketched(3, [(0, 1), (1, 2)], k, vertex="vertex" in question)
    with pytest.raises(kcert.InputError, match="No repair exists"):
        sketch.mend(time_limit=0, **question)


def test_a_link_to_a_root_does_for_any_k():
    repair = sketched(3, [(0, 1), (1, 2)], 65536, vertex=True).mend(roots=[0])
    assert links_of(repair) == [(0, 2)]


def test_a_repair_too_long_to_list_is_refused():
    sketch = sketched(2000, [(x, x + 1) for x in range(1999)], 65536)
    with pytest.raises(kcert.InputError, match="at least 65,534,001 links"):
        sketch.mend(multigraph=True)

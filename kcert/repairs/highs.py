"""A covering integer programme, or its linear relaxation, solved by HiGHS within a time limit.

HiGHS does not look at the clock in some of its phases, which take minutes on a large programme. So
a large one is solved in a process of its own, which can be ended. That process runs this file, and
it imports nothing of kcert, so that it starts fast.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

#: A programme with more entries than this gets a process.
MOST_ENTRIES_IN_PROCESS = 2**17
#: In a process, HiGHS is told this share of the time. The rest is to start, and to send its answer.
_SHARE_IN_A_PROCESS = 0.85
_SECONDS_A_TICK = 0.5


class Programme(NamedTuple):
    """The least `cost @ x` for whole x from 0 to `most`, with `matrix @ x >= needs`."""

    cost: NDArray[Any]
    most: NDArray[Any]
    #: The matrix, as compressed sparse rows.
    starts: NDArray[Any]
    columns: NDArray[Any]
    entries: NDArray[Any]
    needs: NDArray[Any]
    #: An x that meets the needs.
    known: NDArray[Any]


class Solved(NamedTuple):
    """The best x that was found, if any, and a lower bound on the cost of every x."""

    choice: NDArray[Any] | None
    bound: float


def solve(programme: Programme, seconds: float, tick: Callable[[float], None]) -> Solved:
    """Solve for at most so long. Meanwhile `tick` is called now and then with a lower bound."""
    if len(programme.entries) > MOST_ENTRIES_IN_PROCESS:
        return _in_a_process(programme, seconds, tick)
    return _in_a_thread(programme, seconds, tick)


class Fractional(NamedTuple):
    """The best x that need not be whole, and each row's dual, which is 0 or more."""

    choice: NDArray[Any]
    duals: NDArray[Any]


class Relaxation:
    """The linear programmes of one search. Each starts from the solution of the one before."""

    def __init__(self) -> None:
        self._solver = _quiet_solver()

    def solve(
        self, programme: Programme, seconds: float, tick: Callable[[], None]
    ) -> Fractional | None:
        """Solve a programme that has the last one's rows and columns first, if the time allows."""
        from scipy import sparse

        solver, (cost, most, starts, columns, entries, needs, _) = self._solver, programme
        matrix = sparse.csr_array((entries, columns, starts), (len(needs), len(cost)))
        height, width = solver.getNumRow(), solver.getNumCol()
        right, zeros = matrix[:height, width:].tocsc(), np.zeros(len(cost) - width)
        solver.addCols(len(zeros), zeros, zeros, most[width:], *_compressed(right))
        solver.changeColsCost(len(cost), np.arange(len(cost)), cost)
        unbounded = np.full(len(needs) - height, highspy.kHighsInf)
        solver.addRows(len(unbounded), needs[height:], unbounded, *_compressed(matrix[height:]))
        solver.setOptionValue("time_limit", solver.getRunTime() + seconds)
        _run(solver, solver.cbSimplexInterrupt, lambda _: tick())
        if solver.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return None
        solution = solver.getSolution()
        return Fractional(np.clip(solution.col_value, 0, most), np.maximum(solution.row_dual, 0))


def _compressed(matrix: Any) -> tuple[Any, ...]:
    return matrix.nnz, matrix.indptr, matrix.indices, matrix.data


def _in_a_thread(programme: Programme, seconds: float, tick: Callable[[float], None]) -> Solved:
    solver = _solver(programme, seconds)
    _run(solver, solver.cbMipInterrupt, tick)
    return _result(solver)


def _run(solver: Any, interrupts: Any, tick: Callable[[float], None]) -> None:
    """Run HiGHS in a thread, which leaves this one free for Ctrl-C."""
    stop, bound = threading.Event(), 0.0

    def watch(event: Any) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    interrupts.subscribe(watch)
    with futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.run)
        try:
            while not futures.wait([running], _SECONDS_A_TICK).done:
                tick(bound)
        finally:
            stop.set()
        running.result()
    interrupts.unsubscribe(watch)


def _in_a_process(programme: Programme, seconds: float, tick: Callable[[float], None]) -> Solved:
    request = pickle.dumps((programme._asdict(), _SHARE_IN_A_PROCESS * seconds))
    command = [sys.executable, "-P", __file__]
    with (
        futures.ThreadPoolExecutor(1) as pool,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child,
    ):
        try:
            running = pool.submit(child.communicate, request, min(seconds, 1e6))
            while not futures.wait([running], _SECONDS_A_TICK).done:
                tick(0.0)
            reply, _ = running.result()
        except subprocess.TimeoutExpired:
            return Solved(None, 0.0)
        finally:
            child.kill()
    if child.returncode:
        raise ChildProcessError(f"HiGHS ended with status {child.returncode}.")
    return Solved(*pickle.loads(reply))


def _quiet_solver() -> Any:
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
        solver.setOptionValue(option, value)
    return solver


def _solver(programme: Programme, seconds: float) -> Any:
    solver = _quiet_solver()
    solver.setOptionValue("time_limit", seconds)
    cost, most, starts, columns, entries, needs, known = programme
    size = len(cost)
    every = np.arange(size)
    solver.addVars(size, np.zeros(size), most)
    solver.changeColsCost(size, every, cost)
    is_whole = np.full(size, highspy.HighsVarType.kInteger.value, np.uint8)
    solver.changeColsIntegrality(size, every, is_whole)
    unbounded = np.full(len(needs), highspy.kHighsInf)
    solver.addRows(len(needs), needs, unbounded, len(entries), starts, columns, entries)
    solver.setSolution(size, every, known.astype(float))
    return solver


def _result(solver: Any) -> Solved:
    solution = solver.getSolution()
    choice = np.round(solution.col_value).astype(np.int64) if solution.value_valid else None
    return Solved(choice, solver.getInfo().mip_dual_bound)


def _serve() -> None:
    fields, seconds = pickle.load(sys.stdin.buffer)
    solver = _solver(Programme(**fields), seconds)
    solver.run()
    pickle.dump(tuple(_result(solver)), sys.stdout.buffer)


if __name__ == "__main__":
    _serve()

"""One covering integer programme, solved by HiGHS within a time limit.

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


def _in_a_thread(programme: Programme, seconds: float, tick: Callable[[float], None]) -> Solved:
    """Run HiGHS in a thread, which leaves this one free for Ctrl-C."""
    solver, stop, bound = _solver(programme, seconds), threading.Event(), 0.0

    def watch(event: Any) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    solver.cbMipInterrupt.subscribe(watch)
    with futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.run)
        try:
            while not futures.wait([running], _SECONDS_A_TICK).done:
                tick(bound)
        finally:
            stop.set()
        running.result()
    return _result(solver)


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


def _solver(programme: Programme, seconds: float) -> Any:
    solver = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1, "time_limit": seconds}
    for option, value in options.items():
        solver.setOptionValue(option, value)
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

"""The local driver of a stream: round after round, with the tasks on threads."""

import operator
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kcert.core.limits import local_workers
from kcert.streaming import publishing, retrying, rounds
from kcert.streaming.job import Stream

#: Gets each period's summary once it is written.
OnPeriod = Callable[[Mapping[str, Any]], None]


def run(stream: Stream, on_period: OnPeriod, stop: threading.Event | None = None) -> None:
    """Run a stream in this process until `stop` is set, or it is interrupted."""
    pool, schedule = ThreadPoolExecutor(local_workers()), stream.schedule
    stop = stop or threading.Event()
    try:
        while not stop.is_set():
            now = _clock()
            if not retrying.with_retries(lambda: one_round(stream, _clock(), on_period, pool.map)):
                wake = min(schedule.due(schedule.first_open(now)), now + stream.poll_seconds * 1e6)
                stop.wait(max(wake - _clock(), 0) / 1e6)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _clock() -> int:
    return time.time_ns() // 1000


def one_round(
    stream: Stream, now: int, on_period: OnPeriod, map_tasks: Callable[..., Any] = map
) -> bool:
    """Run a round, if there is one to run. Returns whether another may have work at once."""
    if (step := rounds.plan(stream, now, is_local=True)) is None:
        return False
    round_, tasks = step
    with retrying.detecting_overtake(round_.commit):
        if round_.context is None:
            publishing.publish(stream, round_.commit, round_.state, map_tasks, on_period)
            period = round_.state.open
            return period is not None and period < stream.schedule.first_open(now)
        round_, tasks = rounds.after_reading(round_, list(map_tasks(operator.call, tasks)))
        round_, tasks = rounds.after_resolving(round_, list(map_tasks(operator.call, tasks)))
        state = rounds.commit(stream, round_, list(map_tasks(operator.call, tasks)))
    return bool(state.closed) or (round_.is_behind and not state.unread)

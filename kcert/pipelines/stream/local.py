"""A stream in this process: round after round, with the tasks on threads."""

import logging
import operator
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kcert.errors import Conflict, StorageError
from kcert.limits import local_workers
from kcert.pipelines.stream import publishing, rounds
from kcert.pipelines.stream.job import Stream

#: After a fault of the output's storage, it waits 1 s, 2 s, 4 s and so on, this many times.
_MOST_RETRIES = 6

Tell = Callable[[Mapping[str, Any]], None]


def run(stream: Stream, tell: Tell) -> None:
    """Goes on until it is interrupted. `tell` gets each period's summary."""
    pool, faults = ThreadPoolExecutor(local_workers()), 0
    while True:
        now = time.time()
        try:
            has_more, faults = one_round(stream, int(now * 1e6), tell, pool.map), 0
        except Conflict:
            logging.getLogger("kcert").warning("Another stream writes to %s too.", stream.output)
            has_more = False
        except StorageError as error:
            if faults == _MOST_RETRIES:
                raise
            logging.getLogger("kcert").warning("%s It is tried again.", error)
            time.sleep(2**faults)
            faults += 1
            continue
        if not has_more:
            due = (stream.end_of(stream.current(int(now * 1e6))) + stream.delay) / 1e6
            time.sleep(max(min(due, now + stream.look_seconds) - time.time(), 0))


def one_round(stream: Stream, now: int, tell: Tell, each: Callable[..., Any] = map) -> bool:
    """Whether another round may have more to do at once."""
    if (step := rounds.plan(stream, now, is_local=True)) is None:
        return False
    round_, tasks = step
    with round_.commit.racing():
        if round_.terms is None:
            publishing.publish(stream, round_.commit, round_.state, each, tell)
            return round_.state.open is not None and round_.state.open < stream.current(now)
        round_, tasks = rounds.after_reading(round_, list(each(operator.call, tasks)))
        round_, tasks = rounds.after_resolving(round_, list(each(operator.call, tasks)))
        state = rounds.commit(stream, round_, list(each(operator.call, tasks)))
    return bool(state.closed) or (round_.is_behind and not state.unread)

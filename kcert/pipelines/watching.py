"""The wait for a job on a cluster: it reports progress, and cancels the job at an input error.

A runner cannot tell bad input from a lost worker, and would try both again.
"""

import contextlib
import datetime
import logging
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

from apache_beam.runners.runner import PipelineState

from kcert.core.errors import InputError
from kcert.pipelines import failures
from kcert.pipelines.services import Service

LOG = logging.getLogger("kcert.job")
#: The time between two looks at the job.
POLL_SECONDS = 1.0
#: The time to the first line of progress. It doubles from line to line, up to the second figure.
PROGRESS_SECONDS = (10.0, 60.0)
#: How long a job that has met an input error, and is not cancelled, gets to end by itself.
GRACE_SECONDS = 30.0


class LeftRunning(InputError):
    """The wait for a job is over, and the job may not be."""


class Relay(logging.Handler):
    """Passes Beam's warnings on to kcert's logger, less the tracebacks of kcert's own errors."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        #: While a job runs, records wait here until it is known whether a step has stored an error.
        self.held: list[logging.LogRecord] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        # Beam says this of a runner's own options, and then passes them on all the same.
        is_false_alarm = str(record.msg).startswith("Unparseable argument")
        if is_false_alarm or record.name.partition(".")[0] == "kcert":
            return
        if self.held is None:
            LOG.warning("%s", record.getMessage())
        else:
            self.held.append(record)

    def take(self) -> list[logging.LogRecord]:
        """Hold records from now on, and return those that were held so far."""
        taken, self.held = self.held or [], []
        return taken


class Watch:
    """Follows one job. `errors` is the folder in which its steps store theirs."""

    def __init__(self, result: Any, service: Service, errors: str | None, relay: Relay) -> None:
        self._result, self._service, self._errors, self._relay = result, service, errors, relay
        self._began, self._is_located = time.monotonic(), False
        self._progress_due: float | None = PROGRESS_SECONDS[0]
        #: What Beam's wait raised, if that was for the job's end.
        self.complaint: BaseException | None = None

    def until_end(self, shows_progress: bool, may_cancel: bool) -> Any:
        """Return the job's last state. An error is raised here only if the job may go on."""
        self._relay.take()
        self._locate()
        waiting = _in_background(self._result.wait_until_finish)
        has_given_up, is_cancelled, deadline = False, False, None
        while True:
            if has_given_up:
                time.sleep(POLL_SECONDS)
            if futures.wait([waiting], POLL_SECONDS).done:
                if waiting.exception() is None:
                    return waiting.result()
                if PipelineState.is_terminal(state := self._state()):
                    self.complaint = None if has_given_up else waiting.exception()
                    return state
                has_given_up = True  # as Dataflow's does, a minute into a drain
            error = self.pass_on_messages()
            self._locate()
            if error is None and shows_progress:
                self._show_progress()
            if error is not None and not is_cancelled:
                is_cancelled = may_cancel and self._cancel()
                deadline = deadline or time.monotonic() + GRACE_SECONDS
                if not is_cancelled and time.monotonic() > deadline:
                    LOG.warning("The runner is trying the job again. Stop it there.")
                    raise error from LeftRunning()

    def _state(self) -> Any:
        try:
            return self._result.state
        except Exception as error:
            raise LeftRunning(f"The runner no longer answers: {error}") from None

    def pass_on_messages(self) -> Exception | None:
        """Log what the runner has said, unless a step has stored a lasting error: return that."""
        records = self._relay.take()  # first, as a step stores its error before Beam reports it
        if self._errors and (error := failures.lasting(self._errors)):
            return error
        fault = failures.stored(self._errors) if self._errors and records else None
        for text in (record.getMessage() for record in records):
            if fault is not None and str(fault) in text:
                text = f"{str(fault) or 'A worker is out of memory.'} The runner may try again."
            LOG.warning("%s", text)
        return None

    # What follows asks the service, whose faults must not end the wait for a sound job.

    def _locate(self) -> None:
        with contextlib.suppress(Exception):
            if not self._is_located and (found := self._service.locate(self._result)):
                self._is_located = True
                LOG.info("Its id is %s: %s", *found)

    def _show_progress(self) -> None:
        seconds, due = time.monotonic() - self._began, self._progress_due
        if due is None or seconds < due:
            return
        self._progress_due = seconds + min(seconds, PROGRESS_SECONDS[1])
        try:
            progress = self._service.progress(self._result)
        except Exception as error:
            self._progress_due = None
            LOG.warning("The job goes on, but its progress cannot be read: %s", error)
        else:
            LOG.info("After %s, %s.", datetime.timedelta(seconds=round(seconds)), progress)

    def _cancel(self) -> bool:
        with contextlib.suppress(Exception):
            return self._service.cancel(self._result)
        return False


def _in_background(call: Callable[[], Any]) -> futures.Future[Any]:
    """Call in a daemon thread. A pool's thread would keep the process until the job ends."""
    future = futures.Future[Any]()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future

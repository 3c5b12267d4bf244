"""`certify` with no k: a job for each pass over the log, until a sketch is large enough."""

import dataclasses
import itertools
import logging
from collections.abc import Callable
from typing import Protocol, TypeVar

from kcert.certifier import exact
from kcert.io.fs.scratch import local_scratch
from kcert.pipelines.job import Job

_LOG = logging.getLogger("kcert.job")


class Pass(Protocol):
    """What one job brings back."""

    @property
    def next_k(self) -> int | None:
        """The k of the sketch that is needed next. The job has then written no certificate."""


Result = TypeVar("Result", bound=Pass)


def until_exact(job: Job, run: Callable[[Job, int], Result]) -> Result:
    """The last pass's result. `run` sketches the log for a k, and searches that sketch.

    No pass relies on an earlier one, whose scratch files go before the next begins.
    """
    k = exact.FIRST_K
    for number in itertools.count(1):
        with local_scratch() as folder:
            result = run(dataclasses.replace(job, local_scratch=folder, seeks_k=True), k)
        if result.next_k is None:
            break
        _LOG.info(
            "Pass %d: a sketch for k=%s shows no cut. Reading the log again, for k=%s.",
            number,
            f"{k:,}",
            f"{result.next_k:,}",
        )
        k = result.next_k
    if number > 1:
        _LOG.info("Pass %d: the search ends with the sketch for k=%s.", number, f"{k:,}")
    return result

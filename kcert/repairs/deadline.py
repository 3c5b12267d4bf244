"""`Deadline`: the time limit of one repair, which every loop of the search looks at."""

from time import monotonic

#: So many steps are taken whatever the clock says, so a small graph always gets its repair.
FREE_STEPS = 2**12


class OutOfTime(Exception):
    """The deadline has passed. Whoever holds a repair already catches this, and keeps that."""


class Deadline:
    """A moment so many seconds from now."""

    def __init__(self, seconds: float) -> None:
        self._began, self._seconds, self._steps = monotonic(), seconds, 0

    @property
    def spent(self) -> float:
        return monotonic() - self._began

    @property
    def left(self) -> float:
        return self._seconds - self.spent

    def check(self, steps: int = 1) -> None:
        """Count the steps that come next, and raise `OutOfTime` if it is too late for them."""
        self._steps += steps
        if self._steps > FREE_STEPS and self.left <= 0:
            raise OutOfTime

"""The errors that kcert raises on purpose."""


class InputError(ValueError):
    """Bad data or a bad argument. The message names the place, the cause and the way out."""


class TooFewVertices(InputError):
    """The graph has fewer than two vertices."""


class UnknownLabel(InputError):
    """A root or a terminal is not a vertex."""


class UndecidedError(RuntimeError):
    """The sketch could not answer a question. The message says which option to raise."""


class NotRun(Exception):
    """The job's graph was built, and the options asked for no more."""


EMPTY_INPUT = "The input is empty: it has no update and declares no vertex."
TWO_NEEDED = "Connectivity needs at least two vertices."
NO_SUCH_VERTEX = "is not a vertex of this graph."


def came_too_early(reason: str | None) -> bool:
    """Whether a period has no answer only because vertices that it needs are still to come."""
    return reason is not None and (reason.endswith(TWO_NEEDED) or NO_SUCH_VERTEX in reason)

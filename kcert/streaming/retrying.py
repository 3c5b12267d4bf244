"""How a round ends: it commits, it is overtaken, or its fault outlasts the retries and is raised.

Nothing else may drop a round, as a cluster starts the next only once the checkpoint has changed.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from kcert.core.errors import Conflict, StorageError
from kcert.io.fs.commit import Commit

#: The pause before each retry, in seconds.
PAUSES = (1, 2, 4, 8, 16, 32)
_LOG = logging.getLogger("kcert")

Result = TypeVar("Result")


class Overtaken(Conflict):
    """The checkpoint that a round began from has been replaced."""


@contextlib.contextmanager
def detecting_overtake(commit: Commit) -> Iterator[None]:
    """Raise `Overtaken` in place of a fault, if another round has replaced the checkpoint.

    A round that commits removes the files of its rivals, which then fail to read them.
    """
    try:
        yield
    except (StorageError, Conflict):
        if commit.is_lost():
            raise Overtaken(f"{commit.folder}: it changed during a round.") from None
        raise


def with_retries(work: Callable[[], Result]) -> Result | None:
    """Run `work`, and again after each transient fault. Returns None if it is overtaken."""
    pauses = list(PAUSES)
    while True:
        try:
            return work()
        except Overtaken as error:
            _LOG.warning("%s The next goes on from there. Does another stream write to it?", error)
            return None
        except (StorageError, Conflict) as error:
            if not pauses:
                raise
            _LOG.warning(
                "%s It is tried again.", str(error).removesuffix(" Run the command again.")
            )
            time.sleep(pauses.pop(0))

"""`Kept`: an answer that follows the graph's changes while it can, and else is found afresh."""

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from kcert.core.errors import InputError


class Follower(Protocol):
    """An answer that can be brought up to date."""

    @property
    def most_changes(self) -> int:
        """How many changes it is worth following at once."""

    @property
    def follow(self) -> Callable[..., bool]:
        """Applies a list of changes, and says if it is still true. If not, it is of no more use."""


Answer = TypeVar("Answer", bound=Follower)


class Kept(Generic[Answer]):
    """Holds an answer, and the changes that it has yet to follow. Tell it of every change."""

    def __init__(self, answer: Answer | None = None) -> None:
        self._answer, self._changes = answer, list[Any]()
        #: Whether the last `current` had to find it afresh.
        self.is_fresh = False

    @property
    def room(self) -> int:
        """How many more changes it can note, before it drops its answer."""
        return 0 if self._answer is None else self._answer.most_changes - len(self._changes)

    def note(self, change: Any) -> None:
        """Note a change. None stands for one that is unknown."""
        if change is not None and self.room:
            self._changes.append(change)
        else:
            self._answer, self._changes = None, []

    def current(self, afresh: Callable[[], Answer], *context: Any) -> Answer:
        """The answer after all changes. `context` is whatever its `follow` takes besides those."""
        answer, changes = self._answer, self._changes
        self._answer, self._changes = None, []  # in case it is interrupted
        try:
            self.is_fresh = answer is None or bool(changes and not answer.follow(changes, *context))
        except InputError:  # a fresh answer names the fault, if it is one
            self.is_fresh = True
        if answer is None or self.is_fresh:
            del answer  # it makes room
            answer = afresh()
        self._answer = answer
        return answer

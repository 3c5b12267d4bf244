"""Dead letters by Beam's convention, as in `good, bad = rows | X().with_exception_handling()`."""

import traceback
from typing import Any

import apache_beam as beam

from kcert.core.errors import InputError

#: A bad element, and its error's type, `repr` and lines of traceback.
DeadLetter = tuple[Any, tuple[type, str, list[str]]]


def dead_letter(element: Any, error: InputError) -> DeadLetter:
    return element, (
        InputError,
        repr(InputError(str(error))),
        traceback.format_exception_only(error),
    )


class SetsAside(beam.PTransform):
    """A transform that stops at a bad row, or else sets it aside. It implements `_outputs`."""

    def expand(self, rows: Any) -> Any:
        return self._outputs(rows, sets_aside=False)[0]

    def with_exception_handling(
        self, main_tag: str = "good", dead_letter_tag: str = "bad", *, error_handler: Any = None
    ) -> beam.PTransform:
        """The same transform with a second output, for the rows that it cannot use.

        Unpack the two, or take them by their tags. As in Beam's `ParDo`, a dead letter is
        `(row, (type, repr, traceback))`, and an `error_handler` takes them in your place. A bad row
        of a table comes as a dict, and the table's other rows count.

        Each certificate counts them in `rejects`. A change that no later answer could be trusted
        without, such as a truncation, still stops the job.
        """
        return _WithDeadLetters(self, (main_tag, dead_letter_tag), error_handler)

    def _outputs(self, rows: Any, sets_aside: bool) -> tuple[Any, Any]:
        """The main output, and if it `sets_aside`, the dead letters."""
        raise NotImplementedError


class _WithDeadLetters(beam.PTransform):
    def __init__(self, transform: SetsAside, tags: tuple[str, str], error_handler: Any) -> None:
        super().__init__(transform.label)
        self._transform, self._tags, self._error_handler = transform, tags, error_handler

    def expand(self, rows: Any) -> Any:
        good, bad = self._transform._outputs(rows, sets_aside=True)
        if self._error_handler is not None:
            self._error_handler.add_error_pcollection(bad)
            return good
        outputs = _Tagged((good, bad))
        vars(outputs).update(zip(self._tags, outputs, strict=True))
        return outputs


class _Tagged(tuple[Any, ...]):
    """Outputs that can be unpacked, or taken by their tags as attributes or as keys."""

    def __getitem__(self, key: Any) -> Any:
        return vars(self)[key] if isinstance(key, str) else super().__getitem__(key)

"""Dead letters as Beam YAML has them: rows in a named output."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import apache_beam as beam

from kcert.core.errors import InputError
from kcert.transforms.dead_letters import SetsAside


class ErrorRow(NamedTuple):
    """The fields of Beam YAML's own errors. The element is text, as it may have any type."""

    element: str
    msg: str
    stack: str


beam.coders.registry.register_coder(ErrorRow, beam.coders.RowCoder)


class WithErrorRows(beam.PTransform):
    """A transform, with the second output that `error_handling` names, if that is given."""

    def __init__(self, transform: SetsAside, error_handling: Any) -> None:
        super().__init__()
        is_named = isinstance(error_handling, Mapping) and list(error_handling) == ["output"]
        if error_handling is not None and not is_named:
            raise InputError("error_handling takes `output`, a name, and nothing else.")
        self._transform, self._output = transform, error_handling and error_handling["output"]

    def expand(self, rows: Any) -> Any:
        if self._output is None:
            return rows | self._transform
        good, bad = rows | self._transform.with_exception_handling()
        return {"good": good, self._output: bad | beam.MapTuple(_error_row)}


def _error_row(element: Any, error: Any) -> ErrorRow:
    _, message, stack = error
    return ErrorRow(repr(element), message, "".join(stack))

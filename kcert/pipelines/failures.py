"""How a step's error reaches the submitter as a value.

A runner in this process raises it, in a wrapper. Any other runner passes on only the text of a
traceback. So there each step stores its error in a scratch folder before it fails.
"""

import contextlib
import functools
import json
import types
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pipeline import PipelineVisitor

from kcert.core import errors
from kcert.core.errors import Conflict, InputError, StorageError, UndecidedError
from kcert.io.fs import files, ownership

_EXPECTED = (InputError, UndecidedError, MemoryError)
#: The types that a stored error may have, by name. A subclass that lies elsewhere becomes its base.
_TYPES = {
    kind.__name__: kind
    for kind in (*vars(errors).values(), MemoryError)
    if isinstance(kind, type) and issubclass(kind, _EXPECTED)
}
_METHODS = {
    beam.DoFn: ("setup", "start_bundle", "process", "finish_bundle"),
    beam.CombineFn: ("add_input", "merge_accumulators", "compact", "extract_output"),
}
#: The errors that a runner's retry may get past. They have a file apart, so they hide no other.
_TRANSIENT = (StorageError, Conflict, MemoryError)
_LASTING_FILE, _TRANSIENT_FILE = "error.json", "transient.json"


def raised_here(error: Exception) -> Exception | None:
    """The expected error that this is, or that Beam wrapped in it to add the step's name."""
    if not error.__suppress_context__ and isinstance(error.__context__, _EXPECTED):
        return error.__context__
    return error if isinstance(error, _EXPECTED) else None


def store_in(folder: str, pipeline: beam.Pipeline) -> None:
    """Make the pipeline's steps store an expected error in this new folder, and then raise it."""
    pipeline.visit(_Guard(folder))


def stored(folder: str) -> Exception | None:
    """The last error that a step stored, if any. A lasting one comes first."""
    return lasting(folder) or _read(files.join(folder, _TRANSIENT_FILE))


def lasting(folder: str) -> Exception | None:
    """The last stored error that every retry would meet again, if any."""
    return _read(files.join(folder, _LASTING_FILE))


def _read(path: str) -> Exception | None:
    with files.tidying():
        record = json.loads(files.read_bytes(path))
        return _TYPES.get(record["type"], InputError)(record["message"])
    return None


class _Guard(PipelineVisitor):
    """Wraps the methods of each of kcert's `DoFn`s and `CombineFn`s, and each plain function."""

    def __init__(self, folder: str) -> None:
        self._folder, self._seen = folder, set[int]()

    def visit_transform(self, node: Any) -> None:
        step = getattr(node.transform, "fn", None)
        is_function = isinstance(step, beam.transforms.core.CallableWrapperDoFn)
        if id(step) in self._seen or not (is_function or _is_own(step)):
            return
        self._seen.add(id(step))
        for kind, names in _METHODS.items():
            if isinstance(step, kind):
                for name in names:
                    setattr(step, name, _guarded(getattr(step, name), self._folder))

    enter_composite_transform = visit_transform


def _is_own(step: object) -> bool:
    return type(step).__module__.partition(".")[0] == "kcert"


def _guarded(function: Callable[..., Any], folder: str) -> Callable[..., Any]:
    """A function or method with the same signature, in which Beam finds its state and windows."""
    if isinstance(function, types.MethodType):
        return types.MethodType(_guarded(function.__func__, folder), function.__self__)

    @functools.wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        with _storing(folder):
            result = function(*arguments, **keywords)
        return _each(result, folder) if isinstance(result, Iterator) else result

    return guarded


def _each(outputs: Iterator[Any], folder: str) -> Iterator[Any]:
    with _storing(folder):
        yield from outputs


@contextlib.contextmanager
def _storing(folder: str) -> Iterator[None]:
    try:
        yield
    except _EXPECTED as error:
        name = next(kind.__name__ for kind in type(error).__mro__ if kind in _TYPES.values())
        record = json.dumps({"type": name, "message": str(error)})
        file = _TRANSIENT_FILE if isinstance(error, _TRANSIENT) else _LASTING_FILE
        with files.tidying():
            ownership.mark_scratch(folder)
            files.write_bytes(files.join(folder, file), record.encode(), durable=False)
        raise

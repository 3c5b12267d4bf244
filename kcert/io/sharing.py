"""Letting the threads of a local job take over each other's elements.

Beam's local runner deals a stage's elements out in advance, so a slow core or a heavy block would
keep the other threads waiting. An element that leaves its bundle is lost or doubled if a bundle is
run again, so only kcert's own local jobs do this: they run once, and their runner retries nothing.
"""

import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions, DirectOptions, PipelineOptions
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

_EXPERIMENT = "kcert_share_work"
#: The elements that each running bundle in this process has yet to pass on, by step and bundle.
_QUEUES: weakref.WeakValueDictionary[tuple[str, int], deque[Any]] = weakref.WeakValueDictionary()
_LOCK = threading.Lock()


def allow(options: PipelineOptions) -> None:
    """Mark a local job of our own, unless Beam is told to run its bundles again as a test."""
    if not options.view_as(DirectOptions).direct_runner_bundle_repeat:
        options.view_as(DebugOptions).add_experiment(_EXPERIMENT)


def runs_once(options: PipelineOptions) -> bool:
    return bool(options.view_as(DebugOptions).lookup_experiment(_EXPERIMENT))


def shared_out(elements: beam.PCollection[Any]) -> beam.PCollection[Any]:
    """The same elements, which must be small and in the global window. Their times are lost."""
    if not runs_once(elements.pipeline.options):
        return elements
    return elements | "Share" >> beam.ParDo(_Share()).with_output_types(elements.element_type)


class _Share(beam.DoFn):
    """The steps that are fused with this one finish with an element before it takes the next."""

    def __init__(self) -> None:
        self._step = uuid.uuid4().hex

    def start_bundle(self) -> None:
        self._own: deque[Any] = deque()
        with _LOCK:
            _QUEUES[self._step, id(self)] = self._own

    def process(self, element: Any) -> None:
        self._own.append(element)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from _drained(self._own.popleft)
        with _LOCK:
            queues = [queue for (step, _), queue in _QUEUES.items() if step == self._step]
        for queue in sorted(queues, key=len, reverse=True):
            yield from _drained(queue.pop)


def _drained(take: Callable[[], Any]) -> Iterator[WindowedValue]:
    while True:
        try:
            element = take()  # which is atomic, so one thread alone gets it
        except IndexError:
            return
        yield GlobalWindows.windowed_value(element)

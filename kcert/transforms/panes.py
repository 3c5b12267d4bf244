"""Checks on the triggers that a sketch passes through. A trigger fires for each block alone."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger

from kcert.core.errors import InputError


def require_one(blocks: beam.PCollection[Any], transform: str) -> None:
    """Refuse a windowing that may fire a window more than once.

    Several panes of a window need not hold the same updates for both ends of an edge.
    """
    if _fires_again(blocks.windowing):
        raise InputError(
            f"{transform} needs each window once, and this trigger or allowed lateness fires it "
            "again. Use the default trigger, or CertifyEvery for early and late answers."
        )


def require_disjoint(updates: beam.PCollection[Any], transform: str) -> None:
    """Refuse a windowing whose later panes repeat the updates of earlier ones."""
    windowing = updates.windowing
    if (
        _fires_again(windowing)
        and windowing.accumulation_mode != trigger.AccumulationMode.DISCARDING
    ):
        raise InputError(
            f"{transform} would count updates twice under an accumulating trigger. Use the "
            "default trigger, or CertifyEvery for early and late answers."
        )


def _fires_again(windowing: Any) -> bool:
    once = (trigger.DefaultTrigger(), trigger.AfterWatermark())
    return windowing.triggerfn not in once or bool(windowing.allowed_lateness.micros)

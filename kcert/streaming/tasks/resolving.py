"""A round's second step, for rows that are states: a task for each key turns them into updates.

All the states of one edge have one key. A key's *applied* states are those that the sums reflect,
which the checkpoint calls `shown`. Newer ones are *pending*, in its `states`, until their period
closes.
"""

from typing import NamedTuple

from kcert.core.times import NEVER
from kcert.io.changes import resolvers
from kcert.io.changes.resolvers import Reduced
from kcert.io.stores.checkpoint import Layer, Layers
from kcert.streaming.tasks import layers
from kcert.streaming.tasks.context import RoundContext
from kcert.streaming.tasks.reading import ReadResult, RowRouter


class ResolveResult(NamedTuple):
    """A key's states after its task, and the updates that they gave."""

    applied: Layer
    pending: Layers
    #: The first time, from the period's end on, at which an applied state runs out.
    expiry: int
    #: The updates, routed as if they had been read.
    routed: ReadResult


def buffer_states(
    context: RoundContext, applied: Layer, pending: Layers, new: Layer
) -> ResolveResult:
    """Add a key's new states to its pending ones."""
    kept, merged = layers.to_merge(pending, sum(part.size for part in new))
    latest = Reduced(context.resolver)
    for part in (*merged, *new):
        latest.add(layers.read_states(context.commit.folder, part))
    layer = layers.write_states(context.commit, latest.total())
    return ResolveResult(applied, [*kept, layer], NEVER, ReadResult())


def apply_states(
    context: RoundContext, applied: Layer, applied_at: int, new: Layer, moment: int
) -> ResolveResult:
    """Turn a key's states into the updates that take the sketch from `applied_at` to `moment`."""
    folder = context.commit.folder
    old, fresh = ([layers.read_states(folder, part) for part in parts] for parts in (applied, new))
    last, updates = resolvers.advance(context.resolver, old, fresh, applied_at, moment)
    router = RowRouter(context, "--latest", None)
    router.add_updates(updates)
    expiry = int(last.until[last.until >= context.end].min(initial=NEVER))
    layer = layers.write_states(context.commit, last) if new else applied
    return ResolveResult(layer, [], expiry, router.finish())

"""`--latest` in a stream: each key holds some edges' last rows, and sends on what changes."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from kcert import states
from kcert.sketch.parameters import Parameters
from kcert.states import Latest, States
from kcert.times import NEVER
from kcert.transforms.combining import PIECE_BYTES
from kcert.transforms.keying import parts_of
from kcert.transforms.periodic.messages import Close, Parcel
from kcert.transforms.periodic.running import PeriodByPeriod


class RunningStates(PeriodByPeriod):
    """It stands between the gate and the blocks, and passes on whatever is no state."""

    def __init__(self, parameters: Parameters, blocks: int, every: int) -> None:
        super().__init__(senders=1)
        self._parameters, self._blocks, self._every = parameters, blocks, every

    def close(self, key: int, close: Close, contents: list[Any], kept: Any) -> Iterator[Any]:
        new = [content for content in contents if isinstance(content, States)]
        parts = [(key, content) for content in contents if not isinstance(content, States)]
        old, end = list(kept.read()), (close.period + 1) * self._every
        if new or any((part.until != NEVER).any() for part in old):
            last, updates = states.advance(old, new, end - self._every, end)
            kept.clear()
            for piece in last.pieces(PIECE_BYTES):
                kept.add(piece)
            parts += parts_of(updates, self._parameters, self._blocks)
        yield from ((block, Parcel(close.period, part)) for block, part in parts)
        sent = Counter(block for block, _ in parts)
        for block in range(self._blocks):
            yield block, Close(close.period, sent[block], close.is_first, close.late)

    def merged(self, contents: list[Any]) -> Iterator[Any]:
        latest = Latest()
        for content in contents:
            if isinstance(content, States):
                latest.add(content)
            else:
                yield content
        if (last := latest.total()) is not None:
            yield from last.pieces(PIECE_BYTES)

"""Sketching a call's input in this process, without Beam."""

from typing import NamedTuple

from kcert.api import in_memory, jobs
from kcert.api.notes import Noted
from kcert.api.options import Options
from kcert.api.reading import OpenedInput, notes_of, open_input
from kcert.api.values import Inputs
from kcert.core.updates import Declared
from kcert.io.local_input import LocalInput
from kcert.io.stores.stream_sketch import StreamSketch
from kcert.sketch.block import Block, Tally
from kcert.sketch.ingest.admission import check_deletions
from kcert.sketch.ingest.shards import Shards
from kcert.sketch.parameters import Parameters


class LocalSketch(NamedTuple):
    """The sum of all inputs, the logs among them, and what their readers noticed."""

    blocks: list[Block]
    log: LocalInput
    notices: list[str]

    @classmethod
    def of(
        cls, opened: OpenedInput, parameters: Parameters, rejects: str | None, scratch: str
    ) -> "LocalSketch":
        shards = Shards(parameters)
        for stored in opened.stored:
            stored = stored.pinned(scratch) if isinstance(stored, StreamSketch) else stored
            for part in stored.splits():
                shards.add(stored.block(part).under(parameters))
        log = opened.logs(rejects, scratch)
        for item in log.read():
            if isinstance(item, Declared):
                shards.declare(item.labels)
            else:
                check_deletions(item, parameters)
                shards.update(item._replace(ids=None))
        shards.add(Block.empty(parameters, Tally(rejects=log.bad)))
        return cls(shards.blocks(), log, [*notes_of(log), *opened.remarks()])


def run(inputs: Inputs, options: Options) -> Noted[list[Block]]:
    """The blocks for `GraphSketch.read`."""
    with in_memory.spooling() as spool:
        opened = open_input(inputs, options, spool)
        parameters = jobs.choose_parameters(options, opened, is_kept=True)
        sketch = LocalSketch.of(opened, parameters, options["rejects"], spool.folder)
    return Noted(sketch.blocks, opened.read, sketch.notices)

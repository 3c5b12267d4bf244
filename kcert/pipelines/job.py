"""What a batch job reads, where it runs and where it writes."""

import dataclasses
from collections.abc import Sequence

from kcert.io.readers import inputs
from kcert.io.readers.source import FileSource, Source
from kcert.settings import DEFAULT_BLOCKS


@dataclasses.dataclass(frozen=True)
class Job:
    sources: Sequence[Source]
    #: Beam's own flags, such as --runner.
    beam_flags: Sequence[str]
    #: A scratch folder on this machine.
    local_scratch: str
    output: str | None = None
    #: The file to set bad rows aside in. Without one, a bad row stops the job.
    rejects: str | None = None
    blocks: int | None = None
    #: What the readers noticed. The job fills it.
    notices: list[str] = dataclasses.field(default_factory=list)

    def choose_blocks(self, most: int = DEFAULT_BLOCKS) -> int:
        """One block for a small input, which spares it the overhead of many."""
        if self.blocks is not None:
            return self.blocks
        sizes = [source.file.size for source in self.sources if isinstance(source, FileSource)]
        sizes += [p.size for sketch in inputs.stored_sketches(self.sources) for p in sketch.parts]
        return 1 if sum(sizes) < 2**20 else most

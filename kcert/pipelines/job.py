"""What a batch job reads, where it runs and where it writes."""

import dataclasses
from collections.abc import Sequence

from kcert.certifier import exact
from kcert.certifier.certifier import Certifier, certify_within
from kcert.certifier.vertex_details import VertexDetails
from kcert.core.memory import Budget
from kcert.io import inputs
from kcert.io.inputs import Source
from kcert.io.sniff.layout import Layout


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
    budget: Budget = dataclasses.field(default_factory=Budget)
    #: The names and positions for its certificates.
    details: VertexDetails | None = None
    #: Whether the whole certificate comes back to the submitter, and not only what is printed.
    returns_certificate: bool = False
    #: Whether it searches for the exact connectivity, and does not answer for the sketch's k.
    seeks_k: bool = False
    #: What the readers noticed. The job fills it.
    notices: list[str] = dataclasses.field(default_factory=list)

    @property
    def certifier(self) -> Certifier:
        """What reads the answer from a sketch."""
        return exact.certify if self.seeks_k else certify_within

    @property
    def logs_with_ids(self) -> list[Layout]:
        """Its logs as they are read for their ids. There are none without --edge-id."""
        logs = (log for log in inputs.layouts(self.sources) if log.has_edges)
        return [log.reading(tagged=True) for log in logs if log.options.edge_id]

    def choose_blocks(self, most: int | None = None) -> int:
        """One block for a small input, and else so many that each is added up in the cache."""
        if self.blocks is not None:
            return self.blocks
        logs = inputs.layouts(self.sources)
        stored = sum(
            p.size for sketch in inputs.stored_sketches(self.sources) for p in sketch.parts
        )
        if stored + sum(log.file.size for log in logs) < 2**20:
            return 1
        half_edges = 2 * sum(log.reader.estimated_rows for log in logs) + stored // 9
        return most or self.budget.blocks_for(half_edges)

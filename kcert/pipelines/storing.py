"""The batch job that reads, sketches and stores."""

import dataclasses
from collections.abc import Sequence

from kcert.io import inputs
from kcert.io.fs import files
from kcert.io.stores.sketch_store import StoredSketch
from kcert.io.stores.stream_sketch import StreamSketch
from kcert.io.stores.subtraction import Difference
from kcert.pipelines import results, runner
from kcert.pipelines.job import Job
from kcert.sketch.parameters import Parameters
from kcert.transforms.sketch import SketchWith
from kcert.transforms.write import WriteSketchAs


def store(job: Job, parameters: Parameters, name: str, minus: Sequence[StoredSketch] = ()) -> None:
    """Store the sketch in the job's output, with this name among its origins.

    With sketches to subtract, the job's sources must all be stored sketches.
    """
    assert job.output is not None
    output, subtracted = job.output, set[str]()
    options = runner.pipeline_options(job.beam_flags, job.budget.threads)
    with runner.scratch_folder(options, job.local_scratch) as scratch:
        if minus:
            added = _pinned(inputs.stored_sketches(job.sources), files.join(scratch, "added"))
            terms, subtracted = Difference.of(added, _pinned(minus, files.join(scratch, "minus")))
            job = dataclasses.replace(job, sources=terms)
        sketching = SketchWith(parameters, job.choose_blocks(), scratch, job.budget)
        with results.reading(job, options, scratch) as edges:
            blocks = edges | "SketchEdges" >> sketching
            _ = blocks | "WriteSketch" >> WriteSketchAs(output, name, subtracted)


def _pinned(sketches: Sequence[StoredSketch], scratch: str) -> list[StoredSketch]:
    """The sketches as they are now, so that a stream cannot change one that has been checked."""
    return [each.pinned(scratch) if isinstance(each, StreamSketch) else each for each in sketches]

"""`kcert sketch`: store the sketch of some logs and stored sketches."""

import argparse
import uuid
from collections.abc import Sequence
from functools import partial

from kcert.cli import console, translate
from kcert.core.errors import InputError
from kcert.io import inputs
from kcert.io.fs.scratch import local_scratch
from kcert.io.readers import repeats
from kcert.io.readers.source import Source
from kcert.io.stores import sketch_store
from kcert.io.stores.sketch_store import StoredSketch
from kcert.reports import sentences


def run(options: argparse.Namespace) -> int:
    with local_scratch() as scratch:
        opened = translate.open_input(options, scratch)
        remarks = repeats.remarks(opened.preview, opened.reading, is_stored=True)
        return store(options, opened.sources, scratch, remarks)


def store(
    options: argparse.Namespace,
    sources: Sequence[Source],
    scratch: str,
    remarks: Sequence[str] = (),
) -> int:
    """Run the job that sketches these sources, and say what it stored."""
    parameters = translate.choose_parameters(options, sources)
    if translate.may_look_at(options, options.output):
        sketch_store.require_writable(options.output, inputs.paths_of(sources))

    from kcert.pipelines import batch  # only now, so that bad input is refused at once

    job, name = translate.job(options, sources, scratch), uuid.uuid4().hex
    options.stored_notice = partial(_stored_notice, options.output, name)
    batch.store(job, parameters, name)
    stored = StoredSketch.open(options.output)
    result = {
        **{name: getattr(parameters, name) for name in ("k", "kind", "method", "seed")},
        **{name: getattr(stored.tally, name) for name in ("updates", "self_loops", "rejects")},
        "vertices": sum(part.vertices for part in stored.parts),
        "stored_bytes": sum(part.size for part in stored.parts),
    }
    vertices = sentences.vertices(result["vertices"])
    lines = [
        f"{sentences.updates(result, options.rejects)}; {vertices}.",
        f"Sketch in {options.output}: {sentences.size(result['stored_bytes'])}, for any k up to "
        f"{parameters.k} ({parameters.method}, seed {parameters.seed}).",
    ]
    console.say(options, result, lines, [*job.notices, *remarks], sources)
    return 0


def _stored_notice(folder: str, name: str) -> str | None:
    """Say whether a run that ended badly stored its sketch: a second would double the log."""
    try:
        is_stored = name in sketch_store.origins_in(folder)
    except InputError:
        return None
    return (
        f"The sketch was stored in {folder}, with all of this input. Do not add it again."
        if is_stored
        else None
    )

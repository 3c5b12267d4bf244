"""`kcert sketch`."""

import argparse
from collections.abc import Sequence

from kcert.cli import answers, console, translate
from kcert.io import files, stored_names
from kcert.io.readers import inputs
from kcert.io.readers.source import Source
from kcert.io.scratch import local_scratch
from kcert.io.sketch_store import StoredSketch


def run(options: argparse.Namespace) -> int:
    with local_scratch() as scratch:
        return store(options, translate.open_sources(options, scratch), scratch)


def store(options: argparse.Namespace, sources: Sequence[Source], scratch: str) -> int:
    parameters = translate.choose_parameters(options, sources)
    files.require_writable_folder(options.output)
    inputs.require_not_input([files.join(options.output, stored_names.MANIFEST)], sources)

    from kcert.pipelines import batch  # only now, so that bad input is refused at once

    job = translate.job(options, sources, scratch)
    batch.store(job, parameters)
    stored = StoredSketch.open(options.output)
    result = {
        **{name: getattr(parameters, name) for name in ("k", "kind", "method", "seed")},
        **{name: getattr(stored.tally, name) for name in ("updates", "self_loops", "rejects")},
        "vertices": sum(part.vertices for part in stored.parts),
        "stored_bytes": sum(part.size for part in stored.parts),
    }
    vertices = console.count(result["vertices"], "vertex", "vertices")
    lines = [
        *console.what_was_read(sources),
        f"{answers.describe_stream(result, options.rejects)}; {vertices}.",
        f"Sketch in {options.output}: {console.size(result['stored_bytes'])}, for any k up to "
        f"{parameters.k} ({parameters.method}, seed {parameters.seed}).",
    ]
    console.say(options, result, lines, job.notices)
    return 0

"""`kcert sketch`."""

from kcert.api import sketch
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.reports import sentences


def run(call: Call) -> int:
    return store(call, sketch.run)


def store(call: Call, run_job: sketch.StoringJob) -> int:
    """Run a job that stores a sketch, and say what it stored."""
    (inputs,), options, attempt = call.arguments, call.options, sketch.Attempt()
    call.stored_notice = attempt.notice
    stored, read, notes = run_job(inputs, options, attempt)
    updates = sentences.updates(vars(stored), options.get("rejects"))
    lines = [
        f"{updates}; {sentences.vertices(stored.vertices)}.",
        f"Sketch in {options['output']}: {sentences.size(stored.stored_bytes)}, for any k up to "
        f"{stored.k} ({stored.method}, seed {stored.seed}).",
    ]
    console.say(call, [vars(stored)], lines, notes, read)
    return 0

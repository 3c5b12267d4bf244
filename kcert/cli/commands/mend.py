"""`kcert mend`."""

from kcert.api import mend
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.io.fs import stored_names
from kcert.reports import repair, sentences, text


def run(call: Call) -> int:
    (inputs,), output = call.arguments, call.options["output"]
    result, read, notes = mend.run(inputs, call.options)
    if isinstance(result, mend.Unmended):
        (cut,) = result.error.cut.to_pylist()
        where = [] if output is None else [f"Nothing was written to {output}."]
        row = {"links": None, "cost": None, "lower_bound": None, **cut}
        console.say(call, [row], [*repair.unmendable(cut, result.offer), *where], notes, read)
        return 1
    summary, place = result.summary(), "Add --output DIR to keep the links."
    if output is not None:
        place = f"Repair in {output}: {', '.join(stored_names.certificate_files(summary))}."
    heading = text.heading(summary, call.options["rejects"])
    lines = [*heading, sentences.verdict(summary), *repair.lines(result), place]
    console.say(call, [summary], lines, notes, read)
    return 0

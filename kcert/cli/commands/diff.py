"""`kcert diff`."""

from kcert.api import diff
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.reports import differences


def run(call: Call) -> int:
    old, new = call.arguments
    (found, summary), _, notes = diff.run(old, new, call.options)
    console.say(call, [vars(found)], differences.lines(summary, vars(found)), notes)
    return 1 if call.options["check"] and (found.new or found.worse) else 0

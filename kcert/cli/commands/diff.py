"""`kcert diff`."""

from kcert.api import diff
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.core.errors import UndecidedError


def run(call: Call) -> int:
    old, new = call.arguments
    (found, lines, is_undecided), _, notes = diff.run(old, new, call.options)
    console.say(call, [vars(found)], lines, notes)
    if not call.options["check"]:
        return 0
    if found.new or found.worse:
        return 1
    if is_undecided:
        raise UndecidedError("Nothing worse was found, but not everything was compared.")
    return 0

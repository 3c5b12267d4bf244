"""`kcert merge`."""

from kcert.api import sketch
from kcert.cli.arguments import Call
from kcert.cli.commands.sketch import store


def run(call: Call) -> int:
    return store(call, sketch.run_merge)

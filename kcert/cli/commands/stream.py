"""`kcert stream`."""

import logging

from kcert.api import stream
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.reports import text


def run(call: Call) -> int:
    (source,) = call.arguments
    stream.run(
        source,
        call.options,
        on_period=lambda summary: console.say(call, [summary], [text.period(summary)]),
        on_start=logging.getLogger("kcert").warning,
    )
    return 0

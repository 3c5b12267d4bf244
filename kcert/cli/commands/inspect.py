"""`kcert inspect`."""

import sys

from kcert.api import inspect
from kcert.cli.arguments import Call


def run(call: Call) -> int:
    config = inspect.run(call.arguments[0], call.options).result
    sys.stdout.flush()
    sys.stdout.buffer.write(str(config).encode())  # TOML is UTF-8, whatever the terminal is
    return 0

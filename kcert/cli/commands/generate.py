"""`kcert generate`."""

import sys

from kcert.api import generate
from kcert.cli.arguments import Call


def run(call: Call) -> int:
    (family,), path = call.arguments, call.options["output"]
    if path in (None, "-"):
        generate.write_csv(generate.batches_of(family, call.options), sys.stdout.buffer)
    else:
        print(f"Wrote {generate.write(family, call.options):,} updates to {path}.")
    return 0

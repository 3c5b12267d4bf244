"""`kcert report`."""

from kcert.api import report
from kcert.cli.arguments import Call


def run(call: Call) -> int:
    (folder,) = call.arguments
    print(f"Report in {report.run(folder, call.options)}.")
    return 0

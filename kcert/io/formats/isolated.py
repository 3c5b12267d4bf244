"""Running a native parser in a process of its own.

Graphviz keeps global state and writes its errors to the terminal, and a workbook's reader ends the
process when a sheet cannot fit. Neither may take a job down with it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from kcert.core.errors import InputError

T = TypeVar("T")


def call(where: str, kind: str, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a new process, and return its result.

    The function fails by raising, or by writing a line that starts with "Error" to standard error.
    The message then names the file as `where`, and its format as `kind`.
    """
    child = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    errors = child.stderr.decode(errors="replace").strip().splitlines()
    result = pickle.loads(child.stdout) if child.returncode == 0 else None
    if isinstance(result, InputError):
        raise InputError(f"{where}: {result}")
    if child.returncode or any(line.startswith("Error") for line in errors):
        cause = next(iter(errors), "its parser stopped").removeprefix("Error: ").rstrip(".")
        raise InputError(f"{where}: it cannot be read as {kind}: {cause:.300}.")
    return cast(T, result)


def _serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = function(*arguments)
    except InputError as error:
        result = error
    except BaseException as error:  # a Rust panic is no Exception
        sys.exit(str(error) or type(error).__name__)
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()

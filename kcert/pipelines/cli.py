"""The `kcert` command: parse, dispatch, and turn errors into messages and exit statuses."""

import argparse
import importlib
import os
import signal
import sys
import threading
from collections.abc import Sequence

from kcert.errors import InputError
from kcert.pipelines import arguments, console

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        with console.messages():
            options = _parse(list(sys.argv[1:] if argv is None else argv))
            if argv is None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, signal.default_int_handler)
            command = importlib.import_module(f"kcert.pipelines.commands.{options.command}")
            status: int = command.run(options)
            sys.stdout.flush()
            return status
    except InputError as error:
        print(f"kcert: {error}", file=sys.stderr)
    except MemoryError:
        print("kcert: out of memory. `kcert plan` gives a sketch's size.", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        print("kcert: interrupted.", file=sys.stderr, flush=True)
        if argv is None:
            os._exit(128 + signal.SIGINT)  # Beam's threads would otherwise finish the job
        raise
    return BAD_INPUT


def _parse(argv: list[str]) -> argparse.Namespace:
    top, commands = arguments.build()
    if not argv or argv[0] not in commands:
        return top.parse_args(argv)
    name, *rest = argv
    parser = commands[name]
    beam_flags: list[str] = []
    if name in arguments.TAKE_BEAM_OPTIONS:
        ours = parser._option_string_actions
        flags = rest[: rest.index("--")] if "--" in rest else rest
        if any(flag.startswith("--") and flag.partition("=")[0] not in ours for flag in flags):
            from kcert.pipelines import runner

            rest, beam_flags = runner.split_flags(rest, ours)
    return parser.parse_intermixed_args(rest, argparse.Namespace(command=name, beam=beam_flags))

"""The `kcert` command: parse, dispatch, and turn errors into messages and exit statuses."""

import atexit
import gc
import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from kcert.cli import arguments, console
from kcert.cli.arguments import Call
from kcert.core.errors import InputError, NotRun, UndecidedError, printable

BAD_INPUT, UNDECIDED = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    stops = _own_the_process() if argv is None else []
    call, has_ended = None, False
    try:
        with console.messages():
            call = arguments.parse(list(sys.argv[1:] if argv is None else argv))
            module = f"kcert.cli.commands.{call.command.replace('-', '_')}"
            status: int = importlib.import_module(module).run(call)
            sys.stdout.flush()
            has_ended = True
            return status
    except InputError as error:
        if not stops:
            print(f"kcert: {error}", file=sys.stderr)
    except UndecidedError as error:
        print(f"kcert: UNDECIDED. {error}", file=sys.stderr)
        return UNDECIDED
    except NotRun:
        print("kcert: the job's graph was built. Nothing was run (--dry_run).", file=sys.stderr)
        has_ended = True
        return 0
    except MemoryError:
        print("kcert: out of memory. `kcert plan` gives a sketch's size.", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + getattr(signal, "SIGPIPE", 13)
    except Exception as error:  # Python's own status would be 1, which means "no"
        if sys.flags.dev_mode:
            traceback.print_exc()
        cause = printable(f"{type(error).__name__}: {error}".strip().rsplit("\n", 1)[-1])
        if not stops:
            print(f"kcert: it failed unexpectedly, with no answer. {cause:.500}", file=sys.stderr)
    finally:
        if stops:  # Beam may have wrapped the interrupt, and its threads would finish the job
            _stop(call, stops[0])
        if not has_ended:
            _say_what_was_stored(call)
    return BAD_INPUT


def _stop(call: Call | None, number: int) -> NoReturn:
    print("kcert: stopped.", file=sys.stderr, flush=True)
    try:
        if call and call.stored_notice:
            from kcert.io.fs import commit

            commit.halt()  # or a thread might store it just after the look
        _say_what_was_stored(call)
    finally:
        os._exit(128 + number)


def _say_what_was_stored(call: Call | None) -> None:
    """Say so if a command that ended badly has added to a store all the same."""
    if call and call.stored_notice and (text := call.stored_notice()):
        print(f"kcert: {printable(text)}", file=sys.stderr, flush=True)


def _own_the_process() -> list[int]:
    """Set up a process that runs only this command, and return the list of its stop signals.

    Searching Beam's and numba's modules for garbage would take a third of a small job's time. So
    the first search waits for about as many objects as they have, and there is none at the exit.
    """
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(20_000))
    atexit.register(gc.freeze)
    return _catch_stop_signals()


def _catch_stop_signals() -> list[int]:
    """Make both signals unwind the stack, which removes scratch files. Lists those that came."""
    stops: list[int] = []

    def stop(number: int, frame: object) -> None:
        stops.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    return stops

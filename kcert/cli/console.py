"""What the commands say: results on standard output, notices and progress on standard error."""

import contextlib
import io
import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from kcert.api.notes import Described, quiet, read_lines
from kcert.cli.arguments import Call
from kcert.core.errors import printable


@contextlib.contextmanager
def messages() -> Iterator[None]:
    """Show kcert's notices and a cluster's job, and local progress if there is a terminal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("kcert"), _Terminal()
    before = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if sys.stderr.isatty() else logging.WARNING)
    logger.propagate = False
    (job := logging.getLogger("kcert.job")).setLevel(logging.INFO)
    try:
        with quiet():
            yield
    finally:
        clear_progress()
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        job.setLevel(logging.NOTSET)
        logger.propagate = before[1]


class _Terminal(logging.Handler):
    """Prints notices, and keeps one line of progress up to date."""

    showing = False

    def __init__(self) -> None:
        super().__init__()
        self._updates, self._start, self._shown = 0, time.monotonic(), time.monotonic() + 1

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "kcert":
            clear_progress()
            print(printable(record.getMessage()), file=sys.stderr, flush=True)
        elif record.name == "kcert.job":  # a runner's message may have several lines
            clear_progress()
            lines = record.getMessage().expandtabs().splitlines()
            print(*map(printable, lines), sep="\n", file=sys.stderr, flush=True)
        elif record.name == "kcert.progress":
            self._updates += getattr(record, "updates", 0)
            now = time.monotonic()
            if now > self._shown + 0.2 or (self.showing and not hasattr(record, "updates")):
                self._shown, _Terminal.showing = now, True
                line = (
                    f"{record.getMessage()}: {self._updates:,} updates, {now - self._start:.0f} s"
                )
                print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)


def clear_progress() -> None:
    if _Terminal.showing:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        _Terminal.showing = False


def say(
    call: Call,
    rows: Iterable[Mapping[str, Any]],
    lines: Sequence[str],
    notes: Sequence[str] = (),
    read: Sequence[Described] = (),
) -> None:
    """Print which sources were `read`, a result's `lines`, and notes.

    Under --json, standard output gets only the result's `rows`, one a line.
    """
    clear_progress()
    before, after = read_lines(read), [f"Note: {note}" for note in notes]
    if not call.options["json"]:
        print("\n".join(map(printable, [*before, *lines, *after])), flush=True)
        return
    for line in (*before, *after):
        print(printable(line), file=sys.stderr)
    for row in rows:
        print(json.dumps(row))
    sys.stdout.flush()

"""What the commands say: results on standard output, notices and progress on standard error."""

import contextlib
import io
import json
import logging
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kcert.core.errors import printable
from kcert.reports.sentences import count

_MOST_SOURCES = 6


@contextlib.contextmanager
def messages() -> Iterator[None]:
    """Show kcert's own notices, and progress if there is a terminal to show it on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("kcert"), _Terminal()
    before = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if sys.stderr.isatty() else logging.WARNING)
    logger.propagate = False
    silence = logging.NullHandler()  # Beam warns on import of optional parts that it lacks
    logging.getLogger().addHandler(silence)
    try:
        yield
    finally:
        clear_progress()
        logging.getLogger().removeHandler(silence)
        logger.removeHandler(handler)
        logger.setLevel(before[0])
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
    options: Any,
    result: Mapping[str, Any],
    lines: Sequence[str],
    notices: Sequence[str] = (),
    read: Sequence[Any] = (),
) -> None:
    """Print which sources were `read`, a result and notices.

    If JSON was asked for, standard output gets that alone.
    """
    clear_progress()
    before, after = _what_was_read(read), [f"Note: {notice}" for notice in notices]
    for line in (*before, *after) if options.json else ():
        print(printable(line), file=sys.stderr)
    text = "\n".join(map(printable, [*before, *lines, *after]))
    print(json.dumps(result) if options.json else text, flush=True)


def _what_was_read(sources: Sequence[Any]) -> list[str]:
    """Make a "Read" line for each kind of source."""
    alike: dict[str, list[str]] = {}
    for source in sources:
        alike.setdefault(source.description, []).append(source.name)
    lines = []
    for description, (first, *others) in list(alike.items())[:_MOST_SOURCES]:
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"Read {first}{more}: {description}.")
    if hidden := sum(map(len, list(alike.values())[_MOST_SOURCES:])):
        lines.append(f"Read {count(hidden, 'more input')}.")
    return lines

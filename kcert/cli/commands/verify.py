"""`kcert verify`."""

import argparse
import logging
from collections.abc import Iterator, Sequence

import numpy as np

from kcert import times
from kcert.cli import console, translate
from kcert.errors import InputError
from kcert.io import certificate_store
from kcert.io.readers import rejects
from kcert.io.readers.source import Declared, FileSource, Reject
from kcert.updates import Updates
from kcert.verify import Rejected, verify


def run(options: argparse.Namespace) -> int:
    translate.reach_object_stores(options)
    certificate = certificate_store.read(options.folder)
    until = times.parse(certificate.summary.get("time", ""))
    with translate.local_scratch() as scratch:
        sources = translate.open_sources(options, scratch, timed=until is not None)
        logs = [source for source in sources if isinstance(source, FileSource)]
        for source in sources:
            if source not in logs:
                raise InputError(f"{source.name}: verify needs the log itself, not its sketch.")
        try:
            made = {**certificate.summary, "vertex": certificate.summary["kind"] == "vertex"}
            for flag in ("vertex", "multigraph", "ignore_isolated"):
                if getattr(options, flag) and not made[flag]:
                    raise Rejected(f"It was not made with --{flag.replace('_', '-')}.")
            finding, valid = verify(certificate, lambda: _read(logs, options.rejects, until)), True
        except Rejected as rejection:
            finding, valid = str(rejection), False
    lines = [*console.what_was_read(sources), f"{'VALID' if valid else 'REJECTED'}. {finding}"]
    console.say(options, {"valid": valid, "reason": finding}, lines)
    return 0 if valid else 1


def _read(
    sources: Sequence[FileSource], set_aside: str | None, until: int | None
) -> Iterator[Updates | Declared]:
    """The input, less the updates that are timed `until` or later."""
    bad, progress = [], logging.getLogger("kcert.progress")
    for source in sources:
        for item in (item for split in source.splits() for item in source.read(split)):
            if not isinstance(item, Reject):
                progress.debug("Verifying", extra={"updates": len(getattr(item, "delta", ()))})
                if isinstance(item, Updates) and item.time is not None and until is not None:
                    item = item.take(np.flatnonzero(item.time < until))
                yield item
            elif set_aside is None:
                raise rejects.as_error(item)
            else:
                bad.append(item)
    if set_aside is not None:
        rejects.write(set_aside, bad)

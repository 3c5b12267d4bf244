"""`kcert verify`."""

import argparse
import logging
from collections.abc import Iterator, Sequence

from kcert.errors import InputError
from kcert.io import certificate_store
from kcert.io.readers import rejects
from kcert.io.readers.source import Declared, FileSource, Reject
from kcert.pipelines import console, job
from kcert.updates import Updates
from kcert.verify import Rejected, verify


def run(options: argparse.Namespace) -> int:
    job.reach_object_stores(options)
    certificate = certificate_store.read(options.folder)
    with job.local_scratch() as scratch:
        sources = job.open_sources(options, scratch)
        logs = [source for source in sources if isinstance(source, FileSource)]
        for source in sources:
            if source not in logs:
                raise InputError(f"{source.name}: verify needs the log itself, not its sketch.")
        try:
            for flag in ("multigraph", "ignore_isolated"):
                if getattr(options, flag) and not certificate.summary[flag]:
                    raise Rejected(f"It was not made with --{flag.replace('_', '-')}.")
            finding, valid = verify(certificate, lambda: _read(logs, options.rejects)), True
        except Rejected as rejection:
            finding, valid = str(rejection), False
    lines = [*console.what_was_read(sources), f"{'VALID' if valid else 'REJECTED'}. {finding}"]
    console.say(options, {"valid": valid, "reason": finding}, lines)
    return 0 if valid else 1


def _read(sources: Sequence[FileSource], set_aside: str | None) -> Iterator[Updates | Declared]:
    bad, progress = [], logging.getLogger("kcert.progress")
    for source in sources:
        for item in (item for split in source.splits() for item in source.read(split)):
            if not isinstance(item, Reject):
                progress.debug("Verifying", extra={"updates": len(getattr(item, "delta", ()))})
                yield item
            elif set_aside is None:
                raise rejects.as_error(item)
            else:
                bad.append(item)
    if set_aside is not None:
        rejects.write(set_aside, bad)

"""Certificates over time: a folder `periods`, with a certificate's folder for each period."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from typing import Any

from kcert import times
from kcert.io import certificate_store, files
from kcert.io.stored_names import PERIODS, SUMMARY, TIMELINE

_STAMP = re.compile(r"\d{8}T\d{6}(\.\d{3})?Z")


def stamp(time: int) -> str:
    """The name of the period that ends at this time, such as 20260302T090000Z."""
    return re.sub(r"[-:]|(?<=\.\d{3})000", "", times.iso(time))


def period_folder(folder: str, time: int) -> str:
    return files.join(files.join(folder, PERIODS), stamp(time))


def written_periods(folder: str) -> list[int]:
    """The ends of the periods that have a whole certificate, in order."""
    summaries = files.below_each(files.join(folder, PERIODS), SUMMARY)
    names = [os.path.basename(os.path.dirname(path)) for path in summaries]
    return sorted(times.parse(name) or 0 for name in names if _STAMP.fullmatch(name))


def read_period(folder: str, time: int) -> dict[str, Any]:
    return certificate_store.read_summaries(files.join(period_folder(folder, time), SUMMARY))[0]


def read(folder: str) -> list[dict[str, Any]]:
    """Each period's summary: from a replay's timeline, or from the periods of a stream."""
    if files.exists(files.join(folder, TIMELINE)):
        return certificate_store.read_summaries(files.join(folder, TIMELINE))
    if files.exists(files.join(folder, SUMMARY)):
        return []
    return [read_period(folder, time) for time in written_periods(folder)]


@contextlib.contextmanager
def replacing_periods(folder: str) -> Iterator[str]:
    """A folder whose `periods` take the place of this one's, if the block ends well.

    An object store cannot move a folder, so there each period is replaced by itself.
    """
    if files.is_remote(folder):
        yield folder
        return
    stage = os.path.join(folder, f".{PERIODS}.partial")
    current, existed = os.path.join(folder, PERIODS), os.path.exists(folder)
    shutil.rmtree(stage, ignore_errors=True)
    try:
        yield stage
        with files.reporting(folder, "write there"):
            for name in files.names_in(current):
                if not _STAMP.fullmatch(name):  # not ours, so it stays
                    os.replace(os.path.join(current, name), os.path.join(stage, PERIODS, name))
            with contextlib.suppress(FileNotFoundError):
                os.replace(current, os.path.join(stage, "previous"))
            os.replace(os.path.join(stage, PERIODS), current)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if not existed:
            with contextlib.suppress(OSError):
                os.rmdir(folder)

"""Certificates over time: a folder `periods`, with a certificate's folder for each period."""

import re
from collections.abc import Iterable
from typing import Any

from kcert import times
from kcert.errors import StorageError
from kcert.io import certificate_store, files, folder_swap
from kcert.io.stored_names import MANIFEST, PERIODS, SNAPSHOT, STAMP, SUMMARY, TIMELINE


def stamp(time: int) -> str:
    """The name of the period that ends at this time, such as 20260302T090000Z."""
    return re.sub(r"[-:]|(?<=\.\d{3})000", "", times.iso(time))


def period_folder(folder: str, time: int) -> str:
    return files.join(files.join(folder, PERIODS), stamp(time))


def written_periods(folder: str) -> list[int]:
    """The ends of the periods that have a whole certificate, in order."""
    summaries = files.below_each(files.join(folder, PERIODS), SUMMARY)
    return _ends(files.split(files.split(path)[0])[1] for path in summaries)


def read_period(folder: str, time: int) -> dict[str, Any]:
    def summary(place: str) -> dict[str, Any]:
        return certificate_store.read_summaries(files.join(place, SUMMARY))[0]

    return folder_swap.reading(period_folder(folder, time), SUMMARY, summary)


def read(folder: str) -> list[dict[str, Any]]:
    """Each period's summary: from a replay's timeline, or from the periods of a stream."""
    if (rows := read_timeline(folder)) is not None:
        return rows
    rows = []
    for time in written_periods(folder):
        try:
            rows.append(read_period(folder, time))
        except StorageError:
            if files.exists(files.join(period_folder(folder, time), SUMMARY)):
                raise  # else the stream has just removed it
    return rows


def read_timeline(folder: str) -> list[dict[str, Any]] | None:
    """A replay's summaries. A plain certificate has none, and a stream gives None."""

    def timeline(place: str) -> list[dict[str, Any]] | None:
        if files.exists(files.join(place, TIMELINE)):
            return certificate_store.read_summaries(files.join(place, TIMELINE))
        return [] if files.exists(files.join(place, SUMMARY)) else None

    return folder_swap.reading(folder, SUMMARY, timeline)


def keep_last(folder: str, count: int) -> None:
    """Remove all earlier periods. Each loses its marks of wholeness first."""
    periods = files.join(folder, PERIODS)
    with files.tidying():
        names = files.listing(periods) if files.is_remote(folder) else files.names_in(periods)
        for time in _ends({name.partition("/")[0] for name in names})[:-count]:
            old = period_folder(folder, time)
            for name in (SUMMARY, f"{SNAPSHOT}/{MANIFEST}"):
                files.remove(files.join(old, name))
            files.remove_folder(old)


def _ends(names: Iterable[str]) -> list[int]:
    return sorted(times.parse(name) or 0 for name in names if STAMP.fullmatch(name))

"""Certificates over time: a folder `periods`, with a certificate's folder for each period."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from kcert.core import times
from kcert.core.errors import InputError, StorageError
from kcert.io.fs import files, folder_swap, ownership, stored_names
from kcert.io.fs.stored_names import (
    CHECKPOINT,
    MANIFEST,
    PERIODS,
    REJECTS,
    SNAPSHOT,
    STAMP,
    SUMMARY,
    TIMELINE,
)
from kcert.io.stores import certificate_store, sketch_store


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


def read_last(folder: str) -> certificate_store.StoredCertificate:
    """A folder's certificate, or if it is a stream's output, that of its last period."""
    if read_timeline(folder) is None and (ends := written_periods(folder)):
        folder = period_folder(folder, ends[-1])
    return certificate_store.read(folder)


def read_timeline(folder: str) -> list[dict[str, Any]] | None:
    """A replay's summaries. A plain certificate has none, and a stream gives None."""

    def timeline(place: str) -> list[dict[str, Any]] | None:
        if files.exists(files.join(place, TIMELINE)):
            return certificate_store.read_summaries(files.join(place, TIMELINE))
        return [] if files.exists(files.join(place, SUMMARY)) else None

    return folder_swap.reading(folder, SUMMARY, timeline)


def require_free(folder: str) -> None:
    """Refuse a folder for a pipeline's periods if it holds a batch job's or a stream's."""
    for name, owner in ((SUMMARY, "a batch job's certificate"), (CHECKPOINT, "a stream's periods")):
        if files.exists(files.join(folder, name)) or files.is_folder(files.join(folder, name)):
            raise InputError(f"{folder}: it holds {owner}. Write elsewhere.")


def require_writable(folder: str, after: int | None) -> None:
    """Refuse a stream's folder if another's file lies where a period after this time must go."""
    files.require_writable_folder(files.join(folder, PERIODS))
    for time in _period_folders(folder):
        if after is None or time > after:
            certificate_store.require_writable(period := period_folder(folder, time))
            ownership.require_replaceable(period, [REJECTS])
            sketch_store.require_writable(files.join(period, SNAPSHOT))


def keep_last(folder: str, count: int, inputs: Collection[str] = ()) -> None:
    """Remove kcert's files of all earlier periods, except these inputs and what lies in them."""
    with files.tidying():
        first_kept = written_periods(folder)[-count:][:1]
        for time in _period_folders(folder):
            if first_kept and time < first_kept[0]:
                old = period_folder(folder, time)
                names = [
                    name
                    for name in filter(_is_of_period, files.listing(old))
                    if not any(files.is_within(files.join(old, name), path) for path in inputs)
                ]
                # Each part of a period loses its mark of wholeness first.
                names.sort(key=lambda name: name not in (SUMMARY, f"{SNAPSHOT}/{MANIFEST}"))
                ownership.remove(files.split(old)[0], [f"{stamp(time)}/{name}" for name in names])


def _is_of_period(name: str) -> bool:
    """Whether a stream writes such a file in a period's folder."""
    folder, _, own = name.rpartition("/")
    if folder == SNAPSHOT:
        return stored_names.is_of_sketch(own)
    if folder:
        return folder == f"{SNAPSHOT}/{stored_names.SNAPSHOT_CHECKPOINT}"
    return stored_names.goes_with_certificate(own) or own == REJECTS


def _period_folders(folder: str) -> list[int]:
    periods = files.join(folder, PERIODS)
    names = files.listing(periods) if files.is_remote(folder) else files.names_in(periods)
    return _ends({name.partition("/")[0] for name in names})


def _ends(names: Iterable[str]) -> list[int]:
    return sorted(times.parse(name) or 0 for name in names if STAMP.fullmatch(name))

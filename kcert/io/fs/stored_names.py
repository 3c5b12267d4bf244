"""The names and versions of the files that kcert stores."""

import re
from collections.abc import Mapping
from typing import Any

from kcert.core import outputs
from kcert.core.errors import InputError

SUMMARY = "summary.parquet"
#: The files that every certificate has, and those that any may have.
CERTIFICATE = (*(table.file for table in outputs.tables_of({})), SUMMARY)
ANY_CERTIFICATE = (*(table.file for table in outputs.TABLES), SUMMARY)
LINKS, GROUPS = outputs.LINKS.file, "groups.parquet"
#: Users give their own files these names too.
USERS_NAMES = (LINKS, GROUPS)
TIMELINE, PERIODS = "timeline.parquet", "periods"
#: The name of a period's folder.
STAMP = re.compile(r"\d{8}T\d{6}(\.\d{3})?Z")
#: A stream's own folder, beside its periods.
CHECKPOINT, STREAM_MANIFEST = "checkpoint", "checkpoint.json"
REJECTS, SNAPSHOT, SNAPSHOT_CHECKPOINT = "rejects.csv", "sketch", ".stream"
LATEST, METRICS = "latest.json", "metrics.prom"
REPORT, SCENARIOS = "report.html", "scenarios.parquet"
MANIFEST = "sketch.parquet"
#: A part of a sketch, or one that was being written.
PART = re.compile(r"\.?sketch-[0-9a-f]{16,32}\.parquet(\.\w+\.partial)?")
#: A folder's lock is there only while it is held, or after its holder was killed.
LOCK = ".kcert-lock"
SCRATCH_MARKER, SWAP_MANIFEST = ".kcert-scratch", ".kcert-commit"
#: A file that is being written, or one that the first release set aside while it replaced a folder.
HIDDEN_COPY = re.compile(
    r"\.\.?(?P<name>[^.].*?)(?=\.(previous|next|[0-9a-f]{8}\.partial))"
    r"(\.previous|\.next)?(?P<partial>\.[0-9a-f]{8}\.partial)?"
)


def certificate_files(summary: Mapping[str, Any]) -> list[str]:
    """The files of the certificate with this summary, which is the last of them."""
    return [*(table.file for table in outputs.tables_of(summary)), SUMMARY]


def is_table(name: str) -> bool:
    """Whether a reader would take a file of this name for part of its folder's certificate."""
    return name in (*ANY_CERTIFICATE, TIMELINE, GROUPS)


def goes_with_certificate(name: str) -> bool:
    """Whether kcert's file of this name is of no use once its folder's certificate has gone."""
    hidden = HIDDEN_COPY.fullmatch(name)
    return is_table(name := hidden["name"] if hidden else name) or name == REPORT


def is_of_sketch(name: str) -> bool:
    """Whether this is the name of a stored sketch's manifest, or of one of its parts."""
    return name == MANIFEST or bool(PART.fullmatch(name))


def goes_with_sketch(name: str) -> bool:
    """Whether a file in a sketch's folder is surely no log."""
    is_prose = re.fullmatch(r"(?i)(readme|licen[cs]e|notes)(\.\w+)?|.*\.(md|html|pdf)", name)
    return is_of_sketch(name) or (is_table(name) and name not in USERS_NAMES) or bool(is_prose)


def require_known_version(path: str, version: object, newest: int) -> None:
    """Refuse a file that a later release wrote."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path}: it has format version {version}, and this kcert reads up to version "
            f"{newest}. Upgrade kcert."
        )

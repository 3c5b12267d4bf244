"""The names and versions of the files that kcert stores."""

import re

from kcert.errors import InputError

EDGES, VERTICES, SUMMARY = CERTIFICATE = ("edges.parquet", "vertices.parquet", "summary.parquet")
TIMELINE, PERIODS = "timeline.parquet", "periods"
REPORT = "report.html"
MANIFEST = "sketch.parquet"
#: A part of a sketch, or one that was being written.
PART = re.compile(r"\.?sketch-[0-9a-f]{16}\.parquet(\.\w+\.partial)?")


def is_of_sketch(name: str) -> bool:
    return name == MANIFEST or bool(PART.fullmatch(name))


def require_known_version(path: str, version: object, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path}: it has format version {version}, and this kcert reads up to version "
            f"{newest}. Upgrade kcert."
        )

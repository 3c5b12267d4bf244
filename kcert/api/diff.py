"""`diff`: what is new, worse, better and gone between two certificates."""

import dataclasses
import math
from typing import Any, NamedTuple, Unpack

from kcert.api import runners, stored
from kcert.api.keywords import DiffKeywords
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.stored import Saved
from kcert.certifier import comparison
from kcert.certifier.certificate import Certificate
from kcert.core.errors import InputError
from kcert.reports import differences


@dataclasses.dataclass(frozen=True)
class Diff:
    """The differences between two certificates, as `--json` prints them.

    Each has `what` it is about, which one of those, and the figures `old` and `new`.
    """

    new: list[dict[str, Any]]
    worse: list[dict[str, Any]]
    better: list[dict[str, Any]]
    gone: list[dict[str, Any]]
    #: Each `what` that could not be compared in full. Something of that kind may be worse.
    uncompared: list[str] = dataclasses.field(default_factory=list)


class Compared(NamedTuple):
    """The differences, as data and as lines for the terminal."""

    diff: Diff
    lines: list[str]
    #: Whether the certificates ask about failures, and some that were not compared may be worse.
    is_undecided: bool


@public(DiffKeywords)
def diff(old: Saved, new: Saved, **keywords: Unpack[DiffKeywords]) -> Diff:
    """Compare two certificates that answer the same question.

    >>> import kcert
    >>> ring = [("a", "b"), ("b", "c"), ("c", "a")]
    >>> before = kcert.certify(ring, k=2, weak_points=True)
    >>> after = kcert.certify(ring[:2], k=2, weak_points=True)
    >>> kcert.diff(before, after).worse[0]
    {'what': 'connectivity', 'old': 2, 'new': 1}

    Args:
        old, new: Each a `Certificate`, its folder, or a stream's folder for its last period.
    """
    options = of_keywords("diff", DiffKeywords, keywords)
    with stored.as_folder(old, "old") as first, stored.as_folder(new, "new") as second:
        return run(first, second, options).logged().diff


def run(old_folder: str, new_folder: str, options: Options) -> Noted[Compared]:
    tolerance = options["tolerance"]
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance is a percentage of 0 or more, and cannot be {tolerance:g}.")
    runners.connect(options)
    old, new = _decided(old_folder), _decided(new_folder)
    if flag := comparison.mismatch(old, new):
        raise InputError(
            f"{old_folder} and {new_folder} answer different questions: they differ in {flag}. "
            "Certify both with the same flags."
        )
    try:
        result = comparison.compare(old, new, tolerance)
    except InputError as error:
        raise InputError(f"{old_folder} or {new_folder} is damaged. {error}") from None
    compared = Compared(
        Diff(**result.found, uncompared=[*result.uncompared]),
        differences.lines(new.summary(), result, tolerance),
        is_undecided=bool(result.uncompared)
        and new.weak_points is not None
        and not new.k_connected,
    )
    return Noted(compared, notes=differences.notes(new.summary(), result))


def _decided(folder: str) -> Certificate:
    if (certificate := Certificate.load(folder)).k_connected is None:
        raise InputError(f"{folder}: its last period is undecided. {certificate.reason}")
    return certificate

"""`diff`: what is new, worse, better and gone between two certificates."""

import dataclasses
from typing import Any, NamedTuple, Unpack

from kcert.api import runners, stored
from kcert.api.keywords import CommonKeywords
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.stored import Saved
from kcert.certifier import comparison
from kcert.certifier.certificate import Certificate
from kcert.core.errors import InputError

_UNCOMPARED = "Single and worst failures were not compared. Certify both with --weak-points."


@dataclasses.dataclass(frozen=True)
class Diff:
    """The differences between two certificates, as `--json` prints them.

    Each has `what` it is about, which one of those, and the figures `old` and `new`.
    """

    new: list[dict[str, Any]]
    worse: list[dict[str, Any]]
    better: list[dict[str, Any]]
    gone: list[dict[str, Any]]


class Compared(NamedTuple):
    """The differences, and the summary of the new certificate, which has their units."""

    diff: Diff
    summary: dict[str, Any]


@public(CommonKeywords)
def diff(old: Saved, new: Saved, **keywords: Unpack[CommonKeywords]) -> Diff:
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
    options = of_keywords("diff", CommonKeywords, keywords)
    with stored.as_folder(old, "old") as first, stored.as_folder(new, "new") as second:
        return run(first, second, options).logged().diff


def run(old_folder: str, new_folder: str, options: Options) -> Noted[Compared]:
    runners.connect(options)
    old, new = _decided(old_folder), _decided(new_folder)
    if flag := comparison.mismatch(old, new):
        raise InputError(
            f"{old_folder} and {new_folder} answer different questions: they differ in {flag}. "
            "Certify both with the same flags."
        )
    is_partial = not (old.k_connected and new.k_connected) and None in (old.worst, new.worst)
    compared = Compared(Diff(**comparison.compare(old, new)), new.summary())
    return Noted(compared, notes=[_UNCOMPARED] if is_partial and new.k > 1 else [])


def _decided(folder: str) -> Certificate:
    if (certificate := Certificate.load(folder)).k_connected is None:
        raise InputError(f"{folder}: its last period is undecided. {certificate.reason}")
    return certificate

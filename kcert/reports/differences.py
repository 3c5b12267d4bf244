"""The differences between two certificates, as a few lines for the terminal."""

from collections.abc import Mapping

from kcert.certifier.comparison import Difference
from kcert.reports import sentences, text
from kcert.reports.sentences import Summary, count

_MOST_ROWS = 10


def lines(summary: Summary, found: Mapping[str, list[Difference]]) -> list[str]:
    """How many there are under each verdict, and the first few of each."""
    if not any(found.values()):
        return ["Nothing is new, worse, better or gone."]
    result = [", ".join(f"{len(own):,} {verdict}" for verdict, own in found.items()) + "."]
    for verdict, own in ((verdict, own) for verdict, own in found.items() if own):
        result += [f"{verdict.capitalize()}:", *(f"  {_one(summary, d)}" for d in own[:_MOST_ROWS])]
        if len(own) > _MOST_ROWS:
            result.append(f"  and {len(own) - _MOST_ROWS:,} more")
    return result


def _one(summary: Summary, difference: Difference) -> str:
    what, old, new = (difference[key] for key in ("what", "old", "new"))
    if what == "connectivity":
        return f"The connectivity, counted up to {summary['k']}, is {new}, and was {old}."
    if what == "pieces":
        return f"The graph is in {new:,} pieces, and was in {old:,}."
    if what == "paths":
        subject, verbs = (
            sentences.named(difference["vertex"], difference.get("name")),
            ("has", "had"),
        )
        old, new = (None if paths is None else count(paths, "path") for paths in (old, new))
    else:
        subject, verbs = f"Losing {text.members(difference)}", ("cuts off", "cut off")
        old, new = (None if own is None else sentences.amount(summary, own) for own in (old, new))
    if what == "worst":
        failing = sentences.failing(difference["size"], summary["kind"] == "vertex")
        subject = (
            f"The worst failure of {failing}{'' if difference['proved'] else ' that was found'}"
        )
    if old is None or new is None:
        return f"{subject} {verbs[new is None]} {old or new}."
    return f"{subject} {verbs[0]} {new}, and {verbs[1]} {old} before."

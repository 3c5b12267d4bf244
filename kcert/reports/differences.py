"""The differences between two certificates, as a few lines for the terminal."""

from kcert.certifier.comparison import Comparison, Difference, Gap
from kcert.core.limits import MOST_NAMED
from kcert.reports import sentences, text
from kcert.reports.sentences import Summary, count

_MOST_ROWS = 10
_REASONS: dict[Gap, str] = {
    "no weak points": "Certify both with --weak-points.",
    "no worst": "A certificate is from a release that did not find them. Certify again.",
    "no skeleton": "A certificate has no skeleton.parquet. Certify again.",
    "no pieces": "A certificate does not give its pieces. Certify again with --weak-points.",
    "too large": "The graphs are too large for the search, which tried only some of them.",
}


def lines(summary: Summary, comparison: Comparison, tolerance: float) -> list[str]:
    """The differences, and what was compared if there are none or something was left out."""
    is_same = not any(comparison.found.values())
    result = ["Nothing is new, worse, better or gone."]
    if not is_same:
        result = _differences(summary, comparison.found)
    if is_same or comparison.uncompared:
        within = f", with a tolerance of {tolerance:g}%" if tolerance else ""
        result.append(f"Compared{within}: {_subjects(summary, comparison.compared)}.")
    return result


def notes(summary: Summary, comparison: Comparison) -> list[str]:
    """What was not compared and why, and the vertices that no loss counts any more."""
    result = []
    for gap in dict.fromkeys(comparison.uncompared.values()):
        whats = [what for what, own in comparison.uncompared.items() if own == gap]
        result.append(f"These were not compared: {_subjects(summary, whats)}. {_REASONS[gap]}")
    if removed := comparison.removed:
        result.append(
            f"The new graph lacks {sentences.vertices(len(removed))}, which no loss in it counts: "
            f"{sentences.listing(removed[:MOST_NAMED], len(removed))}."
        )
    return result


def _subjects(summary: Summary, whats: list[str]) -> str:
    one, two = (sentences.failing(size, summary["kind"] == "vertex") for size in (1, 2))
    words = {
        "connectivity": "the connectivity",
        "cut_off": "what is cut off with no failure",
        "paths": "each terminal's paths",
        "failure": f"each failure of {one}",
        "pair": f"whether any failure of {two} loses more",
        "worst": "the worst failure that was found of each larger size",
    }
    return "; ".join(words[what] for what in whats)


def _differences(summary: Summary, found: dict[str, list[Difference]]) -> list[str]:
    """How many there are under each verdict, and the first few of each."""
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
    if what == "cut_off":
        old, new = (sentences.amount(summary, own) for own in (old, new))
        return f"With no failure, what is cut off comes to {new}, and came to {old} before."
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
    if what == "pair":
        tried = "" if difference["proved"] else " of those tried"
        subject = f"The pair that rose most{tried}: losing {text.members(difference)}"
    if old is None or new is None:
        return f"{subject} {verbs[new is None]} {old or new}."
    return f"{subject} {verbs[0]} {new}, and {verbs[1]} {old} before."

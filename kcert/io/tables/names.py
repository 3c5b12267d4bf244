"""The column names that people use."""

import itertools
import re
from collections.abc import Sequence

#: These are a header wherever they stand.
_CERTAIN = [("src", "dst"), ("source", "target"), ("from", "to")]
_STARTS = ["src", "source", "from", "origin", "orig", "start", "sender", "parent", "caller"]
_ENDS = [
    *["dst", "target", "to", "dest", "destination", "tgt", "trg", "sink", "end", "resp"],
    *["receiver", "recipient", "child", "callee"],
]
#: These are also common as labels.
SHORT_PAIRS = [("u", "v"), ("i", "j")]
_OTHER_PAIRS = [("head", "tail"), ("left", "right"), ("subject", "object")]
_NOUN = re.compile(
    "(id|node|vertex|endpoint|name|label|user|person|friend|follower|followee|author|actor|item"
    "|gene|protein|host|router|switch|site|station|bus|city|airport|peer|neighbou?r|col|column)"
    "(id|name)?[12ab]?"
)

#: Always the operation.
OPERATIONS = ("delta", "op", "operation", "multiplicity")
#: The operation if its values are operations.
POSSIBLE_OPERATIONS = ("action", "event", "change", "type", "status", "state", "update", "kind")
TIMES = ("time", "timestamp", "ts", "date", "datetime")
#: What pandas and spreadsheets call the row number.
_INDEX = re.compile("|unnamed0|index|indexlevel0|row")


def normal(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(normal(name)))


def is_certain(names: Sequence[str]) -> bool:
    found = set(map(normal, names))
    return any(found.issuperset(pair) for pair in _CERTAIN)


def is_noun(name: str) -> bool:
    return bool(_NOUN.fullmatch(normal(name)))


def end_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The best pairs of columns that are named like the two ends of an edge."""
    place = {normal(name): i for i, name in reversed(list(enumerate(names)))}
    stems = list(itertools.product(_STARTS, _ENDS))
    for pairs in (*([pair] for pair in _CERTAIN), stems, SHORT_PAIRS, _OTHER_PAIRS):
        if found := [(place[a], place[b]) for a, b in pairs if a in place and b in place]:
            return found
    affixed = {
        (i, place[partner])
        for name, i in place.items()
        if any(start in name for start in _STARTS)
        for a, b in stems
        for partner in (b + name.removeprefix(a), name.removesuffix(a) + b)
        if name not in partner and partner in place
    }
    numbered = {
        (i, place[partner])
        for name, i in place.items()
        for partner in [name[:-1] + {"1": "2", "a": "b"}.get(name[-1:], "?")]
        if is_noun(name) and partner in place
    }
    return sorted(affixed or numbered)

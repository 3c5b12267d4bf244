"""The column names that people use."""

import enum
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple


def words(text: str) -> frozenset[str]:
    """A vocabulary, written as one string."""
    return frozenset(text.split())


#: Names of a column that is always the operation.
OPERATIONS = ("delta", "op", "operation", "multiplicity")
#: Names of a column that is the operation if its values are operations.
POSSIBLE_OPERATIONS = ("action", "event", "change", "type", "status", "state", "update", "kind")
TIMES = ("time", "timestamp", "ts", "date", "datetime")
TIME_WORDS = words("time timestamp ts date datetime at when day year epoch seen since utc ms")
#: Names of ends that are also common as labels.
SHORT_PAIRS = [("u", "v"), ("i", "j")]

#: Names of ends that make a row a header, wherever they stand.
_CERTAIN = [("src", "dst"), ("source", "target"), ("from", "to")]
_STARTS = words("src source from frm fr origin orig start begin init sender parent caller")
_ENDS = words(
    "dst target to dest destination tgt trg sink end term resp receiver recipient child callee"
)
#: Pairs of words that tell the two ends apart.
_OPPOSITES = [
    *itertools.product(sorted(_STARTS), sorted(_ENDS)),
    *[("head", "tail"), ("left", "right"), ("subject", "object"), ("local", "remote")],
    *[("local", "neighbor"), ("local", "neighbour"), ("local", "peer"), ("ego", "alter")],
    *[("local", "rem"), ("loc", "rem"), ("near", "far"), ("ini", "fin")],
    *[("", "neighbor"), ("", "neighbour"), ("", "peer"), ("", "remote")],
    *[
        ("inlet", "outlet"),
        ("send", "receive"),
        ("tx", "rx"),
        ("origen", "destino"),
        ("de", "para"),
    ],
    *[("upstream", "downstream"), ("departure", "arrival"), ("dep", "arr"), ("von", "nach")],
]
#: Pairs that tell the two ends apart only beside a noun.
_MARKS = [
    *[("0", "1"), ("1", "2"), ("a", "b"), ("a", "z"), ("f", "t"), ("s", "t"), ("s", "d")],
    *[("o", "d"), ("x", "y"), ("in", "out"), ("hv", "lv"), ("first", "second"), ("one", "two")],
    *[("us", "ds"), ("", "1"), ("", "2"), *SHORT_PAIRS],
]
_IDS = words("id ids uid uuid no nr num number code key idx index")
_NOUNS = _IDS | words(
    "node nodes vertex endpoint end side name label user person friend follower followee author "
    "actor item film movie product paper gene protein interactor entity host hostname router "
    "switch device site station substation stop bus junction terminal point city airport peer "
    "neighbor neighbour col column ip addr address as asn customer student member employee "
    "course book song artist company"
)
_DEVICES = words(
    "device switch router host hostname sysname system chassis neighbor neighbour peer"
)
_PORTS = words("port interface intf if iface ifname ifindex int nic")
#: Words for a property of an end, which is not the end itself.
_DETAILS = _PORTS | words("type kind class country state region zone group")
_MEASURES = words(
    "weight cost length distance dist capacity rating stars score count duration value amount "
    "price lat latitude lon lng longitude x y z elevation voltage kv v geometry"
)
_CATEGORIES = words(
    "type kind class category genre role relation relationship interaction label tag tags color "
    "colour comment comments note notes remark remarks description review status purpose"
)
#: What pandas and spreadsheets call the row number.
_INDEX = re.compile("|unnamed0|index|indexlevel0|row")


class Strength(enum.IntEnum):
    """How well a pair of names says that its columns are the ends."""

    #: As in k1 and k2, or port_a and port_b.
    WEAK = 1
    #: As in from_valve and to_valve, or start and end.
    LIKELY = 2
    #: As in bus0 and bus1, or origin and destination.
    NAMED = 3
    CERTAIN = 4


class Pair(NamedTuple):
    """Two columns whose names suggest that they are the ends, by position."""

    src: int
    dst: int
    strength: Strength


def normal(name: str) -> str:
    """A name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", name.lower())


@functools.lru_cache(4096)
def tokens(name: str) -> tuple[str, ...]:
    """Split a name such as "fromBus_1" into its words and numbers, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", spaced.lower()))


def is_index(name: str) -> bool:
    """Whether a name is that of the row number."""
    return bool(_INDEX.fullmatch(normal(name)))


def is_id(name: str) -> bool:
    """Whether a column so named may identify a row, as "id", "line_id" and "Link" may."""
    last = "".join(tokens(name)[-1:])
    return last in _IDS | words("name edge link line branch pipe") or last.endswith("id")


def is_row_id(name: str) -> bool:
    """Whether a column so named surely identifies a row, as "id" and "edge_id" do."""
    return bool(re.fullmatch("(edge|link|line|branch|row|f|g|object)?id|edge|link", normal(name)))


def is_measure(name: str) -> bool:
    """Whether a name is that of a quantity, such as "weight" or "length_km"."""
    return len(normal(name)) > 1 and "".join(tokens(name)[:1]) in _MEASURES - words("v x y z")


def is_port(name: str) -> bool:
    return not _PORTS.isdisjoint(tokens(name))


def is_device(name: str) -> bool:
    return not _DEVICES.isdisjoint(tokens(name)) and _DETAILS.isdisjoint(tokens(name))


def names_a_vertex(name: str) -> bool:
    """Whether a name could head a list of vertices, as "Bus ID" and "iata code" could."""
    parts = tokens(name)
    return (
        0 < len(parts) <= 3
        and not re.search("[0-9]", name)
        and (
            all(map(_is_noun, parts)) or (len(parts) > 1 and parts[-1] in _IDS | {"name", "label"})
        )
    )


def is_category(name: str) -> bool:
    return "".join(tokens(name)[-1:]) in _CATEGORIES


def is_certain(names: Sequence[str]) -> bool:
    """Whether a row has a pair such as "src" and "dst", which makes it a header."""
    found = set(map(normal, names))
    return any(found.issuperset(pair) for pair in _CERTAIN)


def is_noun(name: str) -> bool:
    """Whether a name is a word for a vertex, perhaps numbered, as "node1" and "user" are."""
    word = normal(name)
    return _is_noun(re.sub("[12]$", "", word)) or _is_noun(re.sub("[ab]$", "", word))


def end_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The best pairs of columns whose names alone say that they are the ends."""
    found = [pair for pair in pairs(tuple(names)) if pair.strength >= Strength.LIKELY]
    return [(src, dst) for src, dst, strength in found if strength == found[0].strength]


@functools.lru_cache(256)
def pairs(names: tuple[str, ...]) -> list[Pair]:
    """The pairs of names that differ as two ends do, strongest first."""
    plain = {normal(name): i for i, name in reversed(list(enumerate(names)))}
    certain = [(plain[a], plain[b]) for a, b in _CERTAIN if a in plain and b in plain]
    found = {pair: Strength.NAMED if i else Strength.CERTAIN for i, pair in enumerate(certain)}
    by_side: dict[str, list[tuple[int, tuple[str, ...]]]] = {}
    for i, name in enumerate(names[:300]):
        for side, stem in _readings(name):
            by_side.setdefault(side, []).append((i, stem))
    for is_alike in (True, False):  # "from_id" goes with "to_name" only if there is no "to_id"
        taken = set() if is_alike else {place for pair in found for place in pair}
        for sides in (*_OPPOSITES, *_MARKS):
            for (i, a), (j, b) in itertools.product(*(by_side.get(side, ()) for side in sides)):
                is_new = i != j and (j, i) not in found and not taken & {i, j}
                if is_new and (a == b) == is_alike and (strength := _strength(sides, a, b)):
                    found[i, j] = max(strength, found.get((i, j), strength))
    return sorted((Pair(*ends, s) for ends, s in found.items()), key=lambda p: (-p.strength, p))


def _is_noun(word: str) -> bool:
    return word in _NOUNS or re.sub("(id|name|no|num)$", "", word) in _NOUNS


def _readings(name: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each way to read a name as a side and the rest: "fbus" is "f" and "bus"."""
    parts = tokens(name)
    yield "", parts
    for i, part in enumerate(parts):
        yield part, (*parts[:i], *parts[i + 1 :])
        for cut in range(1, min(len(part), 24)):
            for side, rest in ((part[:cut], part[cut:]), (part[cut:], part[:cut])):
                if _is_noun(rest) or (len(rest) > 2 and side in _STARTS | _ENDS):
                    yield side, (*parts[:i], rest, *parts[i + 1 :])


def _strength(sides: tuple[str, str], a: tuple[str, ...], b: tuple[str, ...]) -> Strength | None:
    """Rate two names, given the words that mark their `sides` and the rest of each."""
    is_word, nouns = sides not in _MARKS, all(map(_is_noun, a + b))
    if {*a, *b} & (TIME_WORDS | _MEASURES):
        return None
    if is_word and "" in sides:  # as in node and peer_node, or switch and neighbor
        is_pair = a == b or (not b and is_device(" ".join(a)))
        return None if not (a and is_pair) else Strength.NAMED if nouns else Strength.WEAK
    if a != b and not (is_word and nouns):
        return (
            Strength.LIKELY
            if a and b and sides[0] in ("src", "source", "from") and is_word
            else None
        )
    if {*a} & _DETAILS or ("" in sides and not nouns):
        return Strength.LIKELY if is_word else Strength.WEAK
    if not a + b and not is_word:
        return Strength.NAMED if sides in SHORT_PAIRS else Strength.WEAK
    if not a + b and sides[0] in ("start", "begin", "departure", "dep"):
        return Strength.LIKELY
    if nouns:
        return Strength.WEAK if "" in sides else Strength.NAMED
    return Strength.LIKELY if is_word or any(map(_is_noun, a)) else Strength.WEAK

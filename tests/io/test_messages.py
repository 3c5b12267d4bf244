"""Messages from Kafka and Pub/Sub."""

import random
from unittest import mock

import pyarrow as pa
import pytest

from kcert.core.updates import TEXT, Updates
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.roster import Roster
from kcert.io.changes.states import States


def test_a_label_that_only_vertices_does_not_allow_is_rejected():
    options = ReadOptions(only_vertices=Roster(pa.array(["a", "b"], TEXT), "sites.txt"))
    items, rejected = messages.parse([b"a,b", b"a,x"], str, options)
    assert sum(len(item.delta) for item in items if isinstance(item, Updates)) == 1
    assert [(row.file, '"x" is not in sites.txt' in row.cause) for row in rejected] == [("1", True)]


def test_messages():
    good = [
        b'{"Source": 1, "Target": "b"}',
        b'{"src": 1, "dst": "b", "action": "remove"}',
        b"1,b,3\n1 b",
        b"1\tb\t+\t5",
    ]
    bad = [
        b"{oops",
        b"1",
        b"1,2,maybe",
        b'{"x": 1}',
        b'{"src": null, "dst": 1}',
        b"\xff 2",
        b"src,dst",
    ]
    items, rejected = messages.parse([*bad, *good], str, ReadOptions(timed=True))
    assert as_rows(items, None)[0] == [
        (0, "1", "b", delta, time)
        for delta, time in [(-1, -1), (1, -1), (1, -1), (1, 5e6), (3, -1)]
    ]
    assert len(rejected) == len(bad)


@pytest.mark.parametrize("seed", range(40))
def test_messages_parsed_together_match_those_parsed_one_by_one(monkeypatch, seed):
    rng = random.Random(seed)
    forms = [
        "{u},{v}",
        "{u},{v},{op}",
        "{u}\t{v}\t{op}\t{t}",
        "{u} {v} {op}",
        '{{"src": "{u}", "dst": "{v}", "op": "{op}", "time": {t}}}',
        '{{"source":{n},"target":"{v}","action":"{op}","km":1.5}}',
        '{{"src": {n}, "dst": {n}, "status": "{word}", "time": {t}.25}}',
        '{{"from": "{u}", "to": "{v}", "in_service": "{word}"}}',
    ]
    odd = [
        "007",
        "é",
        "a b",
        " a",
        "src",
        "dst",
        "",
        "1.0",
        "-0",
        "a\\u0041",
        "\ufeffa",
        "a\xa0",
        "#",
    ]
    labels, words = (
        ["1", "b", "c-3", *rng.sample(odd, seed % 3)],
        ["up", "down", "no"][: 1 + seed % 3],
    )
    options = ReadOptions(timed=True, latest=seed % 4 == 3)
    quick = 0
    for _ in range(40):
        some = rng.sample(forms, rng.randint(1, 3))
        lines = [
            rng.choice(some)
            .format(
                u=rng.choice(labels),
                v=rng.choice(labels),
                n=rng.choice([0, 7, -3, 10**30]),
                op=rng.choice(["add", "remove", "-1", "2"][: 2 + seed % 3]),
                t=rng.randrange(10**9, 2 * 10**9),
                word=rng.choice(words),
            )
            .encode()
            for _ in range(rng.randint(1, 6))
        ]
        with monkeypatch.context() as patch:
            patch.setattr(messages, "MOST_SHAPES", 0)
            one_by_one = as_rows(*messages.parse(lines, str, options))
        with mock.patch.object(messages, "_decoded", wraps=messages._decoded) as alone:
            assert as_rows(*messages.parse(lines, str, options)) == one_by_one, lines
        quick += not alone.called
    assert quick


def as_rows(items, rejected):
    """The rows of some items, which keep their order only if they are states."""
    rows = []
    for item in items:
        if isinstance(item, States):
            ends = (item.labels.take(end).cast(TEXT).to_pylist() for end in (item.u, item.v))
            rows += zip(item.order, *ends, item.count, item.time, strict=True)
        elif isinstance(item, Updates):
            moments = [-1] * len(item.delta) if item.time is None else item.time
            ends = (end.cast(TEXT).to_pylist() for end in item[:2])
            rows += zip([0] * len(moments), *ends, item.delta, moments, strict=True)
    return sorted(rows), rejected

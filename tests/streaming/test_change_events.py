"""Change events in messages and in streams, and Kafka's tombstones."""

import json
from pathlib import Path

import pytest

import kcert
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from tests import change_events as ce
from tests.change_events import (
    CUT,
    DIALECTS,
    LIVE,
    MOVE,
    RING,
    WITH_OLD_IMAGES,
    connectivity,
    graph_after,
    history,
    link,
    names,
    records,
    total,
)
from tests.reading import read
from tests.streams import Watcher


@pytest.mark.parametrize("dialect", DIALECTS, ids=names)
def test_messages_give_it_too(dialect):
    for seed in range(3):
        events = history(seed, label=["s{}".format, int, str][seed])
        cases = [({"edge_id": "id", "latest": True}, ce.redelivered(events, seed), True)]
        for flags, sent, keys_only in cases + [({}, events, False)] * (dialect in WITH_OLD_IMAGES):
            options = ReadOptions(**flags, **LIVE)
            texts = [json.dumps(record).encode() for record in records(dialect, sent, keys_only)]
            changes, rejected = messages.parse(texts, str, options)
            assert (total(changes, options), rejected) == (graph_after(events)[1], [])


@pytest.mark.parametrize(
    ("dialect", "flags"),
    [
        (ce.debezium, []),
        (ce.flink, []),
        (ce.debezium, ["--edge-id", "id"]),
        (ce.only_deleted, ["--edge-id", "id"]),
    ],
    ids=names,
)
def test_a_stream_of_small_files(run, dialect, flags):
    watcher, events = (
        Watcher("-k", 7, "--where", "status=live", *flags),
        history(5, size=45, sites=5),
    )
    for i, event in enumerate(events):
        watcher.write(f"{i:03}.jsonl", ce.lines(dialect(event, keys_only=bool(flags))))
        if i % 15 == 14 or i == len(events) - 1:
            row = watcher.period()
            assert (row["rejects"], row["connectivity"]) == (
                0,
                connectivity(graph_after(events[: i + 1])),
            )


@pytest.mark.parametrize(
    ("flags", "text", "advice"),
    [
        ([], ce.lines(ce.debezium(CUT, keys_only=True)), "--edge-id"),
        ([], ce.lines(ce.flink(MOVE, keys_only=True)), "--edge-id"),
        ([], ce.lines(ce.debezium(MOVE._replace(new=link(1, "a", "b", "down")))), "--where"),
        (["--edge-id", "id"], "id,src,dst,op\n1,a,b,add\n", "--latest"),
    ],
)
def test_a_stream_stops_sooner_than_miss_a_deletion(run, flags, text, advice):
    watcher = Watcher("-k", 2, *flags)
    watcher.write("1.jsonl", ce.lines(records(ce.debezium, RING)))
    assert watcher.period()["k_connected"]
    watcher.write("2.txt", text)
    for _ in range(2):
        with pytest.raises(kcert.InputError, match=advice):
            watcher.period()
    assert len(watcher.rows) == 1


@pytest.mark.parametrize(
    "key",
    [b"2", b'"2"', b'{"id": 2}', b'{"schema": {"id": 7}, "payload": {"id": 2}}', b'{"pk.id": 2}'],
)
def test_a_tombstone_ends_its_ids_earlier_rows_whatever_their_times(key):
    options = ReadOptions(edge_id="id", latest=True)
    sent = [json.dumps(record).encode() for record in records(ce.debezium, RING)]
    changes, rejected = messages.parse([*sent, messages.Tombstone(key)], str, options)
    assert (total(changes, options), rejected) == ({"a-b": 1, "a-c": 1}, [])
    changes, _ = messages.parse([messages.Tombstone(key), *sent], str, options)
    assert total(changes, options) == graph_after(RING)[1]


def test_a_tombstone_with_no_id_is_a_bad_row_unless_it_follows_its_deletion():
    sent = [json.dumps(record).encode() for record in records(ce.debezium, [RING[1], CUT])]
    dead = messages.Tombstone(b'{"id": 2}')
    _, rejected = messages.parse([sent[0], dead, sent[1], dead], str, ReadOptions())
    assert [(row.file, row.row) for row in rejected] == [("1", '{"id": 2}')]


def test_a_message_that_is_no_row_does_not_stop_a_stream_of_events():
    options = ReadOptions(edge_id="id", latest=True, needs_events=True)
    junk = [b"not json", b"null", b'{"ts_ms": 5}', b"a,b", b'{"op": "c", "after": {"id"']
    changes, rejected = messages.parse(junk, str, options)
    assert (changes, len(rejected)) == ([], len(junk))


@pytest.mark.parametrize("marks", [{}, {"Op": "I"}])
def test_a_folder_of_dms_has_its_load_last_by_name(run, marks):
    watcher, flags = Watcher("-k", 2, "--edge-id", "id"), {"edge_id": "id", **LIVE}
    load = ce.saved(Path("LOAD00000001.csv"), [marks | event.new for event in RING])
    changes = ce.saved(Path("20260302-0800.csv"), records(ce.dms, [MOVE, CUT], keys_only=True))
    for path, expected in [(load, True), (changes, False)]:
        watcher.write(path.name, path.read_text())
        assert watcher.period()["k_connected"] is expected
    assert read("in", **flags) == graph_after([*RING, MOVE, CUT])

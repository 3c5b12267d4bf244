"""Change events in every dialect and by every way in, against the table that they are about."""

import json
import random
import tomllib
from pathlib import Path

import apache_beam as beam
import deltalake
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to

import kcert
from kcert.io import messages, objects
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import lines as text_lines
from kcert.transforms import Certify, SketchEdges
from tests import change_events as ce
from tests.change_events import (
    CUT,
    DIALECTS,
    LIVE,
    MOVE,
    RING,
    WITH_OLD_IMAGES,
    Event,
    connectivity,
    graph_after,
    history,
    link,
    names,
    records,
    total,
)
from tests.conftest import ROOT
from tests.reading import read

STORED = [(dialect, form) for dialect, forms in DIALECTS.items() for form in forms]
CHANGES = ROOT / "tests" / "changes"


@pytest.mark.parametrize(
    "case", json.loads((CHANGES / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_the_stored_feeds_give_their_answers(run, case):
    result = run(
        "certify", CHANGES / case["file"], "-k", 3, "--json", *case.get("flags", "").split()
    )
    assert case.get("never", "Traceback") not in result.err
    if not (case.get("or_stops") and result.status == 2):
        answer = result.json
        assert (answer["vertices"], answer["connectivity"]) == (
            case["vertices"],
            case["connectivity"],
        )


@pytest.mark.parametrize(("dialect", "form"), STORED, ids=names)
@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.thorough)], ids=str
)
def test_a_history_gives_its_tables_last_graph(tmp_path, monkeypatch, dialect, form, seeds):
    path = tmp_path / f"feed.{form}"
    for seed in seeds:
        monkeypatch.setattr(text_lines, "CHUNK_BYTES", [2**20, 2000][seed % 2])
        events = history(seed, label=["s{}".format, int, str][seed % 3])
        truth = graph_after(events)
        ce.saved(path, records(dialect, ce.redelivered(events, seed), keys_only=True))
        assert read(path, edge_id="id", **LIVE) == truth, seed
        ce.saved(path, records(dialect, events))
        assert read(path, edge_id="id", **LIVE) == truth, seed
        assert read(path, edge_id="id", where=["status!=x"]) == graph_after(events, False), seed
        if dialect in WITH_OLD_IMAGES:
            assert read(path, **LIVE) == truth, seed


@pytest.mark.parametrize("dialect", WITH_OLD_IMAGES, ids=names)
def test_rows_and_tables_in_memory_give_it_too(dialect):
    events = history(4)
    rows, truth = records(dialect, events), graph_after(events, is_tested=False)
    bare = json.loads(json.dumps(rows).replace('"status"', '"colour"').replace("planned", "red"))
    bare = json.loads(json.dumps(bare).replace("live", "blue"))
    assert total([objects.from_rows(bare)], ReadOptions()) == truth[1]
    if dialect is not ce.maxwell:  # a table cannot tell a null from a key that is left out
        for table in (pa.Table.from_struct_array(pa.array(bare)), pd.DataFrame(bare)):
            assert total([*objects.read_table(table)], ReadOptions()) == truth[1]
    for flags in (LIVE, LIVE | {"edge_id": "id"}):
        answer = kcert.certify(rows, k=7, **flags)
        assert answer.connectivity == connectivity(graph_after(events))


def test_rows_in_a_users_pipeline():
    events = [
        Event(e.second, *(r and {"src": r["a_site"], "dst": r["z_site"]} for r in e[1:]))
        for e in (*RING, CUT)
    ]
    rows = [ce.debezium(event)[0] for event in events]
    rows[0] = beam.Row(op="c", before=None, after=beam.Row(src="a", dst="b"))
    with beam.Pipeline() as pipeline:
        edges = pipeline | beam.Impulse() | beam.FlatMap(lambda _: [*rows, ("c", "d")])
        answers = edges | SketchEdges(2) | Certify()
        assert_that(answers | beam.Map(lambda answer: answer.connectivity), equal_to([1]))
    with pytest.raises(kcert.InputError, match=r"In the row .* does not say which link"):
        objects.from_rows([{"op": "d", "before": {"id": 1}, "after": None}])


@pytest.mark.parametrize("dialect", DIALECTS, ids=names)
@pytest.mark.parametrize("event", [MOVE, CUT], ids=["update", "delete"])
def test_no_old_image_is_a_stop_that_names_the_id(run, dialect, event):
    path = ce.saved(Path("feed.jsonl"), records(dialect, [*RING, event], keys_only=True))
    result = run("certify", path, "-k", 2, "--rejects", "bad.csv", "--output", "out")
    result.refused("--edge-id")
    assert "--rejects" not in result.err and not Path("out/summary.parquet").exists()


@pytest.mark.parametrize("filler", ["", 0])
def test_a_databases_fillers_are_no_old_image(tmp_path, filler):
    rows = records(ce.debezium, [*RING, CUT._replace(old=link(2, filler, filler))])
    with pytest.raises(kcert.InputError, match=r"line 4: .*--edge-id"):
        read(ce.saved(tmp_path / "feed.jsonl", rows), **LIVE)
    assert read(tmp_path / "feed.jsonl", edge_id="id", **LIVE) == graph_after([*RING, CUT])


@pytest.mark.parametrize("flag", ["where", "select"])
def test_a_deletion_that_lacks_the_tested_value_is_a_stop(tmp_path, flag):
    rows = records(ce.debezium, [*RING, CUT._replace(old=CUT.old | {"status": None})])
    path, test = ce.saved(tmp_path / "feed.jsonl", rows), {flag: ["status=live"]}
    with pytest.raises(kcert.InputError, match="--edge-id"):
        read(path, **test)
    assert read(path, edge_id="id", **test) == graph_after([*RING, CUT])


def test_an_image_that_fails_takes_nothing_away_though_its_insertion_is_not_in_the_log(tmp_path):
    built = Event(ce.START + 9, link(9, "a", "d", "planned"), link(9, "a", "d"))
    path = ce.saved(tmp_path / "feed.jsonl", records(ce.debezium, [*RING, built]))
    assert read(path, **LIVE) == graph_after([*RING, built])


def test_a_row_with_one_end_is_no_link(tmp_path):
    unplugged, notices = Event(ce.START + 9, RING[0].new, link(1, "a", None)), []
    path = ce.saved(tmp_path / "feed.jsonl", records(ce.debezium, [*RING, unplugged]))
    for flags in ({}, {"edge_id": "id"}):
        assert read(path, notices=notices, **flags)[1] == {"b-c": 1, "a-c": 1}
    assert notices == ["1 row of the table lacked an end, and so added no edge."] * 2


@pytest.mark.parametrize(
    ("dialect", "record"),
    [
        (ce.debezium, {"source": {"table": "links"}, "op": "t", "ts_ms": 1}),
        (ce.maxwell, {"type": "table-drop", "table": "links", "ts": 1, "sql": "DROP TABLE links"}),
    ],
)
def test_a_truncation_is_a_stop(run, dialect, record):
    ce.saved(Path("feed.jsonl"), [*records(dialect, RING), record])
    for flags in ([], ["--edge-id", "id"]):
        run("certify", "feed.jsonl", "-k", 2, "--rejects", "x.csv", *flags).refused(
            "line 4", "empties"
        )
    with pytest.raises(kcert.InputError, match=r"^0: it empties"):
        messages.parse([json.dumps(record).encode()], str, ReadOptions())


def test_records_that_change_no_row_are_passed_over(tmp_path):
    path, ring = tmp_path / "feed.jsonl", graph_after(RING)
    others = 'null\n{"op": "m", "message": {"prefix": "x"}}\n{"ts_ms": 5}\n'
    path.write_text(ce.lines(records(ce.debezium, RING)) + others)
    assert read(path, where=["status!=x"]) == ring
    path.write_text("null\n" + path.read_text())
    assert read(path, where=["status!=x"]) == ring
    start = {"database": "net", "table": "links", "type": "bootstrap-start", "ts": 1, "data": {}}
    loaded = [record | {"type": "bootstrap-insert"} for record in records(ce.maxwell, RING)]
    altered = {"type": "table-alter", "table": "links", "old": {"columns": []}, "def": {"a": 1}}
    assert read(ce.saved(path, [start, *loaded, altered])) == ring


def test_a_damaged_event_is_not_advised_away(run):
    Path("feed.jsonl").write_text(ce.lines(records(ce.debezium, history(0))) + '{"before": {"id\n')
    result = run("certify", "feed.jsonl", "-k", 2, "--where", "status=live")
    result.refused("not JSON")
    assert "--rejects" not in result.err


def test_several_tables_need_a_selection(run):
    site = {"table": "sites", "type": "delete", "ts": 9, "data": {"id": 1, "name": "a"}}
    rows = [*records(ce.maxwell, RING), site, site | {"type": "insert"}]
    path = ce.saved(Path("feed.jsonl"), rows)
    run("certify", path, "-k", 2, "--edge-id", "id").refused(
        "several tables", "--select table=links"
    )
    assert read(path, edge_id="id", select=["table=links"]) == graph_after(RING)
    texts, options = [json.dumps(row).encode() for row in rows], ReadOptions(select=["table=links"])
    assert total(messages.parse(texts, str, options)[0], options) == graph_after(RING)[1]
    with pytest.raises(kcert.InputError, match="--select"):
        messages.parse(texts[-1:], str, ReadOptions())


def test_columns_have_the_tables_names_or_dotted_ones(tmp_path):
    typed = [Event(e.second, *(r and r | {"type": "fibre"} for r in e[1:])) for e in (*RING, MOVE)]
    path, truth = tmp_path / "feed.jsonl", graph_after([*RING, MOVE])
    ce.saved(path, records(ce.maxwell, typed))
    assert read(path, where=["type=fibre"], select=["event.type!=x"]) == truth
    ce.saved(path, records(ce.debezium, typed))
    assert read(path, src="after.a_site", dst="z_site", where=["after.status=live"]) == truth
    assert read(path, op="op", insert=["c", "r", "u"], delete=["d"]) == truth
    as_rows = read(path, op="none", src="after.a_site", dst="after.z_site")
    assert as_rows[1] == {"a-b": 1, "b-c": 1, "a-c": 2}


def test_an_ignored_state_that_comes_late_is_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", 4000)
    rows = [{"op": "c", "after": {"src": i, "dst": i + 1}} for i in range(2100)]
    late = {"op": "u", "before": rows[0]["after"], "after": rows[0]["after"] | {"status": "down"}}
    path = ce.saved(tmp_path / "feed.jsonl", [*rows, late])
    with pytest.raises(kcert.InputError, match='"status" looks like a state'):
        read(path)
    assert len(read(path, where=["status!=down"])[1]) == 2099


def test_deltas_feed_goes_by_its_commits_and_any_feed_by_a_given_time(tmp_path):
    events = history(1)
    for dialect, flags in [(ce.delta, {}), (ce.debezium, {"time": "source.ts_ms"})]:
        random.Random(0).shuffle(rows := records(dialect, events))
        path = ce.saved(tmp_path / "feed.parquet", rows)
        assert read(path, edge_id="id", **LIVE, **flags) == graph_after(events)


def test_a_full_load_is_the_start_of_its_changes(tmp_path):
    load = ce.saved(tmp_path / "LOAD1.csv", [event.new for event in RING])
    changes = ce.saved(tmp_path / "changes.csv", records(ce.dms, [MOVE, CUT], keys_only=True))
    assert read([load, changes], edge_id="id", **LIVE) == graph_after([*RING, MOVE, CUT])
    bare = tmp_path / "bare.csv"
    bare.write_text("I,1,a,b\nI,2,b,c\nI,3,c,a\nU,1,a,c\nD,2,,\n")
    assert read(bare, edge_id="2", src="3", dst="4") == graph_after([*RING, MOVE, CUT])


@pytest.mark.parametrize("dialect", [ce.debezium, ce.maxwell, ce.flink, ce.delta], ids=names)
def test_a_config_pins_the_tables_columns(tmp_path, dialect):
    events, path = history(2), tmp_path / f"feed.{DIALECTS[dialect][0]}"
    config = kcert.inspect(ce.saved(path, records(dialect, events)), edge_id="id", **LIVE)
    assert set(ce.COLUMNS) <= set(tomllib.loads(str(config))["columns"]) and "time" not in config
    assert read(path, **config) == graph_after(events)
    wider = [Event(e.second, *(row and row | {"km": 1} for row in e[1:])) for e in events]
    with pytest.raises(kcert.InputError, match='has "km"'):
        read(ce.saved(path, records(dialect, wider)), **config)


@pytest.mark.parametrize(
    ("dialect", "flags"),
    [(ce.debezium, []), (ce.flink, []), (ce.dms, ["--edge-id", "id"])],
    ids=names,
)
def test_replays_events_and_verify(run, dialect, flags):
    events = history(3, size=120, sites=5)
    path = ce.saved(Path(f"feed.{DIALECTS[dialect][0]}"), records(dialect, events))
    flags = [*flags, "--where", "status=live"]
    assert (
        run("certify", path, "-k", 4, "--every", "40s", "--events", "-o", "out", *flags).status == 0
    )
    periods = sorted(Path("out/periods").iterdir())
    assert len(periods) == 3
    for number, folder in enumerate(periods, 1):
        truth = connectivity(graph_after([e for e in events if e.second < ce.START + 40 * number]))
        answer = kcert.Certificate.load(folder)
        assert (4 if answer.k_connected else answer.connectivity) == min(truth, 4)
        assert run("verify", folder, path, *flags).status == 0


@pytest.mark.parametrize("dialect", [ce.debezium, ce.maxwell, ce.flink], ids=names)
def test_an_update_may_change_the_id_or_leave_the_selection(tmp_path, dialect):
    path = tmp_path / "feed.jsonl"
    ce.saved(path, records(dialect, [*RING, MOVE._replace(new=link(9, "a", "c"))]))
    assert read(path, edge_id="id")[1] == {"b-c": 1, "a-c": 2}
    ce.saved(path, records(dialect, [*RING, MOVE._replace(new=link(1, "a", "b", "sold"))]))
    for flags in ({}, {"edge_id": "id"}):
        assert read(path, select=["status=live"], **flags)[1] == {"b-c": 1, "a-c": 1}


@pytest.mark.parametrize("dialect", [ce.debezium, ce.maxwell, ce.flink], ids=names)
def test_events_in_one_json_list(tmp_path, dialect):
    (path := tmp_path / "feed.json").write_text(json.dumps(records(dialect, history(3)), indent=1))
    assert read(path, **LIVE) == read(path, edge_id="id", **LIVE) == graph_after(history(3))


def test_the_change_feed_that_deltalake_gives(tmp_path):
    rows = pa.table({"id": [1, 2, 3, 4], "src": list("abcd"), "dst": list("bcda")})
    deltalake.write_deltalake(tmp_path, rows, configuration={"delta.enableChangeDataFeed": "true"})
    table = deltalake.DeltaTable(tmp_path)
    table.update(predicate="id = 1", updates={"dst": "'c'"})
    table.delete("id = 3")
    feed = pa.table(table.load_cdf(starting_version=0).read_all())
    assert total([*objects.read_table(feed)], ReadOptions()) == {"a-c": 1, "b-c": 1, "a-d": 1}
    skeleton = kcert.certify(feed, k=2, edge_id="id", weak_points=True).skeleton.to_pylist()
    assert {edge["src"] + edge["dst"] for edge in skeleton} == {"ac", "bc", "ad"}


def test_logs_that_only_resemble_maxwells_keep_their_ends_and_times(tmp_path):
    changes = [("insert", "a", "b"), ("insert", "b", "c"), ("delete", "a", "b")]
    rows = [{"type": op, "src": u, "dst": v, "data": {"km": 5}} for op, u, v in changes]
    path = ce.saved(tmp_path / "log.jsonl", rows)
    assert read(path)[1] == read(path, src="src", dst="dst")[1] == {"b-c": 1}
    rows = [
        {"type": op, "time": ce.START - i, "data": {"src": u, "dst": v}}
        for i, (op, u, v) in enumerate(changes)
    ]
    assert read(ce.saved(path, rows), latest=True)[1] == {"a-b": 1, "b-c": 1}


def test_the_fields_that_connectors_add_are_not_taken_for_columns(tmp_path):
    source = "version connector name ts_ms ts_us snapshot db sequence schema table txId lsn xmin"
    source += " server_id file pos row start_scn commit_scn change_lsn commit_lsn"
    more = {"source": dict.fromkeys(source.split(), "x"), "transaction": None, "ts_us": 1}
    own = {"xid": 1, "xoffset": 0, "commit": True, "position": "m.1:4", "server_id": 1}
    own |= {"thread_id": 2, "primary_key": [1], "primary_key_columns": ["id"]}
    for dialect, fields in [(ce.debezium, more), (ce.maxwell, own)]:
        rows = [record | fields for record in records(dialect, history(6))]
        assert read(ce.saved(tmp_path / "feed.jsonl", rows), **LIVE) == graph_after(history(6))


def test_a_loop_at_vertex_0_is_no_filler_in_other_dialects(tmp_path):
    loop = [Event(ce.START, None, link(9, 0, 0)), Event(ce.START, link(9, 0, 0), None)]
    assert read(ce.saved(tmp_path / "feed.csv", records(ce.flink, loop))) == ({"0"}, {})


def test_with_no_headers_a_load_must_have_the_columns_of_its_events(tmp_path):
    (tmp_path / "LOAD00000001.csv").write_text("1,a,b,x\n2,b,c,y\n3,c,a,z\n")
    (tmp_path / "2026.csv").write_text("U,1,a,c,x\nD,2,b,c,y\n")
    with pytest.raises(kcert.InputError, match="no header, and their columns differ"):
        read(tmp_path, edge_id="2", src="3", dst="4", header=False)

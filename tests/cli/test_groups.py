"""`--by`: many graphs in one log."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.sketch import regrouping
from tests import change_events, groups
from tests.conftest import ROOT, contents

LOG = """tenant,src,dst,op
ring,a,b,add
ring,b,c,add
ring,c,a,add
path,a,b,add
path,b,c,add
path,c,a,add
path,c,a,remove
7,1,2,add
lone,a,a,add
negative,a,b,remove
"""
GOLDEN = ROOT / "tests" / "golden" / "v6"


@pytest.fixture
def log(run):
    Path("log.csv").write_text(LOG)
    return "log.csv"


def answers(certificates):
    return {group: certificate.connectivity for group, certificate in certificates.items()}


@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.thorough)], ids=str
)
def test_seeded_groups_agree_with_igraph(run, seeds):
    for seed in seeds:
        k, question = 2 + seed % 3, [{}, {"vertex": True}, {"multigraph": True}][seed % 3]
        streams = groups.tenants(seed, k)
        pq.write_table(groups.table_of(streams), "log.parquet")
        flags = [f"--{name}" for name in question]
        sizing = ["--blocks", 1 + seed % 4, *["--force-sums"] * (seed % 2)]
        done = run(
            "certify", "log.parquet", "-k", k, "--by", "tenant", "-o", "out", *flags, *sizing
        )
        assert done.status == 0, done
        groups.check(kcert.Groups.load("out").values(), streams, **question)
        assert run("verify", "out", "log.parquet", "--by", "tenant", *flags).status == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_a_dense_group_among_small_ones_is_summed_in_all_blocks(tmp_path, monkeypatch, seed):
    streams, own, shares_of = groups.tenants(seed, 3, dense=120), [], regrouping.shares_of

    def spy(block, buckets):
        for key, share in shares_of(block, buckets):
            own.extend([share.piece] * (share.group == "dense"))
            yield key, share

    monkeypatch.setattr(regrouping, "shares_of", spy)
    monkeypatch.setattr(regrouping, "LEAST_OWN_BYTES", 2**13)
    monkeypatch.setattr("kcert.io.fs.spill.LEAST_BYTES", 2**13)
    monkeypatch.setattr("kcert.io.group_logs.BATCH_ROWS", 1000)
    table = groups.table_of(streams)
    certificates = kcert.certify(table, k=3, by="tenant", blocks=3, capacity=8, force_sums=True)
    assert len(own) == 3 and not any(piece.is_exact() for piece in own)
    groups.check(certificates.values(), streams)
    assert kcert.verify(certificates, table, by="tenant").valid


@pytest.mark.parametrize(
    "keywords",
    [
        {"weak_points": True, "components": True},
        {"weak_points": True, "vertex": True, "roots": [0], "weights": {1: 2.5, 2: 4}},
        {"method": "doubling", "ignore_isolated": True, "force_sums": True},
    ],
    ids=str,
)
def test_a_group_has_the_answer_that_select_gives(keywords):
    table = groups.table_of(streams := groups.tenants(5, 3, count=3))
    certificates = kcert.certify(table, k=3, by="tenant", **keywords)
    free = {"group", "edges", "skeleton", "sketch_bytes", "cut_off", "weak_points"}
    for name in streams:
        alone = kcert.certify(table, k=3, select={"tenant": name}, **keywords)
        own, other = certificates[name].summary(), alone.summary()
        assert {key: own[key] for key in own.keys() - free} == {
            key: other[key] for key in other.keys() - free
        }
        assert certificates[name].vertices.schema == alone.vertices.schema
    asked = {name: keywords[name] for name in keywords.keys() - {"method", "force_sums"}}
    assert kcert.verify(certificates, table, by="tenant", **asked).valid


def test_the_greedy_method_takes_groups():
    rows = [{"t": t, "src": u, "dst": v} for t in (1, 2) for u in range(9) for v in range(u)]
    certificates = kcert.certify(rows[:-7], k=3, by="t", method="greedy")
    assert answers(certificates) == {1: 3, 2: 1}
    assert [each.updates for each in certificates.values()] == [36, 29]


def test_the_terminal_has_the_counts_and_the_worst_groups(run, log):
    done = run("certify", log, "-k", 2, "--by", "tenant")
    lines = done.out.splitlines()
    assert 'groups in "tenant"' in lines[0]
    assert lines[1:6] == [
        "10 updates, 1 self-loop among them; 11 vertices in 5 groups.",
        "2-edge-connected: YES for 1, NO for 2, UNDECIDED for 2.",
        "The worst:",
        "  path  Losing 1 edge splits the graph. It cuts off 1 vertex.",
        "  7     Losing 1 edge splits the graph. It cuts off 1 vertex.",
    ]
    assert "only one vertex" in lines[7] and '"a" - "b" sums to -1' in lines[8]


@pytest.mark.parametrize(
    ("kept", "plain", "checked"),
    [("ring", 0, 0), ("ring path", 0, 1), ("ring lone", 3, 3), ("path lone", 3, 1)],
)
def test_the_exit_status(run, log, kept, plain, checked):
    tests = [word for name in kept.split() for word in ("--select", f"tenant={name}")]
    command = ("certify", log, "-k", 2, "--by", "tenant", *tests)
    assert (run(*command).status, run(*command, "--check").status) == (plain, checked)


def test_the_output_is_the_usual_few_files(run, log):
    done = run("certify", log, "-k", 2, "--by", "tenant", "--weak-points", "-o", "out", "--json")
    rows, table = [*map(json.loads, done.out.splitlines())], pq.read_table("out/groups.parquet")
    assert [row["group"] for row in rows] == ["7", "lone", "negative", "path", "ring"]
    assert table["k_connected"].to_pylist() == [row["k_connected"] for row in rows]
    run("certify", log, "-k", 2, "--select", "tenant=path", "--weak-points", "-o", "one")
    assert table.column_names == ["group", *pq.read_schema("one/summary.parquet").names]
    assert contents("out").keys() == {*contents("one"), "groups.parquet"}
    cut = pq.read_table("out/edges.parquet").filter(pc.field("group") == "7")
    assert cut.to_pylist() == [{"group": "7", "src": "1", "dst": "2", "multiplicity": 1}]
    assert pq.read_table("out/summary.parquet")["format_version"].to_pylist() == [6]

    run("certify", log, "-k", 2, "--select", "tenant=path", "--weak-points", "-o", "out")
    assert contents("out").keys() == contents("one").keys()


def test_a_users_own_groups_parquet_stays(run, log):
    Path("out").mkdir()
    pq.write_table(pa.table({"group": ["mine"]}), "out/groups.parquet")
    mine = Path("out/groups.parquet").read_bytes()
    assert run("certify", log, "-k", 1, "--select", "tenant=ring", "-o", "out").status == 0
    run("certify", log, "-k", 1, "--by", "tenant", "-o", "out").refused("groups.parquet")
    assert Path("out/groups.parquet").read_bytes() == mine


def test_the_mapping_is_saved_and_loaded_whole(run, log):
    certificates = kcert.certify(log, k=2, by="tenant", weak_points=True)
    assert certificates[7] == certificates["7"] and 8 not in certificates
    assert certificates[7].vertices["vertex"].to_pylist() == [1, 2]
    certificates.save("out")
    assert kcert.Groups.load("out") == certificates == pickle.loads(pickle.dumps(certificates))
    certificates["path"].save("path")
    assert kcert.Certificate.load("path") == dataclasses.replace(certificates["path"], group=None)
    assert kcert.verify("path", log, select="tenant=path").valid


def test_golden_groups_open_and_verify(run):
    certificates = kcert.Groups.load(GOLDEN / "groups")
    assert answers(certificates) == {"7": 1, "lone": None, "negative": None, "path": 1, "ring": 2}
    assert len(certificates["path"].weak_points) == 2
    assert run("verify", GOLDEN / "groups", GOLDEN / "log.csv", "--by", "tenant").status == 0


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (LOG + "new,a,b,add\n", 'The input has the group "new"'),
        (LOG.replace("lone,a,a,add\n", ""), 'It has the group "lone"'),
        (LOG.replace("ring,c,a", "path,c,a"), 'In the group "path"'),
        (LOG + "ring,b,c,remove\n", 'In the group "ring": It lists the edge "b" - "c"'),
    ],
)
def test_verify_rejects_another_log(run, edit, fault):
    Path("log.csv").write_text(edit)
    done = run("verify", GOLDEN / "groups", "log.csv", "--by", "tenant")
    assert done.status == 1 and fault in done.out


def test_verify_rejects_a_changed_answer(run):
    shutil.copytree(GOLDEN / "groups", "out")
    table = pq.read_table("out/groups.parquet")
    place = table.column_names.index("k_connected")
    table = table.set_column(place, "k_connected", pa.array([False, None, None, True, True]))
    pq.write_table(table, "out/groups.parquet")
    done = run("verify", "out", GOLDEN / "log.csv", "--by", "tenant")
    assert done.status == 1 and 'In the group "path"' in done.out


def test_report_draws_one_group(run):
    shutil.copytree(GOLDEN / "groups", "out")
    assert run("report", "out", "--group", "path").status == 0
    assert "Group path. No: not 2-edge-connected" in Path("out/report.html").read_text()
    assert Path(kcert.report("out", "7.csv", group=7)).read_text().count("\n") == 2
    run("report", "out").refused("--group")
    run("report", "out", "--group", "Path").refused('no group "Path"')
    run("report", "out", "--group", "lone").refused("undecided", "only one vertex")


def test_each_group_has_its_own_roots_weights_and_names(run, log):
    Path("sites.csv").write_text(
        "Tenant;site;MW;name\nring;a;1;R\nring;d;7;Spare\npath;a;2;P\npath;b;3;Q\npath;c;50;R\n"
    )
    Path("roots.csv").write_text("tenant,site\nring,a\npath,c\n7,9\n")
    sites = {"vertices": "sites.csv", "vertex_weight": "MW", "roots": [Path("roots.csv")]}
    certificates = kcert.certify(log, k=2, by="tenant", vertex_name="name", **sites)
    assert {name: each.lost for name, each in certificates.items() if each.lost} == {
        "ring": 7,
        "path": 5,
    }
    assert certificates["path"].vertices["name"].to_pylist() == ["P", "Q", "R"]
    assert "None of the roots" in certificates[7].reason
    assert kcert.verify(certificates, log, by="tenant", **sites).valid
    assert not kcert.verify(certificates, log, by="tenant", **sites | {"roots": ["b"]}).valid


def test_a_list_with_no_groups_is_for_every_group(run, log):
    keywords = {"by": "tenant", "select": {"tenant": ["ring", "path"]}}
    certificates = kcert.certify(log, k=1, vertices=["a", "b", "c", "d"], **keywords)
    assert answers(certificates) == {"path": 0, "ring": 0}
    assert certificates["ring"].vertices["vertex"].to_pylist() == ["a", "b", "c", "d"]
    assert kcert.verify(certificates, log, vertices=["d"], **keywords).valid
    with pytest.raises(kcert.InputError, match='"c" in the group "ring" is not in'):
        kcert.certify(log, k=1, vertices=["a", "b"], only_vertices=True, **keywords)


def test_a_group_takes_the_roots_that_it_has_and_needs_all_terminals(run, log):
    certificates = kcert.certify(log, k=1, by="tenant", roots=["a", 1])
    assert (certificates[7].k_connected, certificates["ring"].k_connected) == (True, True)
    certificates = kcert.certify(log, k=1, by="tenant", roots=["a", 1], terminals=["b", 2])
    assert "terminal" in certificates["ring"].reason


def test_groups_may_come_from_the_path_or_a_position(run):
    for name, rows in {"x": "1,2\n2,3\n3,1\n", "y": "1,2\n2,3\n"}.items():
        Path(f"table/net={name}").mkdir(parents=True)
        Path(f"table/net={name}/part.csv").write_text("src,dst\n" + rows)
    assert answers(kcert.certify("table", k=2, by="net")) == {"x": 2, "y": 1}
    Path("bare.txt").write_text("5 1 2\n5 2 3\n5 3 1\n10 1 2\n")
    certificates = kcert.certify("bare.txt", k=2, by=1, src=2, dst=3)
    assert answers(certificates) == {5: 2, 10: 1} and list(certificates) == [5, 10]


def test_a_row_in_no_group_is_bad(run, log):
    Path(log).write_text(LOG + ",a,z,add\n")
    run("certify", log, "-k", 2, "--by", "tenant").refused("line 12", "in no group")
    certificates = kcert.certify(log, k=2, by="tenant", rejects="bad.csv")
    assert {each.rejects for each in certificates.values()} == {1}


def test_each_group_has_ids_of_its_own(run):
    rows = [(t, i, i, (i + 1) % 3, "up") for t in "abcdefg" for i in range(3)]
    rows += [("b", 1, 1, 2, "down")]
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows)
    Path("log.csv").write_text("tenant,id,src,dst,state\n" + lines)
    certificates = kcert.certify("log.csv", k=2, by="tenant", latest=True, edge_id="id")
    assert answers(certificates) == dict.fromkeys("abcdefg", 2) | {"b": 1}
    assert certificates["b"].skeleton.sort_by("dst")["ids"].to_pylist() == [["0"], ["2"]]


def tenant_events(seed, may_move):
    """A history in which each link has a tenant, which an update may change."""
    events, tenant = [], {}
    for second, old, new in change_events.history(seed, size=150):
        old = old and old | {"tenant": tenant[old["id"]]}
        if new:
            tenant[new["id"]] = 1 + (second if may_move else new["id"]) % 3
        events.append(change_events.Event(second, old, new and new | {"tenant": tenant[new["id"]]}))
    return events


@pytest.mark.parametrize(
    ("dialect", "keys_only", "edge_id"),
    [
        ("debezium", False, None),
        ("debezium", False, "id"),
        ("debezium", True, "id"),
        ("maxwell", False, "id"),
        ("flink", False, None),
    ],
)
def test_change_events_move_links_between_groups(run, dialect, keys_only, edge_id):
    events = tenant_events(3, may_move=not keys_only)
    rows = change_events.records(getattr(change_events, dialect), events, keys_only)
    Path("feed.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    flags = {"src": "a_site", "dst": "z_site", "edge_id": edge_id, "multigraph": True}
    certificates = kcert.certify("feed.jsonl", k=60, by="tenant", where="status=live", **flags)
    links = {(event.new or event.old)["id"]: event.new for event in events}.values()
    assert list(certificates) == [1, 2, 3]
    for tenant, certificate in certificates.items():
        own = [
            link for link in links if link and (link["tenant"], link["status"]) == (tenant, "live")
        ]
        found = [
            (row["src"], row["dst"])
            for row in certificate.skeleton.to_pylist()
            for _ in range(row["multiplicity"])
        ]
        assert sorted(found) == sorted(tuple(sorted([x["a_site"], x["z_site"]])) for x in own)


def test_an_event_that_hides_its_old_group_stops_the_job(run):
    rows = change_events.records(change_events.debezium, tenant_events(3, True), keys_only=True)
    Path("feed.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    flags = ("--src", "a_site", "--dst", "z_site", "--edge-id", "id", "--where", "status=live")
    run("certify", "feed.jsonl", "-k", 2, "--by", "tenant", *flags).refused("several groups")


def test_what_takes_no_groups_says_so(run, log):
    for command in ("what-if", "mend", "sketch", "stream", "inspect", "diff"):
        run(command, log, "--by", "tenant").refused("takes no --by", "--select")
    for flags in (["--every", "1h"], ["--events"], ["--method", "deterministic"]):
        run("certify", log, "-k", 1, "--by", "tenant", *flags).refused(flags[0], "--select")
    Path("by.toml").write_text('by = "tenant"\n')
    run("mend", log, "-k", 2, "--config", "by.toml").refused("by.toml: by", "--select")
    with pytest.raises(kcert.InputError, match="--select"):
        kcert.what_if(log, by="tenant")
    run("diff", GOLDEN / "groups", GOLDEN / "groups").refused("--select")
    run("verify", GOLDEN / "groups", log).refused("--by")


def test_an_input_with_no_groups_is_refused(run, log):
    run("certify", log, "-k", 1, "--by", "customer").refused("--by customer", '"tenant"')
    run("certify", log, "-k", 1, "--by", "src", "--src", "src").refused("of its own")
    Path("more.csv").write_text("src,dst\na,b\n")
    run("certify", log, "more.csv", "-k", 1, "--by", "tenant").refused("more.csv", "--by")
    run("sketch", "more.csv", "-k", 1, "-o", "stored")
    run("certify", log, "stored", "--by", "tenant").refused("stored", "keeps no columns")
    run("certify", "more.csv", "-k", 1, "-o", "one")
    run("verify", "one", log, "--by", "tenant").refused("without --by")

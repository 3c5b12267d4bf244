"""`kcert what-if`: its flags and files, stored sketches and streams."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.certifier import ranking, what_if
from tests.streams import Watcher

#: A ring a-b-c-d with two circuits from a to b, and e hanging on d.
LINKS = """circuit,src,dst,ducts
c1,a,b,north
c2,b,a,south
c3,b,c,north; east
c4,c,d,east
c5,d,a,
c6,d,e,south
"""
SITES = "site,town,mw\na,Aachen,1\nb,Bonn,20\nc,Celle,300\nd,Dresden,4000\ne,Essen,0.5\n"
WEIGHED = ["--vertices", "sites.csv", "--vertex-weight", "mw"]


@pytest.fixture
def ask(run):
    Path("links.csv").write_text(LINKS)
    Path("sites.csv").write_text(SITES)

    def ask(*flags, source="links.csv"):
        result = run("what-if", source, "--json", *flags)
        assert result.status == 0, result
        return [json.loads(line) for line in result.out.splitlines()]

    return ask


def who(rows):
    return [(row["scenario"], "".join(row["vertices"])) for row in rows]


def test_the_flags_make_one_scenario(ask):
    (row,) = ask("--fail-edge", "b", "a", "--fail-vertex", "d", *WEIGHED)
    assert row.pop("carried") == 4000
    assert row == {"scenario": "b - a, d", "cut_off": 2, "lost": 1.5, "vertices": ["a", "e"]}
    assert who(ask("--fail-vertex", "a", "--root", "a", "--terminal", "c")) == [("a", "c")]


def test_a_circuit_leaves_its_parallel_one(ask):
    flags = ["--edge-id", "circuit", "--root", "a", "--fail", "c5", "--fail", "c1"]
    assert who(ask(*flags)) == [("c5, c1", "")]
    assert who(ask(*flags, "--fail", "c2")) == [("c5, c1, c2", "bcde")]


@pytest.mark.parametrize("ids", [[], ["--edge-id", "circuit"]])
def test_shared_risks_are_ranked(ask, ids):
    rows = ask("--shared-risk", "ducts", "--root", "a", *WEIGHED, *ids, "-o", "out")
    assert who(rows) == [("east", "c"), ("south", "e"), ("north", "")]
    assert pq.read_table("out/scenarios.parquet").to_pylist() == rows


def test_shared_risks_follow_the_reader_flags(ask):
    rows = "".join(f"{u},{v},{d}\n{v},{u},{d}\n" for u, v, d in ("abx", "aby", "bcy"))
    Path("both.csv").write_text("src,dst,duct\n" + rows)
    found = ask("--shared-risk", "duct", "--both-ways", source="both.csv")
    assert who(found) == [("y", "c"), ("x", "")]
    Path("states.csv").write_text(
        "id,src,dst,state,duct\n1,a,b,up,x\n2,a,b,up,y\n3,b,c,up,z\n1,a,b,down,\n2,a,b,up,\n"
    )
    found = ask("--shared-risk", "duct", "--latest", "--edge-id", "id", source="states.csv")
    assert who(found) == [("y", "a"), ("z", "c"), ("x", "")]
    Path("down.csv").write_text("src,dst,state,duct\na,b,up,\nb,c,up,x\nb,c,down,x\n")
    assert who(ask("--shared-risk", "duct", "--latest", source="down.csv")) == [("x", "")]
    Path("log.csv").write_text("id,src,dst,delta,duct\n1,a,b,1,x\n1,a,b,-1,x\n1,a,b,1,\n")
    assert who(ask("--shared-risk", "duct", "--edge-id", "id", source="log.csv")) == [("x", "b")]
    Path("lists.jsonl").write_text('{"src": "a", "dst": "b", "srlg": [7, "x y"]}\n')
    assert who(ask("--shared-risk", "srlg", source="lists.jsonl")) == [("7", "b"), ("x y", "b")]


def test_a_file_of_scenarios_with_names_and_its_spreadsheet(ask, run):
    Path("s.csv").write_text(
        "Drills\nscenario;id;vertex;src;dst\nflood;c3;;;\nnothing;c1;;;\nflood;;Dresden;;\n007;;;e;d\n"
    )
    flags = ["--scenarios", "s.csv", "--edge-id", "circuit", "--vertex-name", "town", *WEIGHED]
    rows = ask(*flags, "--root", "Aachen", "-o", "out")
    assert who(rows) == [("flood", "ce"), ("007", "e"), ("nothing", "")]
    assert rows[0]["names"] == ["Celle", "Essen"]
    text = run("what-if", "links.csv", *flags).out
    assert "3 vertices (21.5 mw)  4,000 mw     flood     Bonn (b), Aachen (a), Essen (e)" in text
    assert run("report", "out", "-o", "s.xlsx").status == 0
    sheet = [*openpyxl.load_workbook("s.xlsx")["Scenarios"].values]
    assert sheet[2] == (2, "007", 1, 0.5, "e", "Essen", 0)


@pytest.mark.parametrize(
    ("flags", "text", "cause"),
    [
        ([], "", "Say what fails"),
        (["--fail-edge", "a", "c"], "", '--fail-edge: "a" - "c" is not an edge'),
        (["--fail-edge", "a", "a"], "", "two different ends"),
        (["--fail-vertex", "z"], "", '--fail-vertex: "z" is not a vertex'),
        (["--fail", "c1"], "", "Give --edge-id COL"),
        (["--fail", "c9", "--edge-id", "circuit"], "", 'no link "c9"'),
        (["--shared-risk", "duct"], "", "--shared-risk duct names no column"),
        (["--scenarios", "s.csv"], "scenario,vertex\nx,a\n\nx,z\n", 's.csv, line 4: "z" is not'),
        (["--scenarios", "s.csv"], "scenario,src,dst\nx,a,\n", "line 2: it needs an id"),
        (["--scenarios", "s.csv"], "scenario,vertex\n,a\n", "line 2: it names no scenario"),
        (["--scenarios", "s.csv"], "scenario,vertex\nx,a,b\n", "line 2: it has 3 fields"),
        (["--scenarios", "s.csv"], 'scenario,vertex\nx,"a\n', 'line 2: a quote (") opens'),
        (["--scenarios", "s.csv"], "x,a\n", 'It needs a header with "scenario"'),
        (["--scenarios", "none.csv"], "", "none.csv"),
        (["--fail-vertex", "a", "-o", "."], "", "cannot show that it wrote"),
    ],
)
def test_refusals(ask, run, flags, text, cause):
    Path("s.csv").write_text(text)
    Path("scenarios.parquet").write_text("mine")
    run("what-if", "links.csv", *flags).refused(cause)
    assert Path("scenarios.parquet").read_text() == "mine"


def test_scenarios_that_may_be_one_are_remarked_on(ask, run):
    Path("s.csv").write_text("scenario,vertex\nflood,a\nFlood.,c\n")
    assert '"flood" and "Flood." are two' in run("what-if", "links.csv", "--scenarios", "s.csv").out


def test_a_dense_log_settles_what_its_small_sketch_cannot(run):
    pairs = [*itertools.combinations(range(90), 2), *itertools.combinations(range(50, 130), 2)]
    Path("log.csv").write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in {*pairs}))
    Path("s.csv").write_text("scenario,vertex\n" + "".join(f"all,{x}\n" for x in range(50, 90)))
    small = ["-k", 2, "--force-sums", "--capacity", 8]
    assert run("what-if", "log.csv", "--scenarios", "s.csv", "--json").json["cut_off"] == 40
    result = run("what-if", "log.csv", "--scenarios", "s.csv", "--json", *small)
    assert (result.status, result.json["cut_off"]) == (3, None)
    assert "sketch it again with --vertex -k 41" in result.json["reason"]
    run("what-if", "log.csv", "--fail-edge", 0, 129, *small).refused("is not an edge")


def test_an_absent_edge_that_a_stored_sketch_hides_is_refused_with_its_line(run):
    pairs = [*itertools.combinations(range(60), 2), *itertools.combinations(range(60, 110), 2)]
    across = [(i, 60 + i) for i in range(5)]
    rows = "".join(f"x,{u},{v}\n" for u, v in [*across, (99, 7)])
    Path("s.csv").write_text("scenario,src,dst\n" + rows)
    sketch = kcert.GraphSketch(2, force_sums=True, capacity=8)
    sketch.update(pairs + across)
    sketch.save("sketch")
    run("what-if", "sketch", "--scenarios", "s.csv").refused('s.csv, line 7: "7" - "99" is not an')


def test_a_running_streams_folder_needs_no_beam(ask):
    watcher = Watcher("-k", 2)
    watcher.write("links.csv", LINKS)
    watcher.period()
    watcher.write("more.csv", "src,dst,op\nc,d,remove\n")
    watcher.period()
    commands = [
        ["what-if", "out", "--fail-edge", "a", "b", "--json"],
        ["diff", str(watcher.folder(watcher.rows[0])), "out", "--json"],
        ["report", "out", "-o", "r.xlsx"],
    ]
    code = (
        f"import sys\nfrom kcert.cli.main import main\nassert not any(map(main, {commands}))\n"
        "assert 'apache_beam' not in sys.modules"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout.splitlines()[0])["vertices"] == ["b", "c"]


def test_a_feeder_is_listed_only_as_far_as_it_is_printed_or_written(ask, run, monkeypatch):
    rows = "".join(f"c{v},{v - 1},{v}\n" for v in range(1, 60))
    Path("feeder.csv").write_text("cid,src,dst\n" + rows + "spare,0,1\n")
    flags, listed, who = ["--shared-risk", "cid", "--root", 0], [], what_if.WhatIf.who
    monkeypatch.setattr(ranking, "BATCH_VERTICES", 200)
    monkeypatch.setattr(
        what_if.WhatIf, "who", lambda own, rows: listed.append(len(rows.length)) or who(own, rows)
    )
    assert "58 of 60 scenarios cut something off" in run("what-if", "feeder.csv", *flags).out
    assert listed == [10]
    printed = ask(*flags, "-o", "out", source="feeder.csv")
    expected = [(f"c{v}", [*range(v, 60)]) for v in range(2, 60)] + [("c1", []), ("spare", [])]
    assert [(row["scenario"], row["vertices"]) for row in printed] == expected
    assert pq.read_table("out/scenarios.parquet").to_pylist() == printed
    assert pq.read_metadata("out/scenarios.parquet").num_row_groups > 5


def test_a_layer_of_scenarios_is_refused_with_advice_that_works(ask, run):
    ask("--fail-vertex", "d", "-o", "out")
    run("report", "out", "-o", "map.geojson").refused("`kcert what-if`", "--output FILE.xlsx")
    assert run("report", "out", "--output", "FILE.xlsx").status == 0


@pytest.mark.parametrize(
    ("words", "place"),
    [
        ("certify -k 2 --root Bonn", "--root"),
        ("certify -k 2 --root a --terminal Bonn", "--terminal"),
        ("what-if --fail-vertex Bonn", "--fail-vertex"),
        ("what-if --fail-edge a Bonn", "--fail-edge"),
        ("what-if --scenarios s.csv", "s.csv, line 2"),
        ("mend -k 2 --candidates s.csv", "s.csv"),
    ],
)
def test_a_name_that_two_vertices_share_is_refused_with_their_labels(ask, run, words, place):
    Path("sites.csv").write_text(SITES.replace("Celle", "Bonn"))
    Path("s.csv").write_text("scenario,src,dst\nx,Bonn,a\n")
    result = run(*words.split(), "links.csv", "--vertices", "sites.csv", "--vertex-name", "town")
    result.refused(f'{place}: "Bonn" is the name of 2 vertices', '"b", "c"')


def test_a_chain_listed_from_both_ends_is_not_taken_for_parallel_links(ask, run):
    rows = (f"p{i}-up,s{i},s{i - 1}\np{i}-down,s{i - 1},s{i}\n" for i in range(1, 4))
    Path("links.csv").write_text("port,src,dst\n" + "".join(rows))
    flags = ["--edge-id", "port", "--fail", "p2-up", "--root", "s0"]
    run("what-if", "links.csv", *flags).refused("--both-ways")
    assert ask(*flags, "--both-ways")[0]["vertices"] == ["s2", "s3"]


@pytest.mark.parametrize(
    ("text", "flags", "losses"),
    [
        pytest.param(
            "id,src,dst,duct\nGi1,a,b,X\nGi7,b,a,X\nGi3,a,b,Q\nGi8,b,a,Q\n",
            ["--both-ways", "--edge-id", "id"],
            {"X": "", "Q": ""},
            id="an id at each end",
        ),
        pytest.param(
            "id,src,dst,duct,op\n1,a,b,,up\n2,b,c,,up\n4,c,d,W,up\n4,b,d,,up\n",
            ["--latest", "--edge-id", "id"],
            {"W": "d"},
            id="a link that moves",
        ),
        pytest.param(
            'src,dst,duct\na,b,"[""Z\\u00fcrich""]"\na,c,Zürich\nb,c,"[""Main St, north""]"\n',
            [],
            {"Zürich": "bc", "Main St, north": ""},
            id="lists in JSON",
        ),
        pytest.param(
            "src,dst,duct\na,b,X\na,b,Y\nb,c,Z\n",
            ["--method", "greedy"],
            {"X": "", "Y": "", "Z": "c"},
            id="parallel links in a greedy sketch",
        ),
    ],
)
def test_a_shared_risk_takes_its_own_links_and_no_others(ask, text, flags, losses):
    Path("links.csv").write_text(text)
    assert dict(who(ask("--shared-risk", "duct", "--root", "a", *flags))) == losses


def test_an_id_that_two_files_have_is_not_failed_in_silence(ask, run):
    Path("more.csv").write_text("circuit,src,dst\nc4,e,f\n")
    result = run("what-if", "links.csv", "more.csv", "--edge-id", "circuit", "--fail", "c4")
    said = [line for line in (result.out + result.err).splitlines() if not line.startswith("Read")]
    assert any("links.csv" in line and "more.csv" in line for line in said)


def test_a_plan_that_calls_sites_by_name_is_remarked_on(ask, run):
    Path("plan.csv").write_text("src,dst\nAachen,Essen\n")
    flags = ["--vertices", "sites.csv", "--vertex-name", "town"]
    result = run("certify", "links.csv", "plan.csv", "-k", 2, *flags)
    assert any(
        "Aachen" in line and "name" in line for line in (result.out + result.err).split("\n")
    )


def test_scenarios_are_read_as_any_table_is(ask, run):
    Path("s.csv").write_text('scenario,vertex,owner\n"# 1 storm",d:Gi0/1,Ops\nquiet,b,Ops\n')
    flags = ["--scenarios", "s.csv", "--label-before", ":", "--root", "a"]
    assert who(ask(*flags))[0][0] == "# 1 storm" and "e" in who(ask(*flags))[0][1]
    (line,) = [
        line for line in run("what-if", "links.csv", *flags).out.split("\n") if "Read s.csv" in line
    ]
    assert "owner" in line

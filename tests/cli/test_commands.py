"""The commands, through Beam."""

import gzip
import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import igraph
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert.core.settings import LINEAR_METHODS
from kcert.io.fs import spill
from tests import graphs
from tests.conftest import EXAMPLE, SHARED_GRAPHS, contents, needs_shared_graphs, write_log

KEYS = [
    "k",
    "kind",
    "k_connected",
    "connectivity",
    "cut_size",
    "vertices",
    "updates",
    "method",
    "seed",
    "sketch_bytes",
]


def test_the_example(run):
    result = run("certify", EXAMPLE, "-k", 3, "--output", "out", "--components")
    assert result.status == 0
    for fragment in ('operation in "op"', 'ignored: "time"', "NO", "Bilbao - Paris", "in out"):
        assert fragment in result.out
    assert sorted(contents("out")) == [
        f"{name}.parquet" for name in ("edges", "skeleton", "summary", "vertices")
    ]
    assert pq.read_table("out/edges.parquet").to_pydict() == {
        "src": ["Bilbao", "Lyon"],
        "dst": ["Paris", "Madrid"],
        "multiplicity": [1, 1],
    }
    assert pq.read_table("out/vertices.parquet").column_names == ["vertex", "side", "component"]


def test_json_is_the_summary(run):
    printed = run("certify", EXAMPLE, "-k", 2, "--json", "--output", "out").json
    assert [printed[key] for key in KEYS[:9]] == [2, "edge", True, 2, None, 9, 22, "peeling", 0]
    assert pq.read_table("out/summary.parquet").to_pylist() == [printed | {"format_version": 1}]


def test_exit_statuses(run):
    assert run("certify", EXAMPLE, "-k", 2, "--check").status == 0
    assert run("certify", EXAMPLE, "-k", 3, "--check").status == 1
    write_log("log.csv", graphs.dynamic("cut of k", 0, 8))
    result = run(
        "certify", "log.csv", "-k", 8, "--capacity", 1, "--force-sums", "--json", "-o", "out"
    )
    assert (result.status, result.json["k_connected"]) == (3, None)
    assert not Path("out").exists()


@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_power_sums_through_the_shuffle_and_scratch_files(run, method, monkeypatch):
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    stream = graphs.dynamic("cut below k", 3, 4)
    for part in range(3):
        write_log(f"part{part}.csv", stream.rows(slice(part, None, 3)))
    flags = ["--method", method, "--force-sums", "--blocks", 5, "--json", "-o", "out"]
    result = run("certify", "part*.csv", "-k", 4, *flags).json
    assert (result["connectivity"], result["updates"]) == (3, len(stream.src))
    assert run("verify", "out", "part*.csv").status == 0


def test_formats_mix_and_folders_are_read(run):
    Path("in/deep").mkdir(parents=True)
    pq.write_table(pa.table({"src": [7], "dst": [8]}), "in/a.parquet")
    Path("in/deep/b.csv.gz").write_bytes(gzip.compress(b"8,9\n"))
    Path("in/c.jsonl").write_text('{"src": "9", "dst": 7}\n')
    Path("in/_SUCCESS").write_text("no data")
    Path("in/empty.csv").touch()
    assert run("certify", "in", "-k", 2, "-o", "out", "--json").json["k_connected"]
    assert pq.read_table("out/vertices.parquet")["vertex"].to_pylist() == [7, 8, 9]


def test_declared_and_isolated_vertices(run):
    Path("sites.csv").write_text("id,country\nParis,FR\nOslo,NO\n")
    flags = [EXAMPLE, "--vertices", "sites.csv"]
    result = run("certify", *flags, "-k", 2, "--json", "-o", "out").json
    assert (result["vertices"], result["connectivity"]) == (10, 0)
    assert (run("verify", "out", *flags).status, run("verify", "out", EXAMPLE).status) == (0, 1)
    assert run("certify", *flags, "-k", 2, "--json", "--ignore-isolated", "-o", "out").json[
        "k_connected"
    ]
    assert run("verify", "out", *flags).status == 0


def test_rejects(run):
    Path("log.csv").write_text("src,dst,op\n1,2,+\n2,3,remvoe\n2,3,+\n4\n")
    result = run("certify", "log.csv", "-k", 1, "--rejects", "bad/rows.csv", "--json", "-o", "out")
    assert (result.json["rejects"], result.json["updates"], result.json["k_connected"]) == (
        2,
        2,
        True,
    )
    assert [line[:10] for line in Path("bad/rows.csv").read_text().splitlines()[1:]] == [
        "log.csv,3,",
        "log.csv,5,",
    ]
    assert run("verify", "out", "log.csv", "--rejects", "again.csv").status == 0


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("src,dst,op\na,b,add\na,c,remvoe\n", [], 'log.csv, line 3: "remvoe" in column "op"'),
        (None, [], "log.csv: no such file"),
        ("a,b\n", ["-k", 0], "k must be at least 1"),
        ("a,b\n", ["-k", 10**9], "k must be at most"),
        ("a,b\n", ["--blocks", 0], "blocks must be at least 1"),
        ("src,dst,time\na,b,5\n", ["--every", "1h", "--blocks", 0], "blocks must be at least 1"),
        ("", [], "empty"),
        ("src,dst\n", [], "empty"),
        ("a,a\n", [], "only one vertex. Connectivity needs at least two vertices.\n"),
        ("src,dst,op\na,b,add\nb,c,remove\n", [], '"b" - "c" sums to -1'),
        ("a,b\n", ["--src", "nope"], "--src nope names no single column"),
        ("a,b\n", ["--multigrpah"], "Did you mean --multigraph?"),
        ("a,b\n", ["--runner", "Nope", "--temp_location", "."], "Unexpected pipeline runner"),
        ("a,b\n", ["--rejects", "log.csv"], "would be overwritten"),
        ("a,b\n", ["--output", "log.csv/below"], "is not a folder"),
        ("a,b\n", ["./log.csv"], "given twice"),
    ],
)
def test_bad_input_is_refused_and_harms_no_earlier_result(run, text, flags, cause):
    run("certify", EXAMPLE, "-k", 2, "--output", "old")
    before = contents("old")
    if text is not None:
        Path("log.csv").write_text(text)
    for folder in ("old", "new"):
        run("certify", "log.csv", "-k", 2, "--output", folder, *flags).refused(cause)
    assert contents("old") == before
    assert not Path("new").exists()


def test_a_run_is_quiet_and_reads_standard_input(run):
    Path("log.gz").write_bytes(log := gzip.compress(b"1 2\n2 3\n3 1\n"))
    run("certify", "log.gz", "-k", 2)  # so that its kernels are compiled
    command = [sys.executable, "-m", "kcert", "certify", "-", "-k", "2", "--json"]
    done = subprocess.run(command, input=log, capture_output=True)
    assert (done.returncode, json.loads(done.stdout)["k_connected"]) == (0, True)
    assert re.fullmatch(rb"Read standard input: whitespace-separated, [^\n]*\n", done.stderr)


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "kcert", "certify", EXAMPLE, "-k", "2"]
    slow = "import time, runpy; now = time.monotonic; time.monotonic = lambda: 100 * now(); "
    command[1:3] = ["-c", slow + "runpy.run_module('kcert')"]
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    assert b"22 updates" in os.read(screen, 10_000)


@pytest.mark.parametrize("name", ["log.csv", "log.parquet", "log.bin"])
def test_generate(run, name):
    assert run("generate", "planted", "-n", 200, "--cut", 4, "--output", name).status == 0
    first = Path(name).read_bytes()
    run("generate", "planted", "-n", 200, "--cut", 4, "--output", name)
    assert Path(name).read_bytes() == first
    assert run("certify", name, "-k", 5, "--json").json["connectivity"] == 4


def test_plan(run):
    dense = run("plan", "--vertices", 8192, "--degree", 2048, "-k", 8, "--json").json
    assert dense["methods"]["peeling"]["bytes"] < 6000 * 8192 < dense["edge_list_bytes"]
    assert "does not pay" in run("plan", "-n", "1e6", "-d", 8, "-k", 8).out
    run("plan", "-n", 10, "-d", 10, "-k", 2).refused("degree")


@needs_shared_graphs
@pytest.mark.parametrize("method", ["peeling", "doubling"])
def test_the_70_core_of_facebook(run, method):
    text = (SHARED_GRAPHS / "facebook_combined.txt").read_text()
    graph = igraph.Graph.TupleList(line.split() for line in text.splitlines() if line[0] != "#")
    graph.k_core(70).write_ncol("core.txt", weights=None)
    for k, flags in [(19, []), (20, []), (19, ["--force-sums"]), (20, ["--force-sums"])]:
        result = run(
            "certify", "core.txt", "-k", k, "--method", method, "--json", "-o", "out", *flags
        ).json
        assert (result["vertices"], result["k_connected"]) == (470, k == 19)
        assert result["cut_size"] == (19 if k == 20 else None)
        assert run("verify", "out", "core.txt").status == 0


@pytest.mark.parametrize("command", ["certify", "mend"])
def test_verify_takes_the_question_that_made_the_certificate(run, command):
    Path("g.csv").write_text("src,dst\na,b\nb,c\nc,a\nc,d\n")
    flags = ["--vertex", "--multigraph", "--weak-points", "--ignore-isolated", "--root", "a"]
    assert run(command, "g.csv", "-k", 2, "-o", "out", *flags).status == 0
    assert run("verify", "out", "g.csv", *flags).status == 0
    assert run(command, "g.csv", "-k", 2, "-o", "out").status == 0
    assert "not made with --multigraph" in run("verify", "out", "g.csv", "--multigraph").out


@pytest.mark.thorough
def test_a_plain_local_job_loads_only_what_it_needs():
    code = "import sys\nfrom kcert.cli.main import main\nmain(sys.argv[1:])\nprint(*sys.modules)"
    command = [sys.executable, "-c", code, "certify", EXAMPLE, "-k", "2"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "kcert.pipelines.batch" in loaded
    others = ["verifier", "streaming", "reports.markup", "pipelines.watching", "certifier.groups"]
    others += ["transforms.periodic", "transforms.rows", "transforms.replay", "transforms.events"]
    assert loaded.isdisjoint(f"kcert.{name}" for name in others)

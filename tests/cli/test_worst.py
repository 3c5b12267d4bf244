"""The worst failures and --vertex-weight, through the commands and the transforms."""

import re
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert.graph import worst
from kcert.transforms import Certify, SketchEdges
from tests.streams import Watcher

#: A ring of eight, with a spur at a.
PAIRS = ["ab", "bc", "cd", "de", "ef", "fg", "gh", "ha", "ax"]
LOADS = "bus,MW\na,1\nb,0.1\nc,0.2\nd,\ne,1000\nf,479\nx,715\n"
WEIGHED = ["--vertices", "loads.csv", "--vertex-weight", "MW"]


@pytest.fixture(autouse=True)
def files(run):
    rows = (f"{u},{v},2026-01-01T0{i // 8}:00:00Z\n" for i, (u, v) in enumerate(PAIRS))
    Path("log.csv").write_text("src,dst,time\n" + "".join(rows))
    Path("loads.csv").write_text(LOADS)


def lost(folder="out"):
    return pq.read_table(f"{folder}/worst.parquet")["lost"].to_pylist()


def test_the_terminal_and_the_page_lead_with_the_worst(run):
    said = run("certify", "log.csv", "-k", 3, "--weak-points", "--root", "a", *WEIGHED, "-o", "out")
    assert (
        '6 vertices weighed by "MW"; 3 have none, and weigh 0.\n'
        "NO, not 3-edge-connected to the root. Losing 1 edge cuts off 1 of 8 terminals.\n"
        "Worst failure of 1 edge:\n"
        "  Cut: a - x\n"
        "  It cuts off 1 terminal (715 MW): x\n"
        "Worst failure of 2 edges:\n"
        "  Cut: a - b, a - h\n"
        "  It cuts off 7 terminals (1,479.3 MW): e, f, c, b, d, g, h\n"
        "2 weak points, ranked by what each cuts off:\n"
    ) in said.out
    assert pq.read_table("out/weak_points.parquet")["lost"].to_pylist() == [1479.3, 715]
    run("report", "out")
    page = Path("out/report.html").read_text()
    assert re.findall("<h2>(.*?)<", page)[:3] == [
        "Worst failure of 1 link",
        "Worst failure of 2 links",
        "Weak points",
    ]
    assert "<b>7 sites (1,479.3 MW)</b>: e, f, c, b, d, g, h." in page


def test_what_is_not_proved_is_at_least(run, monkeypatch):
    for name in ("PROVED_EDGES", "STEPS"):
        monkeypatch.setattr(worst, name, 0)
    said = run("certify", "log.csv", "-k", 4, "--weak-points", "-o", "out").out
    heading = re.search(r"Worst failure of .*3 edges is not proved. It cuts off at least \d", said)
    run("report", "out")
    assert heading[0].replace("edges", "links") in Path("out/report.html").read_text()
    assert run("verify", "out", "log.csv").status == 0


@pytest.mark.parametrize("vertex", [[], ["--vertex"]])
def test_a_ring_is_drawn_with_no_core_and_the_right_things_failing(run, vertex):
    run("certify", "log.csv", "-k", 3, "--weak-points", *vertex, "-o", "out")
    run("report", "out")
    page = Path("out/report.html").read_text()
    assert (">Core<" in page, ">The rest<" in page) == (False, True)
    page = page.partition('class="structure"')[2].partition("</svg>")[0]
    assert ('class="weak' in page, 'class="broken' in page) == (not vertex, bool(vertex))


def test_every_way_to_ask_gives_the_same(run):
    asked, expected = ["-k", 3, "--weak-points", *WEIGHED], [715, 1000.3]
    run("sketch", "log.csv", "-k", 3, "-o", "stored")
    for source in (["log.csv"], ["stored"], ["log.csv", "--every", "1h"]):
        said = run("certify", *source, *asked, "-o", "out").out
        assert lost() == expected
        assert run("verify", "out", "log.csv", *WEIGHED, "--json").json["valid"]
    assert "The worst failure of 2 edges cuts off " in said
    assert pq.read_table("out/timeline.parquet")["worst_lost"].to_pylist() == [480.3, 1000.3]

    weights = {"a": 1, "b": 0.1, "c": 0.2, "e": 1000, "f": 479, "x": 715}
    with beam.Pipeline("FnApiRunner") as pipeline:
        sketch = pipeline | beam.Create(map(tuple, PAIRS)) | SketchEdges(3)
        certificates = sketch | Certify(weak_points=True, weights=weights)
        found = certificates | beam.Map(lambda each: each.worst["lost"].to_pylist())
        assert_that(found, equal_to([expected]))


def test_a_stream_keeps_its_weights(run):
    watcher = Watcher("-k", 3, "--weak-points", *WEIGHED)
    watcher.write("a.csv", "src,dst\n" + "".join(f"{u},{v}\n" for u, v in PAIRS))
    assert watcher.period()["worst_lost"] == 1000.3
    run(
        "stream", "in", "--every", "10s", "-o", "out", "-k", 3, "--weak-points", *WEIGHED[:2]
    ).refused("--vertex-weight")


@pytest.mark.parametrize(
    "text",
    [
        "Loads of 2026\n\nMW;bus\n1000;e\n479,5;f\n",
        'bus,MW\r\n-,[MW]\r\ne," 1e3"\r\nf,+479.50\r\nx,\r\n',
        pa.table({"MW": [1000, 479.5, None], "bus": ["e", "f", "x"]}),
    ],
)
def test_weights_as_they_are_exported(run, text):
    if isinstance(text, str):
        Path("loads.csv").write_text(text)
    else:
        pq.write_table(text, "loads.csv")
    flags = ["-k", 3, "--weak-points", "--root", "a", *WEIGHED, "--json"]
    summary = run("certify", "log.csv", *flags).json
    assert (summary["worst_lost"], summary["vertex_weights"]) == (1479.5, 2)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,1\nb,-2\n", 'loads.csv, line 3: "-2" in column "MW" is negative'),
        ("a,1\nb,n/a\n", 'line 3: "n/a" in column "MW" is not a number'),
        ("a,1\nb,NaN\n", "line 3"),
        ("a,1\nb,1e999\n", "too large"),
        ('a,1\nb,"1,479"\n', '"1,479" in column "MW" could be 1479 or 1.479'),
        ('a,1.5\nb,"2,5"\n', '"2,5" in column "MW" is not a number'),
        ("a,1\nb,1,479\nc,2\n", "line 3: it has 3 fields"),
        ("a,1\nb,2\na,3\n", 'line 4: "a" has a weight already'),
        ("a,\nb,\n", "has no weight in it"),
    ],
)
def test_a_bad_weight_is_an_error_with_its_place(run, rows, cause):
    Path("loads.csv").write_text(f"bus,MW\n{rows}")
    run("certify", "log.csv", "-k", 2, *WEIGHED, "--rejects", "bad.csv", "-o", "out").refused(cause)
    assert not Path("out").exists()


def test_the_column_must_be_there(run):
    run("certify", "log.csv", "-k", 2, *WEIGHED[2:]).refused("--vertices FILE")
    run("certify", "log.csv", "-k", 2, *WEIGHED[:3], "load").refused('"bus"', '"MW"')
    run("certify", "log.csv", "-k", 2, *WEIGHED[:3], "bus").refused("beside the labels")

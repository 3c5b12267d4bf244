"""`kcert certify --events`, inventories beside a log, and --only-vertices."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert.io.fs import spill
from tests.conftest import EXAMPLE, ROOT

RING = "src,dst\na,b\nb,c\nc,d\nd,a\n"


def at(minute):
    return f"2026-03-02T08:{minute:02}:00Z"


#: The ring loses b-c from minute 10 to 20, and c-d from 15 to 17 and again from 50.
CHANGES = [("b,c", "remove", 10), ("c,d", "remove", 15), ("d,c", "add", 17)]
CHANGES += [("b,c", "add", 20), ("c,d", "remove", 50)]
EVENTS = [(10, 15, 1), (15, 17, 0), (17, 20, 1), (50, None, 1)]


@pytest.fixture(autouse=True)
def files(run):
    Path("ring.csv").write_text(RING)
    rows = "".join(f"{edge},{op},{at(minute)}\n" for edge, op, minute in CHANGES[::-1])
    Path("log.csv").write_text("src,dst,op,time\n" + rows)


def minutes(name="events", *columns):
    rows = pq.read_table(f"out/{name}.parquet").to_pylist()
    return [
        (*(row[key] and row[key].minute for key in ("start", "end")), *map(row.get, columns))
        for row in rows
    ]


def found(run, *arguments):
    assert run("certify", *arguments, "-k", 2, "--events", "-o", "out").status == 0
    return minutes("events", "connectivity")


def test_the_terminal_and_the_page(run):
    said = run(
        "certify", "ring.csv", "log.csv", "-k", 2, "--root", "a", "--events", "-o", "out"
    ).out
    assert "all insertions; it has no times, so it is the starting state.\n" in said
    assert (
        "4 events: the graph was not 2-edge-connected to the root for 10m of the 40m from "
        f"{at(10)} to {at(50)}, and is not now. The longest:\n"
        "  from                  for        connectivity  after       cut\n"
        f"  {at(10)}  5m         1             b - c down  "
    ) in said
    assert (
        "3 terminals had fewer than 2 paths at times:\n"
        "  terminal  in all  on 1 path  cut off\n"
        "  c         10m     8m         2m\n"
        "  b         10m     10m        0s\n"
        "  d         10m     10m        0s\n"
    ) in said
    assert [row for row in minutes("exposure", "paths", "vertex") if row[-1] == "c"] == [
        (*event, "c") for event in EVENTS
    ]
    run("report", "out")
    page = Path("out/report.html").read_text()
    assert re.findall("<h2>(.*?)<", page)[:2] == ["Events", "Exposure"]
    assert "<td>c</td><td>10m</td><td>8m</td><td>2m</td>" in page
    assert "Not checked: its events" in run("verify", "out", "ring.csv", "log.csv").out
    run("certify", "ring.csv", "-k", 2, "-o", "out")
    assert not Path("out/events.parquet").exists()


def test_check_fails_on_an_event_that_every_misses(run):
    Path("log.csv").write_text(Path("log.csv").read_text().replace(f"c,d,remove,{at(50)}\n", ""))
    job = ["certify", "ring.csv", "log.csv", "-k", 2, "--check"]
    hourly = run(*job, "--every", "1h")
    assert (hourly.status, "--events finds every one" in hourly.out) == (0, True)
    assert run(*job, "--events", "--json").json["k_connected"]
    assert run(*job, "--events").status == 1
    both = run(*job, "--every", "1h", "--events", "-o", "out")
    assert (both.status, "3 events" in both.out, "is not seen" in both.out) == (1, True, False)
    assert minutes("events", "connectivity") == EVENTS[:3]
    types = [pq.read_schema(f"out/{name}.parquet") for name in ("events", "timeline")]
    assert types[0].field("start").type == types[0].field("end").type == types[1].field("time").type
    assert run("verify", "out/periods/20260302T090000Z", "ring.csv", "log.csv").status == 0
    assert run("report", "out").status == 0


def test_no_event(run):
    Path("log.csv").write_text(f"src,dst,time\na,c,{at(1)}\nb,d,{at(9)}\n")
    said = run("certify", "ring.csv", "log.csv", "-k", 2, "--events", "--check", "-o", "out")
    assert (said.status, "No event" in said.out, minutes()) == (0, True, [])
    assert run("report", "out").status == 0


def test_a_weak_starting_state_has_no_start(run):
    Path("ring.csv").write_text(RING.replace("d,a\n", ""))
    Path("log.csv").write_text(f"src,dst,time\na,d,{at(5)}\n")
    assert found(run, "ring.csv", "log.csv") == [(None, 5, 1)]


def test_every_way_to_say_it_gives_the_same(run, monkeypatch):
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    assert (
        found(run, "ring.csv", "log.csv") == found(run, "ring.csv", "log.csv", "--vertex") == EVENTS
    )
    run("sketch", "ring.csv", "-k", 2, "-o", "stored")
    assert found(run, "stored", "log.csv") == EVENTS

    word = {"add": "link_up", "remove": "link_down"}
    rows = [f"{edge},{word[op]},{at(minute)}\n" for edge, op, minute in CHANGES]
    Path("words.csv").write_text("src,dst,what,when\n" + "".join(rows))
    flags = ["--op", "what", "--insert", "link_up", "--delete", "link_down", "--time", "when"]
    assert found(run, "ring.csv", "words.csv", *flags) == EVENTS
    Path("words.csv").write_text("src,dst,what,when\n" + "".join(rows * 2))
    assert found(run, "ring.csv", "words.csv", *flags, "--latest") == EVENTS

    lives = [("a,b", 0, ""), ("d,a", 0, ""), ("b,c", 0, at(10)), ("b,c", 20, "")]
    lives += [("c,d", 0, at(15)), ("c,d", 17, at(50))]
    rows = [f"{edge},{at(start)},{end}\n" for edge, start, end in lives]
    Path("lives.csv").write_text("src,dst,start,end\n" + "".join(rows))
    assert found(run, "lives.csv", "--until", "end") == EVENTS

    lacking = {0: [], 10: ["b,c"], 15: ["b,c", "c,d"], 17: ["b,c"], 20: [], 30: [], 50: ["c,d"]}
    links = RING.split()[1:]
    rows = [
        f"{edge},{at(t)}\n" for t, gone in lacking.items() for edge in links if edge not in gone
    ]
    Path("polls.csv").write_text("src,dst,polled\n" + "".join(rows))
    assert found(run, "polls.csv", "--snapshot-by", "polled") == EVENTS


def test_what_is_refused(run):
    job = ["-k", 2, "--events", "-o", "out"]
    run("certify", "ring.csv", *job).refused("ring.csv: --events needs each update's time")
    run("certify", "ring.csv", *job, "--time", "when").refused("--time when names no single")
    Path("late.csv").write_text(f"src,dst,time\nb,c,{at(11)}\nc,d,{at(12)}\n")
    run("certify", "late.csv", "log.csv", *job).refused(
        f"At {at(10)}: An edge", '"b" - "c" sums to -1'
    )
    Path("odd.csv").write_text(f"src,dst,op,seen\na,b,remove,{at(1)}\nb,c,add,{at(2)}\n")
    run("certify", "ring.csv", "log.csv", "odd.csv", *job).refused("odd.csv: --events needs")
    run("certify", "ring.csv", "log.csv", "odd.csv", *job, "--time", "time").refused(
        "odd.csv: --time"
    )
    run("sketch", "ring.csv", "-k", 2, "--force-sums", "-o", "stored")
    run("certify", "stored", "log.csv", *job).refused("Give its log")
    run("certify", "log.csv", "-k", 1, "--events", "--method", "deterministic").refused("--events")
    assert not Path("out").exists()


def test_a_golden_certificate_of_version_4(run):
    folder = ROOT / "tests" / "golden" / "v4" / "events"
    assert run("verify", folder, EXAMPLE).status == 0
    assert run("report", folder, "-o", "page.html").status == 0
    assert "4 sites had fewer than 3 paths" in Path("page.html").read_text()


ONLY = ["-k", 2, "--vertices", "sites.txt", "--only-vertices"]


@pytest.mark.parametrize(
    ("name", "content", "place"),
    [
        ("typo.csv", RING + "a,cc\n", "typo.csv, line 6"),
        ("typo.jsonl", '{"src": "a", "dst": "c"}\n{"src": "cc", "dst": "a"}\n', "line 2"),
        ("typo.parquet", pa.table({"src": ["a", "a"], "dst": ["c", "cc"]}), "row 2"),
        ("typo.sif", "a pp c\na pp cc\n", "edge 2"),
    ],
)
def test_a_mistyped_site_is_a_bad_row(run, name, content, place):
    Path("sites.txt").write_text("a\nb\nc\nd\n")
    Path(name).write_text(content) if isinstance(content, str) else pq.write_table(content, name)
    assert not run("certify", "ring.csv", name, *ONLY[:-1], "--json").json["k_connected"]
    refusal = run("certify", "ring.csv", name, *ONLY)
    refusal.refused(place, '"cc" is not in sites.txt')
    assert "--rejects" not in refusal.err
    flags = [*ONLY[2:], "--rejects", "bad.csv"]
    summary = run("certify", "ring.csv", name, "-k", 2, *flags, "--json", "-o", "out").json
    assert (summary["k_connected"], summary["vertices"], summary["rejects"]) == (True, 4, 1)
    assert run("verify", "out", "ring.csv", name, *flags).status == 0


def test_only_vertices_goes_by_the_labels_as_they_are_read(run):
    Path("sites.txt").write_text("1\n2\n3\n")
    Path("floats.csv").write_text("src,dst\n1,2.0\n2,3.0\n3,1.0\n")
    Path("ports.csv").write_text("src,dst\n1:a,2:a\n2:b,3:a\n3:b,1:b\n")
    assert run("certify", "floats.csv", *ONLY, "--json").json["k_connected"]
    assert run("certify", "ports.csv", *ONLY, "--label-before", ":", "--json").json["k_connected"]
    Path("four.graph").write_text("4 1\n2\n1\n\n\n")
    run("certify", "four.graph", *ONLY).refused('four.graph: "4" is not in sites.txt')
    run("certify", "ring.csv", "-k", 2, "--only-vertices").refused("--vertices FILE")

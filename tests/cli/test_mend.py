"""`kcert mend`: its files, what `verify` and `report` make of them, and the way back to certify."""

import dataclasses
import json
import os
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.reports.repair import headline
from tests.conftest import ROOT

#: A triangle a-b-c, on which hang d-e, f and g.
LOG = "time,id,one,two,state\n" + "".join(
    f"{i},c{i},{u},{v},up\n" for i, (u, v) in enumerate(["ab", "bc", "ca", "ad", "de", "bf", "cg"])
)
FLAGS = ["--src", "one", "--dst", "two"]
SITES = "site,town,lon,lat\n" + "".join(
    f"{x},{x * 3},{i},{i % 2}\n" for i, x in enumerate("abcdefg")
)
PLACED = ["--vertices", "sites.csv", "--vertex-position", "lon", "lat", "--vertex-name", "town"]


@pytest.fixture
def mend(run):
    Path("log.csv").write_text(LOG)
    Path("sites.csv").write_text(SITES)
    return lambda *flags: run("mend", "log.csv", "-k", 2, *FLAGS, *flags)


@pytest.mark.parametrize(
    "flags",
    [
        ["--latest", "--edge-id", "id", "--time", "time", "--op", "state"],
        ["--both-ways", "--vertex"],
    ],
)
def test_the_links_go_straight_back_beside_the_log_whatever_its_flags(run, mend, flags):
    summary = mend(*flags, "--json", "-o", "out").json
    assert [summary[key] for key in ("links", "cost", "lower_bound")] == [2, 2, 2]
    assert pq.read_schema("out/links.parquet").names == ["src", "dst", "cost", "protects"]
    assert (
        "its lower bound"
        in run("verify", "out", "log.csv", *FLAGS, *flags, "--json").json["checked"]
    )
    both = ["log.csv", "out/links.parquet", "-k", 2, *FLAGS, *flags]
    assert run("certify", *both, "--check").status == 0
    assert "No new link is needed." in run("mend", *both).out
    run("mend", *both, "-o", "out").refused("links.parquet: it is an input")


def test_candidates_by_name_with_costs(mend):
    Path("c.csv").write_text("from;to;eur\neee;fff;10,5\nf;g;1\ne;a;2\ne;g;30\na;b;0\n")
    result = mend("--candidates", "c.csv", "--cost", "eur", *PLACED, "--root", "a")
    assert "2 new links, for 3 eur, mend it. No cheaper repair exists from these" in result.out
    assert "  aaa (a) - eee (e)  2 eur  2 terminals  100%" in result.out
    Path("c.csv").write_text("e f\ng a\n")
    assert mend("--candidates", "c.csv", "--json").json["cost"] == 2


@pytest.mark.parametrize(
    ("bound", "words"),
    [(0, "No lower bound was found in time."), (1, "a gap of 100%."), (989, "a gap of 1.1%.")],
)
def test_a_gap_is_put_in_plain_figures(bound, words):
    summary = {"links": 1000, "cost": 1000, "lower_bound": bound, "bound_among": "any"}
    assert headline(summary).endswith(words)


def test_candidates_that_cannot_mend_it(mend):
    Path("c.csv").write_text("src,dst\nf,g\nd,e\n")
    result = mend("--candidates", "c.csv", "-o", "out")
    assert (result.status, os.path.exists("out")) == (1, False)
    assert "NO REPAIR" in result.out and "  Cut: d - e\n  Behind it: e\n" in result.out
    found = mend("--candidates", "c.csv", "--vertex", "--json").json
    assert (found["links"], found["separator"], found["vertices"]) == (None, ["d"], ["e"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("src,dst,eur\ne,f,1\ne,g,-2\n", 'c.csv, line 3: "-2" in column "eur" is negative'),
        ("src,dst,eur\ne,f,\n", 'c.csv, line 2: "" in column "eur" is not a number'),
        ("src,dst,eur\ne,f,1\n\nz,g,1\n", 'c.csv, line 4: "z" is not a vertex'),
        ("src,dst,km\ne,f,1\n", "--cost eur names no single column"),
        ("x,y,z,eur\ne,f,g,1\n", "name the columns of its ends"),
    ],
)
def test_bad_candidates(mend, text, cause):
    Path("c.csv").write_text(text)
    mend("--candidates", "c.csv", "--cost", "eur").refused(cause)
    mend("--cost", "eur").refused("--cost names a column of --candidates")


def test_positions_price_the_links_and_the_reports_show_them(run, mend):
    summary = mend(*PLACED, "--json", "-o", "out").json
    assert (summary["cost_name"], round(summary["cost"])) == ("km", 314)
    assert mend(*PLACED, "--cost", "none", "--json").json["cost"] == 2
    for name in ("r.html", "r.xlsx", "r.geojson"):
        assert run("report", "out", "-o", name).status == 0
    page = Path("r.html").read_text()
    assert "Building 2 new links, for 314" in page and "What to build" in page
    assert 'd=""' not in page.partition('class="new"')[2].partition('class="new first"')[0]
    rows = [*openpyxl.load_workbook("r.xlsx")["Links"].values]
    features = [own["properties"] for own in json.loads(Path("r.geojson").read_text())["features"]]
    drawn = [(own["src"], own["dst"]) for own in features if own["layer"] == "new link"]
    assert [row[1:3] for row in rows[1:]] == drawn and len(drawn) == 2


def table(**columns):
    return pa.table({name: [*values] for name, values in columns.items()})


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        (
            {"links": table(src="ef", dst="ac", cost=[1.0] * 2, protects=[0] * 2)},
            '"g" lacks 2 paths',
        ),
        (
            {"links": table(src="efa", dst="gab", cost=[1.0] * 3, protects=[0] * 3), "cost": 3.0},
            "already",
        ),
        (
            {"links": table(src="ez", dst="fg", cost=[1.0] * 2, protects=[0] * 2)},
            '"z", which is missing',
        ),
        ({"cost": 1.0}, "misstates its links or cost"),
        ({"lower_bound": 3.0}, "above its own cost"),
        ({"deficient_sets": table(vertex="ee", set=[0, 1])}, "overlap"),
        ({"deficient_sets": table(vertex="abcdefg", set=[0] * 7)}, "parts nothing"),
    ],
)
def test_verify_rejects_a_false_repair(run, mend, changes, fault):
    mend("-o", "out")
    dataclasses.replace(kcert.Certificate.load("out"), **changes).save("out")
    result = run("verify", "out", "log.csv", *FLAGS)
    assert result.status == 1 and fault in result.out


def test_verify_credits_a_bound_only_as_far_as_the_sets_prove_it(run, mend):
    mend("-o", "out")
    weak = table(vertex="ea", set=[0, 1])
    dataclasses.replace(kcert.Certificate.load("out"), deficient_sets=weak).save("out")
    found = run("verify", "out", "log.csv", *FLAGS, "--json").json
    assert "its lower bound" not in found["checked"] and "at least 1." in found["reason"]


def test_a_users_own_links_file_stays_beside_a_certificate(run, mend):
    pq.write_table(table(src="ab", dst="bc"), "links.parquet")
    before = Path("links.parquet").read_bytes()
    assert run("certify", "links.parquet", "-k", 2, "-o", ".").status == 0
    mend("-o", ".").refused("links.parquet: kcert needs this name")
    assert Path("links.parquet").read_bytes() == before
    mend("-o", "out")
    kcert.Certificate.load(".").save("out")
    assert not os.path.exists("out/links.parquet")


def test_a_stored_sketch_is_mended(run, mend):
    run("sketch", "log.csv", "-k", 3, *FLAGS, "--force-sums", "-o", "sketch")
    assert run("mend", "sketch", "--json").json["links"] == 4


def test_the_golden_repair(run):
    golden = ROOT / "tests/golden/v5"
    assert pq.read_table(golden / "repair/summary.parquet")["format_version"].to_pylist() == [5]
    found = run("verify", golden / "repair", golden / "log.csv", "--json").json
    assert found["valid"] and "its lower bound" in found["checked"]
    certificate = kcert.Certificate.load(golden / "repair")
    assert certificate.links.num_rows == 2 and "ids" in certificate.skeleton.column_names
    assert run("report", golden / "repair", "-o", "r.html").status == 0

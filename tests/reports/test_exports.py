"""The spreadsheets, the map layer and the page's opening, as other programs read them."""

import dataclasses
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import igraph
import numpy as np
import openpyxl
import pandas as pd
import pytest

import kcert
from kcert.certifier import naming
from kcert.certifier.vertex_details import VertexDetails
from kcert.reports import flat

#: A triangle, on which the odd labels hang.
PAIRS = [("hub", "x"), ("x", "y"), ("y", "hub"), ("x", "=1+1"), ("y", "007"), ("007", "<b>")]
PLACES = {
    "hub": (179, -17),
    "x": (-179, -16),
    "y": (178, -18),
    "007": (177, -19),
    "<b>": (176, -19),
}


def save(pairs, k=2, names=None, positions=None, vertex=False, **question):
    sketch = kcert.GraphSketch(k, vertex=vertex)
    sketch.update(pairs)
    details = VertexDetails.of(names or {}, positions or {})
    naming.with_details(sketch.certify(**question), details).save("out")


def exported(run, name):
    assert run("report", "out", "-o", name).status == 0
    return Path(name)


def test_a_workbook_keeps_text_as_text(run):
    save(PAIRS, names={"007": "@home", "x": "Zürich"}, weak_points=True, roots=["hub"])
    sheet = openpyxl.load_workbook(exported(run, "r.xlsx"))["Failures"]
    assert [*sheet.values] == [
        ("rank", "size", "cut_off", "lost", "worst", "fails", "fail_names", "vertices", "names"),
        (1, 1, 2, 2, "proved", "007 - y", "@home - y", "007; <b>", "@home; <b>"),
        (2, 1, 1, 1, None, "007 - <b>", "@home - <b>", "<b>", "<b>"),
        (3, 1, 1, 1, None, "=1+1 - x", "=1+1 - Zürich", "=1+1", "=1+1"),
    ]
    assert {cell.data_type for row in sheet.rows for cell in row} == {"s", "n"}


def test_a_workbook_opens_with_its_summary_and_gives_losses_their_unit(run):
    Path("links.csv").write_text("src,dst\na,b\nb,c\nb,d\n")
    Path("sites.csv").write_text("vertex,MW\nb,1000.123456789\nc,0.0123456789\nd,7\n")
    asked = ["--vertices", "sites.csv", "--vertex-weight", "MW", "--root", "a", "--weak-points"]
    run("certify", "links.csv", "-k", 3, *asked, "-o", "out")
    assert run("report", "out", "-o", "r.xlsx", "--title", "=Grid").status == 0
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["Summary", "Failures"] and book.active.title == "Summary"
    title, source, *rest = book["Summary"]["A"]
    assert (title.value, title.data_type) == ("=Grid", "s") and "out" in source.value
    assert any(re.search("not a true ranking.*what-if --any", own.value) for own in rest)
    assert [(cell.value, cell.number_format) for cell in book["Failures"]["D"]] == [
        ("lost", "General"),
        (1007.14, '#,##0.0" MW"'),
        (7, '#,##0" MW"'),
        (0.0123457, '#,##0.0000" MW"'),
    ]
    assert pd.read_csv(exported(run, "r.csv"))["lost"][0] == pytest.approx(1007.1358, abs=1e-4)


def test_no_field_of_a_csv_file_is_a_formula(run):
    save([*PAIRS[:5], ("x", "-5"), ("x", "Zürich")], weak_points=True)
    table = pd.read_csv(exported(run, "r.csv"), dtype=str)
    assert sorted(table["vertices"]) == ["'=1+1", "-5", "007", "Zürich"]
    assert sorted(table["fails"]) == ["'-5 - x", "'=1+1 - x", "007 - y", "Zürich - x"]


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_each_row_names_whom_igraph_finds_cut_off(run, vertex, seed):
    rng, n = np.random.default_rng(seed), 150
    pairs = {(int(rng.integers(max(x - 9, 0), x)), x) for x in [*range(1, n), *range(1, n, 2)]}
    save([*pairs], 3, vertex=vertex, weak_points=True, roots=[0])
    table, stored = pd.read_csv(exported(run, "r.csv"), dtype=str), kcert.Certificate.load("out")
    assert 0 <= len(table) - len(stored.weak_points) <= 1 and table["fails"].is_unique
    assert table["lost"].astype(int).is_monotonic_decreasing and table["worst"][0] == "proved"
    for row in table.itertuples():
        failed = [{*map(int, member.split(" - "))} for member in row.fails.split("; ")]
        kept = [pair for pair in pairs if not any(member <= {*pair} for member in failed)]
        lost = {*range(n)} - {*igraph.Graph(n, kept).subcomponent(0)}
        lost -= set.union(*failed) if vertex else set()
        assert ([*map(int, row.vertices.split("; "))], int(row.cut_off)) == (
            sorted(lost),
            len(lost),
        )


def test_a_broken_graph_starts_with_who_is_cut_off_now_and_a_long_list_fits_its_cell(run):
    save([*PAIRS, *((f"island {x}", "island") for x in range(4000))], roots=["hub"])
    (row,) = pd.read_csv(exported(run, "r.csv")).itertuples()
    named, more = re.fullmatch(r"(.*); and ([\d,]+) more", row.vertices).groups()
    assert (row.size, row.cut_off) == (0, 4001) and len(row.vertices) < 2**15
    assert len(named.split("; ")) + int(more.replace(",", "")) == 4001


def test_geojson_has_the_network_and_its_failures(run):
    save(PAIRS, weak_points=True)
    run("report", "out", "-o", "r.geojson").refused("no positions", "--vertex-position")
    save(PAIRS, positions=PLACES, weak_points=True, roots=["hub"])
    features = json.loads(exported(run, "r.geojson").read_text())["features"]
    layers = [feature["properties"]["layer"] for feature in features]
    assert layers == ["edge"] * 6 + ["vertex"] * 6 + ["failure"] * 3
    points = {own["properties"]["vertex"]: own for own in features[6:12]}
    assert points["007"]["geometry"] == {"type": "Point", "coordinates": [177, -19]}
    assert (points["<b>"]["properties"]["cut_off_by"], points["=1+1"]["geometry"]) == (1, None)
    assert features[-1]["geometry"]["coordinates"] == [[[177, -19], [178, -18]]]
    assert features[-1]["properties"]["vertices"] == "007; <b>"


def test_the_map_marks_the_worst_failure_and_spans_the_date_line(run):
    save(PAIRS, positions=PLACES, weak_points=True)
    page = exported(run, "r.html").read_text()
    assert not re.search("<b>[ ;)<]|src=|href=|url\\(", page.replace("<b></b>", ""))
    picture = ElementTree.fromstring(re.search("<svg.*?</svg>", page)[0])
    spots = {own[0].text: own.attrib for own in picture.findall("circle")}
    assert sorted(PLACES, key=lambda x: float(spots[x]["cx"])) == ["<b>", "007", "y", "hub", "x"]
    assert [spots[x]["class"] for x in ("007", "y", "=1+1")] == ["lost", "", " hollow"]
    ends = "M{cx} {cy}".format(**spots["007"]) + "L{cx} {cy}".format(**spots["y"])
    assert picture.find("path[@class='weak']").get("d") == ends.replace(".0", "")


@pytest.mark.parametrize(
    ("pairs", "question", "start"),
    [
        (
            PAIRS,
            {"k": 3, "weak_points": True, "roots": ["hub"], "weights": {"<b>": 2.5, "x": 1}},
            "In this network of 6 sites, losing 1 link can cut a site off from its root, so it "
            "misses the aim of surviving any 2 failures. The worst case is to lose the links "
            "hub\u2013x and hub\u2013y, which cuts off 5 sites with weight 3.5. In all, 3 links "
            "have no backup, and none matters more than the link 007\u2013y.",
        ),
        (
            PAIRS,
            {"vertex": True},
            "This network of 6 sites can be split by losing 1 site.",
        ),
        (PAIRS[:3], {}, "This network of 3 sites stays in one piece, even if any 1 link should"),
        (PAIRS[:3], {"k": 3, "vertex": True}, "This network of 3 sites is too small"),
        (PAIRS[::5], {"k": 1}, "This network of 4 sites is broken now: it is in 2 pieces."),
    ],
)
def test_the_page_opens_with_three_sentences(run, pairs, question, start):
    save(pairs, **question)
    page = exported(run, "r.html").read_text()
    lead = html.unescape(re.search('</header><p class="lead \\w+">(.*?)</p>', page)[1])
    assert lead.startswith(start) and len(re.findall(r"\.( |$)", lead)) == 3


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx", "r.geojson"])
def test_only_kcerts_own_export_is_replaced(run, name):
    save(PAIRS, positions=PLACES)
    exported(run, "r.html").rename(name)  # as an earlier release wrote under any name
    assert exported(run, name).read_bytes() == exported(run, name).read_bytes()
    if name == "r.xlsx":
        (book := openpyxl.load_workbook(name)).active["L2"] = "ask the planners"
        book.save(name)
    else:
        Path(name).write_text("rank,size\n")
    run("report", "out", "-o", name).refused("cannot show that it wrote")
    run("report", "out", "-o", "r.pdf").refused(".html, .csv, .xlsx or .geojson")


def test_a_certificate_is_saved_loaded_and_shown(run):
    sketch = kcert.GraphSketch(3)
    sketch.update(PAIRS)
    certificate = sketch.certify(weak_points=True, components=True, weights={"x": 2})
    certificate.save(Path("out"))
    assert kcert.Certificate.load(Path("out")) == certificate
    page = html.unescape(re.fullmatch('<iframe srcdoc="([^"]*)".*', certificate._repr_html_())[1])
    whole = exported(run, "r.html").read_text()
    body = re.compile("</header>.*</footer>")
    assert body.search(page)[0] == body.search(whole)[0] and "<script" not in page
    undecided = dataclasses.replace(certificate, k_connected=None, reason="Too small.")
    assert "Too small." in undecided._repr_html_()
    with pytest.raises(kcert.UndecidedError, match="Too small"):
        undecided.save("out")
    with pytest.raises(kcert.InputError, match="no whole certificate"):
        kcert.Certificate.load(".")


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx", "r.geojson"])
def test_a_chains_lists_grow_with_it_and_not_with_its_square(run, monkeypatch, name):
    monkeypatch.setattr(flat, "_MOST_IN_A_COLUMN", 10_000)
    n = 600
    places = {str(x): (x / 10, 0) for x in range(n)}
    save([(x, x + 1) for x in range(n - 1)], positions=places, weak_points=True, roots=[0])
    path = exported(run, name)
    if name == "r.geojson":
        rows = [each["properties"] for each in json.loads(path.read_text())["features"]]
        table = pd.DataFrame([row for row in rows if row["layer"] == "failure"][::-1])
    else:
        table = pd.read_csv(path) if name == "r.csv" else pd.read_excel(path, "Failures")
    assert table["cut_off"].tolist() == [*range(n - 1, 0, -1)]
    for count, cell in zip(table["cut_off"], table["vertices"].astype(str), strict=True):
        listed, _, more = cell.removesuffix(" more").partition("; and ")
        assert [*map(int, listed.split("; "))] == [*range(n - count, n - int(more or 0))]
    assert "more" not in table["vertices"][0]
    assert table["vertices"][5:].astype(str).str.len().max() < 520

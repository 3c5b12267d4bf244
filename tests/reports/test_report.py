"""The HTML page."""

import csv
from html.parser import HTMLParser
from pathlib import Path

import pytest

from tests.conftest import EXAMPLE


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data + " "


def page_for(run, *arguments):
    assert run("certify", *arguments, "--output", "out").status == 0
    assert run("report", "out").status == 0
    return Page("out/report.html")


def test_a_cut(run):
    page = page_for(run, EXAMPLE, "-k", 3, "--components")
    assert "No: not 3-edge-connected" in page.text
    assert "There are 2 components" in page.text
    assert (page.tags.count("line"), page.tags.count("circle")) == (16, 9)  # the whole graph
    assert Path("out/report.html").read_text().count('class="weak"') == 2


def test_weak_points_lead(run):
    page = page_for(run, EXAMPLE.with_name("network.csv"), "-k", 3, "--weak-points")
    headings = ["Worst failure of 2", "Weak points", "Structure", "The top rows", "Weak links"]
    assert sorted(headings, key=page.text.index) == headings
    assert "#1: losing Barcelona \u2013 Lyon, Bilbao \u2013 Paris cuts off 6 vertices" in page.text
    assert page.tags.count("figure") == 2 + 4  # the worst of each size, and the top rows


@pytest.mark.thorough
@pytest.mark.parametrize("family", ["path", "cycle", "power-law"])
@pytest.mark.parametrize("flags", [[], ["--vertex"]])
def test_a_long_table_is_summarised(run, family, flags):
    run("generate", family, "-n", 3000, "--output", "log.parquet")
    page = page_for(run, "log.parquet", "-k", 6, "--weak-points", *flags)
    assert 1 < page.tags.count("tr") <= 102
    assert Path("out/report.html").stat().st_size < 300_000


@pytest.mark.parametrize("flags", [[1], [3], [3, "--weak-points"]])
def test_labels_stay_text(run, flags):
    labels = ["<script>alert(1)</script>", '"><img src=x>', "</svg>&amp;"]
    with open("log.csv", "w", newline="") as log:
        csv.writer(log).writerows([("src", "dst"), labels[:2], labels[1:]])
    page = page_for(run, "log.csv", "-k", *flags)
    assert all(label in page.text for label in labels)
    assert not {"script", "img", "link"} & {*page.tags}
    assert not {"src", "href"} & page.attributes


@pytest.mark.parametrize("k", [4, 5])
def test_a_large_graph_is_summarised(run, k):
    run("generate", "torus", "-n", 10_000, "--output", "log.parquet")
    page = page_for(run, "log.parquet", "-k", k, "--components")
    assert 10 < page.tags.count("circle") <= 250
    assert Path("out/report.html").stat().st_size < 300_000


def test_a_new_certificate_removes_the_old_report(run):
    page_for(run, EXAMPLE, "-k", 2)
    run("certify", EXAMPLE, "-k", 3, "--output", "out")
    assert not Path("out/report.html").exists()

"""The HTML page."""

import csv
import os
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

import kcert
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
        if self.tags[-1:] not in (["script"], ["style"]):
            self.text += data + " "


def page_for(run, *arguments):
    assert run("certify", *arguments, "--output", "out").status == 0
    assert run("report", "out").status == 0
    return Page("out/report.html")


def test_a_cut(run):
    page = page_for(run, EXAMPLE, "-k", 3, "--components")
    assert "No: not 3-edge-connected" in page.text
    assert "There are 2 components" in page.text
    close_up = Path("out/report.html").read_text().partition('class="figures"')[2]
    assert (close_up.count("<line"), close_up.count("<circle")) == (16, 9)  # the whole graph
    assert close_up.count('class="weak"') == 2


def test_weak_points_lead(run):
    page = page_for(run, EXAMPLE.with_name("network.csv"), "-k", 3, "--weak-points")
    headings = ["Worst failure of 2", "Weak points", "The top rows", "Structure", "seed 0"]
    assert sorted(headings, key=page.text.index) == headings
    assert "#1: losing Barcelona\u2013Lyon and Bilbao\u2013Paris cuts off 6 sites" in page.text
    assert (
        page.tags.count("figure") == 1 + 2 + 4
    )  # the map, the worst of each size, and the top rows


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
    assert not {"img", "link"} & {*page.tags} and page.tags.count("script") == 1
    assert not {"src", "href"} & page.attributes


@pytest.mark.parametrize("k", [4, 5])
def test_a_large_graph_is_summarised(run, k):
    run("generate", "torus", "-n", 10_000, "--output", "log.parquet")
    page = page_for(run, "log.parquet", "-k", k, "--components")
    assert 10 < page.tags.count("circle") <= 250
    assert Path("out/report.html").stat().st_size < 300_000


@pytest.mark.parametrize("flags", [[1], [3, "--components"], [3, "--weak-points", "--vertex"]])
@pytest.mark.parametrize("roots", [[], ["--root", "Paris"]])
def test_one_word_for_one_thing(run, flags, roots):
    page = page_for(run, EXAMPLE.with_name("network.csv"), "-k", *flags, *roots)
    body, _, footnote = page.text.replace("--of vertices", "").partition("How this was found")
    assert not re.search(r"(?i)vert(ex|ices)|terminal|\bedges?\b|graph|seed|route", body)
    assert "seed 0" in footnote


def test_a_page_has_its_title_its_source_and_its_date(run):
    run("certify", EXAMPLE, "-k", 2, "--output", "monday")
    os.utime("monday/summary.parquet", (0, 1_772_452_800))
    title = "Zürich\n<north> " * 60
    for _ in range(2):  # the second replaces the first, as it knows it for its own
        assert run("report", "monday", "--title", title).status == 0
    page = Page("monday/report.html")
    assert page.text.count("<north>") == 2 * 60 and "north" not in page.tags
    assert "certificate in \u201cmonday\u201d, saved on 2 March 2026." in page.text
    page = Page(kcert.report(kcert.Certificate.load("monday"), "r.html", title="Grid"))
    assert "Grid Source: kcert's certificate, saved on" in page.text


def test_an_earlier_releases_page_is_replaced(run):
    run("certify", EXAMPLE, "-k", 2, "--output", "out")
    Path("r.html").write_text('<!doctype html>\n<html lang="en"><head><title>kcert. No</title>')
    assert run("report", "out", "-o", "r.html").status == 0


def test_a_transformer_goes_by_its_id_and_each_close_up_is_closer_than_the_map(run):
    """The worst pair is a transformer in the west, and a spur at the far end of the network."""
    links = ["A,w,n", "B,n,e", "C,e,w", "D,w,s", "E,s,e", "F,n,s", "T7,w,low", "S,e,spur"]
    sites = ["w,Bürstadt,0,50", "low,Bürstadt,0,50", "n,N,5,54", "s,S,5,46", "e,E,10,50"]
    Path("links.csv").write_text("\n".join(["id,src,dst", *links]))
    Path("sites.csv").write_text("\n".join(["vertex,name,x,y", *sites, "spur,Spur,10.1,50"]))
    named = ["--vertices", "sites.csv", "--vertex-name", "name", "--vertex-position", "x", "y"]
    flags = ["--edge-id", "id", "--root", "n", "--weak-points"]
    page = page_for(run, "links.csv", "-k", 3, *named, *flags)
    assert "T7 (at Bürstadt)" in page.text and "Bürstadt\u2013Bürstadt" not in page.text
    pictures = re.findall(
        'aria-label="A (map|close-up)(.*?)</svg>', Path("out/report.html").read_text()
    )
    scales = {"map": [], "close-up": []}
    for kind, picture in pictures:
        pixels, km = re.search(r"v4h([\d.]+)v-4.*about ([\d.]+) km", picture).groups()
        scales[kind].append(float(pixels) / float(km))
        assert kind != "map" or ('class="ring"' in picture and ">T7<" in picture)
        assert kind != "map" or re.search('<rect [^>]*class="root "><title>N', picture)
    assert min(scales["close-up"]) > 1.4 * max(scales["map"])


def test_the_page_of_what_if(run):
    Path("links.csv").write_text("src,dst,duct\na,b,<i>\nb,c,<i>\nc,a,y\nc,d,z\n")
    run("what-if", "links.csv", "--shared-risk", "duct", "--root", "a", "-o", "out")
    for _ in range(2):
        assert run("report", "out", "--title", "Ducts").status == 0
    page = Page("out/report.html")
    assert "2 of 3 scenarios cut something off. The worst is to lose <i>, which" in page.text
    assert re.search(r"1 <i> b 1 site +2 z d 1 site", page.text) and "i" not in page.tags


@pytest.mark.parametrize("label", [str, "v{}".format])
@pytest.mark.parametrize("failing", ["--scenarios plan.csv", "--any 1 --of vertices"])
def test_the_map_of_what_if_marks_its_worst_scenario(run, label, failing):
    links = [f"{label(x)},{label(x + 1)}" for x in range(4)]
    Path("links.csv").write_text("\n".join(["src,dst", *links]))
    sites = [f"{label(x)},{x + 5},50,{10**x}" for x in range(5)]
    Path("sites.csv").write_text("\n".join(["vertex,x,y,MW", *sites]))
    Path("plan.csv").write_text(f"scenario,vertex\nsmall,{label(3)}\nlarge,{label(1)}\n")
    placed = ["--vertices", "sites.csv", "--vertex-position", "x", "y", "--vertex-weight", "MW"]
    asked = ["what-if", "links.csv", *failing.split(), *placed, "--root", label(0), "-o", "out"]
    assert run(*asked).status == run("report", "out").status == 0
    assert "3 sites (11,100 MW), and the failed sites carry 10 MW" in Page("out/report.html").text
    picture = re.search("<svg.*?</svg>", Path("out/report.html").read_text())[0]
    styles = {name: style for style, name in re.findall('class="([^"]*)"><title>(.*?)<', picture)}
    assert [styles[label(x)] for x in range(5)] == ["root ", "broken", "lost", "lost", "lost"]
    assert run("report", "out", "-o", "r.xlsx").status == 0
    assert run(*asked).status == 0 and not Path("out/report.html").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--any 1", "No failure of 1 link was found that cuts off anything."),
        ("--any 2 --of links --of vertices", "the worst failures of up to 2 links or sites."),
        ("--any 1 --fail-edge a b", "Down already, and counted in every loss: a - b."),
        ("--fail-vertex a", "Losing a cuts off nothing."),
    ],
)
def test_the_page_of_what_if_says_what_was_tried(run, flags, said):
    Path("links.csv").write_text("src,dst\na,b\nb,c\nc,a\n")
    run("what-if", "links.csv", *flags.split(), "-o", "out")
    assert run("report", "out").status == run("report", "out", "-o", "r.xlsx").status == 0
    assert said in Page("out/report.html").text


def test_a_new_certificate_removes_the_old_report(run):
    page_for(run, EXAMPLE, "-k", 2)
    run("certify", EXAMPLE, "-k", 3, "--output", "out")
    assert not Path("out/report.html").exists()

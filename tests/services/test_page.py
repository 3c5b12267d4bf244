"""The page in Chromium: a reader zooms, pans, searches and clicks, with scripts on and off."""

import csv
import shutil
from pathlib import Path

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

import kcert

SIDE, SCRIPT = 20, "</script><script>document.title='run'</script><img src=x.png>"
WIDE, PHONE = {"width": 1100, "height": 900}, {"width": 375, "height": 740}
#: A town that hangs on a transformer at a corner of the mesh, and a site on a spur.
TOWN = {"low": (6, 47), "mill": (5.9, 46.9), "farm": (5.8, 47)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The pages of a mesh of 400 sites and what hangs on it."""
    folder = tmp_path_factory.mktemp("page")
    mesh = nx.relabel_nodes(nx.grid_2d_graph(SIDE, SIDE), lambda at: "{}/{}".format(*at))
    links = [(f"L{i}", *ends) for i, ends in enumerate(mesh.edges)]
    links += [("T1", "0/0", "low"), ("M", "low", "mill"), ("F", "low", "farm")]
    links += [("N", "mill", "farm"), (SCRIPT, "19/19", "spur")]
    places = {f"{x}/{y}": (6 + x / 2, 47 + y / 3) for x in range(SIDE) for y in range(SIDE)}
    places |= TOWN | {"spur": (16, 53.5)}
    names = {"0/0": "Bürstadt", "low": "Bürstadt", "spur": SCRIPT}
    tables = {
        "links.csv": [("id", "src", "dst"), *links],
        "sites.csv": [("vertex", "name", "lon", "lat")]
        + [(site, names.get(site, site), *place) for site, place in places.items()],
    }
    for name, rows in tables.items():
        with open(folder / name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    asked = {"edge_id": "id", "roots": ["10/10"], "vertices": folder / "sites.csv"}
    asked |= {"vertex_name": "name", "vertex_position": ("lon", "lat")}
    kcert.certify(folder / "links.csv", k=2, weak_points=True, output=folder / "out", **asked)
    kcert.report(folder / "out", title=SCRIPT)
    kcert.what_if(folder / "links.csv", any=1, output=folder / "any", **asked)
    kcert.report(folder / "any")
    return folder


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    assert path, "Install Chromium, as .ci/run does."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def visit(browser, folder):
    """A function that opens a page. No page may make a request, or log anything."""
    pages, events = [], []

    def opened(path="out/report.html", viewport=WIDE, **settings):
        page, url = browser.new_page(viewport=viewport, **settings), Path(folder, path).as_uri()
        page.on("request", lambda request: request.url == url or events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(error))
        page.goto(url)
        pages.append(page)
        return page

    yield opened
    for page in pages:
        page.close()
    assert events == []


def drawn(page, selector):
    """The points of one of the map's paths, once the map is drawn again."""
    page.evaluate("() => new Promise(requestAnimationFrame)")
    steps = page.locator(f".live {selector}").get_attribute("d").split("M")[1:]
    return [tuple(map(float, step.removesuffix("h0").split())) for step in steps]


def in_view(page):
    return len(drawn(page, '[class="dots "]'))


def test_a_reader_zooms_and_pans(visit):
    page = visit()
    assert in_view(page) == SIDE**2 + 4
    page.get_by_label("Zoom in").click()
    assert SIDE**2 / 8 < (closer := in_view(page)) < SIDE**2 / 2

    ((x, y),), box = drawn(page, ".dots.root"), page.locator(".live svg").bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)
    page.mouse.wheel(0, -100)
    page.wait_for_timeout(200)
    assert in_view(page) < closer
    assert drawn(page, ".dots.root") == [pytest.approx((x, y), abs=1)]
    page.mouse.down()
    page.mouse.move(box["x"] + x + 90, box["y"] + y - 40, steps=3)
    page.mouse.up()
    assert drawn(page, ".dots.root") == [pytest.approx((x + 90, y - 40), abs=1.5)]
    page.mouse.click(box["x"] + x + 90, box["y"] + y - 40)
    expect(page.get_by_role("status")).to_contain_text("10/10: a root")
    page.get_by_role("button", name="Reset").click()
    assert in_view(page) == SIDE**2 + 4


def test_two_fingers_zoom(visit):
    page = visit(viewport=PHONE, has_touch=True)
    page.locator(".live svg").scroll_into_view_if_needed()
    box, browser = page.locator(".live svg").bounding_box(), page.context.new_cdp_session(page)
    for kind, reach in [("touchStart", 20), *(("touchMove", own) for own in range(30, 90, 10))]:
        fingers = [{"x": 187 + side * reach, "y": box["y"] + 150} for side in (-1, 1)]
        browser.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    browser.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert 0 < in_view(page) < SIDE**2 / 4


@pytest.mark.parametrize("viewport", [WIDE, PHONE])
def test_a_reader_finds_a_site_and_clicks_a_failure(visit, viewport):
    page = visit(viewport=viewport)
    search, status = page.get_by_label("Find a site"), page.get_by_role("status")
    search.fill("atlantis")
    expect(page.locator(".matches")).to_have_text("No site has that name.")
    search.fill("burst")
    expect(page.locator(".matches button")).to_have_text(["Bürstadt (0/0)", "Bürstadt (low)"])
    search.fill("mill")
    search.press("Enter")
    expect(status).to_have_text("mill. It is cut off by losing:T1 (at Bürstadt)")
    expect(page.locator(".live .found")).to_be_visible()
    assert in_view(page) < SIDE**2 / 4

    page.locator("tr", has_text="19/19").click()
    assert len(drawn(page, ".dots.lost")) == 1
    page.locator("tr", has_text="T1").click()
    expect(status).to_contain_text("Losing T1 (at Bürstadt) cuts off 3 sites.")
    expect(page.locator(".live .ring")).to_be_in_viewport()
    expect(page.locator(".live text.broken")).to_have_text("T1")
    assert len(drawn(page, ".dots.lost")) == len(TOWN) and in_view(page) < SIDE**2 / 4
    page.get_by_role("button", name="Back to the list").click()
    expect(page.locator("tr", has_text="T1")).to_be_in_viewport()


def test_a_reader_clicks_a_scenario(visit):
    page = visit("any/report.html")
    assert len(drawn(page, ".dots.lost")) == len(TOWN)
    page.locator("tbody tr").last.click()
    expect(page.get_by_role("status")).to_contain_text("cuts off 1 site.")
    assert len(drawn(page, ".dots.lost")) == 1


def test_a_label_stays_text(visit):
    page = visit()
    page.get_by_label("Find a site").fill("<script>")
    page.locator(".matches button").click()
    expect(page.get_by_role("status")).to_contain_text(f"{SCRIPT} (spur)")
    expect(page.locator(".live text.title")).to_contain_text("</script><script>")
    page.get_by_role("status").get_by_role("button").click()
    expect(page.get_by_role("status")).to_contain_text("Losing </script><script>")
    expect(page.locator("h1")).to_have_text(SCRIPT)
    assert page.title() == f"kcert. {SCRIPT}"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


@pytest.mark.parametrize("scripts", [True, False])
def test_a_phone_shows_it_whole_and_legible(visit, scripts):
    page = visit(viewport=PHONE, java_script_enabled=scripts)
    expect(page.locator("#map svg[role=img]:visible")).to_have_count(1)
    expect(page.locator("#map svg[role=img]:visible .ring")).to_be_visible()
    expect(page.locator("tbody tr:visible")).to_have_count(2)
    assert page.locator("input:visible").count() == scripts
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    sizes = page.locator("svg text:visible").evaluate_all(
        "all => all.map(own => parseFloat(getComputedStyle(own).fontSize) * own.getScreenCTM().a)"
    )
    assert len(sizes) > 10 and min(sizes) >= 10


def test_a_notebooks_frame_shows_the_map(visit, folder):
    frame = kcert.Certificate.load(folder / "out")._repr_html_()
    Path(folder, "notebook.html").write_text(f'<meta charset="utf-8">{frame}', encoding="utf-8")
    inside = visit("notebook.html").frame_locator("iframe")
    expect(inside.locator("#map .wide circle > title")).to_have_count(SIDE**2 + 3)
    expect(inside.locator("#map .wide .root")).to_be_visible()

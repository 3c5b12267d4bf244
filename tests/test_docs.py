"""The manual's Python examples run, and its links lead somewhere."""

import re
import shutil

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(run, page):
    shutil.copytree(ROOT / "examples", "examples")
    text = page.read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists(), target


def test_the_readme_shows_the_real_output(run):
    shutil.copytree(ROOT / "examples", "examples")
    result = run("certify", "examples/network.csv", "-k", 3, "--weak-points", "--output", "out")
    assert result.out in (ROOT / "README.md").read_text()

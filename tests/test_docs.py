"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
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


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["README", "commands", "weak-points", "streaming", "queries"])
def test_shell_examples(run, name):
    """All but those with a placeholder, and streams, which never end."""
    shutil.copytree(ROOT / "examples", "examples")
    text = next(page for page in PAGES if page.stem == name).read_text()
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    lines = re.findall(r"(?:^|bin/)kcert ((?!stream)(?!.*INPUT).*)", blocks, re.MULTILINE)
    assert lines
    for line in lines:
        assert run(*shlex.split(line, comments=True)).status == 0, line


def test_the_readme_shows_the_real_output(run):
    shutil.copytree(ROOT / "examples", "examples")
    result = run("certify", "examples/network.csv", "-k", 3, "--weak-points", "--output", "out")
    assert result.out in (ROOT / "README.md").read_text()

"""The manual's examples run, the output that it shows is real, and what it names exists.

A `console` block is a transcript: each line that starts with "$ " is a command, and the lines up to
the next are all that it prints. "..." stands for its "Read" lines, and "> FILE" for all of them. An
`sh` block shows commands alone, and a page's `pycon` blocks are one session.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDE = ROOT / "docs" / "guide.md"
#: The guide's network, which is not part of the project.
YORK = ROOT.parent / "shared" / "backbones" / "York.json"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def code_blocks(page, *languages):
    """The language and the text of a page's blocks in these languages, in order."""
    return [block for block in FENCED.findall(page.read_text()) if block[0] in languages]


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def check_transcript(run, text):
    for command, shown in re.findall(r"^\$ kcert (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        words, is_redirected, _ = command.partition(" > ")
        result = run(*shlex.split(words))
        out = "" if is_redirected else result.out
        if shown.startswith("...\n"):
            out = re.sub(r"\A(Read .*\n)+", "...\n", out)
        assert (result.status, out) == (0, shown), command


@each(PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


@each(PAGES)
def test_named_modules_exist(page):
    """A path starts at the project's root, or in the package."""
    for path in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text()):
        assert (ROOT / path).exists() or (ROOT / "kcert" / path).exists(), path


@each(PAGES)
def test_python_examples(run, page):
    shutil.copytree(ROOT / "examples", "examples")
    for _, code in code_blocks(page, "python"):
        exec(code, {})


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    [
        "README",
        "commands",
        "groups",
        "weak-points",
        "input",
        "change-events",
        "streaming",
        "queries",
        "papers",
        "reports",
        "what-if",
        "repairs",
    ],
)
def test_shell_examples(run, name):
    """All but those with a placeholder, and streams, which never end."""
    shutil.copytree(ROOT / "examples", "examples")
    page = next(page for page in PAGES if page.stem == name)
    transcripts = [text for _, text in code_blocks(page, "console")]
    scripts = "".join(text for _, text in code_blocks(page, "sh"))
    lines = re.findall(r"(?:^|bin/)kcert ((?!stream)(?!.*INPUT).*)", scripts, re.MULTILINE)
    assert transcripts or lines
    for text in transcripts:
        check_transcript(run, text)
    for line in lines:
        assert run(*shlex.split(line, comments=True)).status == 0, line


def test_the_readme_shows_the_real_output(run):
    shutil.copytree(ROOT / "examples", "examples")
    result = run("certify", "examples/network.csv", "-k", 3, "--weak-points", "--output", "out")
    assert result.out in (ROOT / "README.md").read_text()


@pytest.mark.thorough
@pytest.mark.skipif(not YORK.exists(), reason="no ../shared/backbones")
def test_the_guide_shows_the_real_output(run):
    """Its steps run in order in one folder, as a reader would take them."""
    shutil.copy(YORK, ".")
    shutil.copytree(ROOT / "examples", "examples")
    steps = code_blocks(GUIDE, "console", "csv", "toml")
    names = iter(re.findall(r"in a file\s`(\w+\.\w+)`", GUIDE.read_text()))
    assert {language for language, _ in steps} == {"console", "csv", "toml"}
    for language, text in steps:
        if language == "console":
            check_transcript(run, text)
        else:  # the file that the reader is told to write
            with open(next(names), "w") as file:
                file.write(text)
    assert "Manchester; Leeds" in str([*openpyxl.load_workbook("york.xlsx")["Failures"].values][1])
    assert "A map of the network" in Path("york.html").read_text()
    assert run("diff", "today", "planned", "--check").status == 1


@pytest.mark.skipif(not YORK.exists(), reason="no ../shared/backbones")
def test_the_library_page_does_the_guide(run):
    shutil.copy(YORK, ".")
    session = "\n".join(text for _, text in code_blocks(ROOT / "docs" / "library.md", "pycon"))
    example = doctest.DocTestParser().get_doctest(session, {}, "library.md", None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    commands = set(re.findall(r"^\$ kcert ([\w-]+)", GUIDE.read_text(), re.MULTILINE))
    assert {name.replace("-", "_") for name in commands} <= {*re.findall(r"kcert\.(\w+)", session)}
    assert "Manchester; Leeds" in str([*openpyxl.load_workbook("york.xlsx")["Failures"].values][1])

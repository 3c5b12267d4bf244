"""The rules of docs/architecture.md: which folder may import which, and where Beam may appear."""

import ast
import re
from collections import Counter

import pytest

from tests.conftest import ROOT

#: From the top down. A module may import from its own layer, and from those below.
LAYERS = [
    "__init__ __main__ precompile updates beam_yaml io.__init__",
    "cli",
    "api",
    "pipelines",
    "transforms",
    "streaming",
    "reports",
    "verifier",
    "repairs",
    "certifier",
    "queries",
    "io.inputs io.local_input io.group_logs io.messages io.objects io.scenarios"
    " io.tombstones io.generators",
    "io.stores",
    "io.sniff",
    "io.formats",
    "io.changes",
    "io.fs",
    "sketch",
    "graph",
    "core",
]
DEPTHS = {place: i for i, places in enumerate(LAYERS) for place in places.split()}
MODULES = {
    ".".join(path.relative_to(ROOT / "kcert").with_suffix("").parts): ast.parse(path.read_text())
    for path in sorted((ROOT / "kcert").rglob("*.py"))
}


def is_in(module, *places):
    return any(f"{module}.".startswith(f"{place}.") for place in places)


def depth(module):
    """The layer of the narrowest place that holds a module."""
    return DEPTHS[max((place for place in DEPTHS if is_in(module, place)), key=len)]


def imports(module):
    """The dotted names that a module imports anywhere, even inside a function or a string."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            named = re.fullmatch(r"kcert\.(\w+(\.\w+)*)[.:]?\w*", node.value)
            if named and any(is_in(other, named[1]) or is_in(named[1], other) for other in MODULES):
                yield f"kcert.{named[1]}"


def own_imports(module):
    """The modules of kcert that a module imports."""
    for name in filter(lambda name: is_in(name, "kcert"), imports(module)):
        parent = name.rpartition(".")[0]
        guesses = (name, f"{name}.__init__", parent, f"{parent}.__init__")
        yield next(filter(MODULES.__contains__, (g.removeprefix("kcert.") for g in guesses)))


def test_imports_point_down():
    upward = [
        f"{module} imports {other}"
        for module in MODULES
        for other in own_imports(module)
        if depth(other) < depth(module)
    ]
    assert upward == []


@pytest.mark.parametrize("name", ["kcert.reports.page", "kcert.reports.page:for_notebook"])
def test_an_import_in_a_string_is_seen(monkeypatch, name):
    monkeypatch.setitem(MODULES, "core.outputs", ast.parse(f"view = {name!r}"))
    with pytest.raises(AssertionError, match=r"core\.outputs imports reports\.page"):
        test_imports_point_down()


@pytest.mark.parametrize(
    ("place", "forbidden"),
    [("verifier", ["sketch", "certifier", "repairs"]), ("sketch.vector", ["sketch.ingest"])],
)
def test_some_folders_do_not_use_others_below_them(place, forbidden):
    used = {other for module in MODULES if is_in(module, place) for other in own_imports(module)}
    assert used
    assert [other for other in used if is_in(other, *forbidden)] == []


def test_only_the_jobs_and_the_file_systems_import_beam():
    users = [m for m in MODULES if any(is_in(name, "apache_beam") for name in imports(m))]
    assert [
        module for module in users if not is_in(module, "transforms", "pipelines", "io.fs")
    ] == []


def test_every_transform_is_among_the_transforms():
    homes = {
        module
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
        and any(re.search("PTransform|DoFn|CombineFn", ast.unparse(base)) for base in node.bases)
    }
    assert homes
    assert [module for module in homes if not is_in(module, "transforms")] == []


def test_the_tests_lie_as_the_source_does():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert {str(path) for path in folders if not (ROOT / "kcert" / path).is_dir()} == {"services"}


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name.lstrip("_")
        for tree in MODULES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []

"""Small invented files in the shapes that people export, with their right answers."""

import json
import shlex
import shutil

import pytest

from tests.reading import EXPORTS

CASES = json.loads((EXPORTS / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_exports(run, case):
    shutil.copytree(EXPORTS, ".", dirs_exist_ok=True)
    inputs = [case["file"], *shlex.split(case.get("flags", ""))]
    results = [first := run("certify", *inputs, "-k", 2, "--json")]
    if case.get("stops"):
        results.pop().refused(case["file"])
    if "settled_by" in case:
        if first.status:
            results.pop().refused(case["settled_by"])
        inputs += shlex.split(case["settled_by"])
        results.append(run("certify", *inputs, "-k", 2, "--json", "-o", "out"))
        assert run("verify", "out", *inputs).status == 0
    for result in results:
        assert [result.json[key] for key in ("vertices", "connectivity")] == [
            case["vertices"],
            case["connectivity"],
        ]
    assert not any(case.get("never", "\0") in result.err for result in [first, *results])

"""kcert installed outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.conftest import EXAMPLE, ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs(tmp_path, source):
    """The dependencies are this environment's; kcert itself comes from the package alone."""
    package, site = f"git+{ROOT.as_uri()}", tmp_path / "site"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*install, package], check=True)
    shutil.copy(EXAMPLE, tmp_path)

    def python(*arguments):
        environment = {"PYTHONPATH": str(site)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    assert python("-c", "import kcert; print(kcert.__file__)").stdout.startswith(str(site))
    done = python(site / "bin" / "kcert", "certify", EXAMPLE.name, "-k", "3", "--json", "-o", "out")
    assert json.loads(done.stdout)["connectivity"] == 2
    assert "compiling" in done.stderr
    assert "Report in" in python(site / "bin" / "kcert", "report", "out").stdout

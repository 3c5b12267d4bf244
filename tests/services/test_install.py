"""kcert installed outside the checkout."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.version import Version

from tests.conftest import EXAMPLE, ROOT
from tests.services.s3 import as_cloud_storage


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


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    """A new environment with kcert, the lakes' extras, and the lowest versions that they allow."""
    folder, uv = tmp_path_factory.mktemp("lowest"), [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "venv", "--python", sys.executable, folder], check=True)
    install = ["pip", "install", "--python", folder, "--resolution", "lowest-direct"]
    subprocess.run([*uv, *install, f"{ROOT}[delta,iceberg]"], check=True)
    return folder


def output_of(program, *arguments):
    """What a program prints, when nothing leads it to the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([program, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_all_the_lower_bounds_can_be_installed_together(lowest):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    listed = output_of(sys.executable, "-m", "uv", "pip", "list", "-p", lowest, "--format=json")
    installed = {package["name"]: package["version"] for package in json.loads(listed)}
    for requirement in project["dependencies"] + extras["delta"] + extras["iceberg"]:
        name, bound = re.match(r"([\w-]+).*?>=([\d.]+)", requirement).groups()
        assert Version(installed[name]) == Version(bound), requirement


def test_the_lowest_versions_run_the_readme_and_more(lowest, s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    kcert, readme = lowest / "bin" / "kcert", (ROOT / "README.md").read_text()
    command, shown = re.search(r"bin/kcert (.*)\n```\n\n```\n([^`]*)```", readme).groups()
    assert output_of(kcert, *shlex.split(command)) == shown

    # One release of highspy printed into the answer, and one of obstore could not write this.
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", s3.url)
    s3.hook = as_cloud_storage()
    mend = ["mend", "examples/network.csv", "-k", "2", "--json", "-o", "gs://data/out"]
    mend += ["--candidates", "examples/candidates.csv", "--cost", "kEUR"]
    assert json.loads(output_of(kcert, *mend))
    assert "out/links.parquet" in s3.names()

"""Beam YAML's own program runs kcert's transforms."""

import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.conftest import ROOT

ROWS = """
providers:
  - include: examples/providers.yaml
pipeline:
  transforms:
    - type: Create
      config:
        elements:
          - {net: 1, src: a, dst: b, op: add, second: 1}
          - {net: 1, src: b, dst: c, op: add, second: 2}
          - {net: 1, src: a, dst: c, op: ad, second: 3}
          - {net: 1, src: a, dst: b, op: remove, second: 61}
    - type: AssignTimestamps
      input: Create
      config: {language: python, timestamp: second}
    - type: CertifyEvery
      input: AssignTimestamps
      config: {k: 1, every: 1m, by: net, blocks: 2, error_handling: {output: errors}}
    - type: ToRows
      input: CertifyEvery
    - {type: WriteToParquet, name: Answers, input: ToRows, config: {path: answers/periods}}
    - {type: WriteToParquet, input: CertifyEvery.errors, config: {path: answers/errors}}
"""


@pytest.fixture
def run_yaml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")

    def run(path):
        program = [sys.executable, "-m", "apache_beam.yaml.main", "--runner=FnApiRunner"]
        subprocess.run([*program, f"--yaml_pipeline_file={path}"], check=True)

    return run


def written(name):
    return [
        row for path in Path("answers").glob(f"{name}*") for row in pq.read_table(path).to_pylist()
    ]


def test_the_example(run_yaml):
    with open("examples/tenants.csv", "a") as log:
        log.write("north,app,,add\n")
    run_yaml("examples/tenants.yaml")
    answers = {row["group"]: row["connectivity"] for row in written("tenants")}
    assert answers == {"north": 2, "south": 1, "west": 0}
    assert ["line 16" in row["msg"] for row in written("errors")] == [True]


def test_rows_from_another_transform(run_yaml):
    Path("rows.yaml").write_text(ROWS)
    run_yaml("rows.yaml")
    assert sorted(
        (row["time"], row["group"], row["k_connected"]) for row in written("periods")
    ) == [
        ("1970-01-01T00:01:00Z", "1", True),
        ("1970-01-01T00:02:00Z", "1", False),
    ]
    assert ["not an operation" in row["msg"] for row in written("errors")] == [True]

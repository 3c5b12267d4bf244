"""What carries a job's data: the runner's shuffle, or on a local runner files."""

import ast
import json
import pickle
import re

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to

from kcert.core.errors import StorageError
from kcert.io.fs import pickling, spill
from kcert.pipelines import runner
from kcert.sketch.ingest import parcels
from kcert.transforms import Certify, SketchEdges
from tests.conftest import ROOT

RING = [(i, (i + 1) % 3000) for i in range(3000)]


@pytest.mark.parametrize("has_scratch", [False, True])
@pytest.mark.parametrize(
    "flag", ["--direct_num_workers=1", "--direct_num_workers=3", "--direct_runner_bundle_repeat=1"]
)
def test_either_shuffle_counts_each_update_once(tmp_path, monkeypatch, flag, has_scratch):
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    monkeypatch.setattr(spill, "FILE_BYTES", 10_000)
    monkeypatch.setattr(parcels, "LEAST_WAITING", 2000)
    monkeypatch.setattr(parcels, "LEAST_PARCEL_BYTES", 0)
    monkeypatch.setattr("kcert.transforms.collecting.LEAST_ROWS", 100)
    sketching = SketchEdges(3, blocks=5, scratch=tmp_path if has_scratch else None)
    with runner.running(runner.pipeline_options([flag])) as pipeline:
        certificates = pipeline | beam.Create(RING) | sketching | Certify()
        answers = certificates | beam.Map(lambda found: (found.updates, found.connectivity))
        assert_that(answers, equal_to([(3000, 2)]))
    assert (len(list(tmp_path.iterdir())) > 3) == has_scratch


@pytest.mark.parametrize("name", ["FnApiRunner", "PortableRunner", "FlinkRunner"])
def test_only_a_local_runner_shuffles_through_files(tmp_path, name):
    _ = (pipeline := beam.Pipeline(name)) | beam.Create(RING) | SketchEdges(3, scratch=tmp_path)
    steps = pipeline.to_runner_api().components.transforms.values()
    urns = {step.unique_name: step.spec.urn for step in steps}
    assert ("group_by_key" in urns["SketchEdges/Group"]) == (name != "FnApiRunner")
    assert "combine" in urns["SketchEdges/Sum"]


def test_a_large_file_is_split_by_the_workers(run, tmp_path, monkeypatch):
    monkeypatch.setattr("kcert.transforms.read.LARGE_BYTES", 0)
    monkeypatch.setattr("kcert.io.formats.lines.SPAN_BYTES", 1000)
    ring = tmp_path / "ring.csv"
    ring.write_text("src,dst\n" + "".join(f"v{u},v{v}\n" for u, v in RING))
    result = json.loads(run("certify", ring, "-k", 3, "--json", "--direct_num_workers=3").out)
    assert (result["updates"], result["vertices"], result["connectivity"]) == (3000, 3000, 2)


def test_a_view_travels_without_its_parent():
    numbers = np.arange(10**5)
    texts = pa.array(numbers).cast(pa.large_string())
    views = [numbers[5:9], numbers[:8:2], pa.array(numbers).to_numpy()[:3], texts[7:9]]
    data = pickling.dumps([*views, np.broadcast_to(7, 10**5)])
    *copies, constant = pickle.loads(data)
    assert len(data) < 2000
    assert [copy.tolist() for copy in copies] == [view.tolist() for view in views]
    assert all(copy.flags.writeable and copy.flags.c_contiguous for copy in copies[:3])
    assert (len(constant), constant[-1]) == (10**5, 7)


def test_a_truncated_scratch_file_is_an_error(tmp_path):
    with spill.Writer.in_folder(str(tmp_path)) as writer:
        (place,) = writer.write(np.arange(100))
    assert place.load().tolist() == list(range(100))
    with open(place.path, "r+b") as file:
        file.truncate(500)
    with pytest.raises(StorageError, match="truncated"):
        place.load()


def test_the_source_uses_no_private_name_of_another_library():
    """Each name with a leading underscore must be one that kcert defines."""
    texts = [path.read_text() for path in ROOT.glob("kcert/**/*.py")]
    nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Load)}
    used |= {a.name for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names}
    own = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    stored = (n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store))
    own |= {getattr(n, "attr", None) or getattr(n, "id", None) for n in stored}
    documented = {
        "_replace",
        "_make",
        "_asdict",
        "_fields",
        "_exit",
        "_option_string_actions",
    }  # Python's
    documented |= {"_PARTITION_EOF", "_TRANSPORT", "_TIMED_OUT", "_ALL_BROKERS_DOWN"}  # Kafka's
    assert {name for name in used - own if re.match("_[^_]", name)} <= documented

"""Files read as a release read them, and the wrong readings that releases have had."""

import hashlib
import json
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to

import kcert
from kcert.io import ReadEdges
from kcert.transforms import CertifyEvery
from tests.conftest import ROOT, needs_shared_graphs
from tests.reading import read, saved, triangle

#: For each file: its vertices, its edges, and a digest of both.
RECORDED = json.loads((ROOT / "tests/golden/read-by-0a5578b.json").read_text())


def check(names):
    assert names
    for name in names:
        labels, edges = read(ROOT / name)
        digest = hashlib.sha256(json.dumps([sorted(labels), sorted(edges.items())]).encode())
        assert [len(labels), len(edges), digest.hexdigest()[:16]] == RECORDED[name], name


def test_the_exports_read_as_recorded():
    check([name for name in RECORDED if not name.startswith("..")])


@needs_shared_graphs
def test_the_public_graphs_read_as_recorded():
    check([name for name in RECORDED if name.startswith("..")])


@pytest.mark.parametrize(
    "column",
    [
        [["x"], [], None],
        [{"a": 1}, None, {"a": 2}],
        pa.array([[("a", 1)]] * 3, pa.map_(pa.string(), pa.int8())),
    ],
)
def test_a_nested_column_of_parquet_may_be_ignored(tmp_path, column):
    pq.write_table(pa.table({"src": [1, 2, 3], "dst": [2, 3, 1], "tags": column}), tmp_path / "g")
    assert read(tmp_path / "g") == triangle()


def test_numbered_ends_are_in_one_id_space(tmp_path):
    assert read(saved(tmp_path, "Station1.id|Station2.id\n1|2\n2|3\n3|1\n")) == triangle()
    assert len(read(saved(tmp_path, "Person.id|Forum.id\n1|2\n2|3\n3|1\n"))[0]) == 6


def test_thousands_of_bad_rows_are_set_aside_by_every_command(run):
    good = "".join(f"{i},{(i + 1) % 500},add\n" for i in range(500)) * 10
    bad = "".join(f"{i},{i + 7},remvoe {'x' * 60}\n" for i in range(4000))
    path = saved(Path(), "src,dst,op\n" + good + bad)
    for command in (
        ["certify", path, "-k", 2, "-o", "out"],
        ["verify", "out", path],
        ["mend", path, "-k", 2],
        ["what-if", path, "--fail-vertex", 1],
    ):
        assert run(*command, "--rejects", "bad.csv").status == 0
        assert len(Path("bad.csv").read_text().splitlines()) == 4001
        Path("bad.csv").unlink()


def test_a_repair_beside_a_timed_log_raises_no_event(run):
    path = saved(Path(), "time,src,dst\n1700000000,a,b\n1700000000,b,c\n")
    assert run("mend", path, "-k", 2, "-o", "r").status == 0
    assert run("certify", path, "r/links.parquet", "-k", 2, "--events", "--check").status == 0


def test_read_edges_gives_the_time_that_is_named(tmp_path):
    path = saved(tmp_path, "src,dst,at\na,b,2026-03-02T08:10:00Z\nb,c,2026-03-02T09:10:00Z\n")
    with beam.Pipeline("FnApiRunner") as pipeline:
        periods = pipeline | ReadEdges(path, time="at") | CertifyEvery(1, "1h")
        assert_that(periods | beam.Map(lambda own: own.time.hour), equal_to([9, 10]))
    with pytest.raises(Exception, match="time") as error, beam.Pipeline("FnApiRunner") as pipeline:
        _ = pipeline | ReadEdges(path) | CertifyEvery(1, "1h")
    assert "Overflow" not in str(error.value)


def test_a_constant_column_is_no_end_by_its_position(tmp_path):
    with pytest.raises(kcert.InputError, match='is always "DUMP"'):
        read(saved(tmp_path, "DUMP|7|a|b\nDUMP|8|p|q\nDUMP|9|x|y\n"))
    assert read(saved(tmp_path, "hub a 1\nhub b 2\nhub c 3\n"))[0] == {"hub", "a", "b", "c"}


def test_a_column_in_which_one_pairs_rows_differ_is_named(tmp_path):
    notices, text = [], "src,dst,lage\na,b,neu\nb,c,neu\na,c,neu\na,c,weg\n"
    read(saved(tmp_path, text), notices=notices)
    assert any('"lage"' in notice and "one pair" in notice for notice in notices)

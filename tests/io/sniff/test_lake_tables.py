"""Tables that deltalake and pyiceberg wrote, against igraph and the libraries' own reading."""

import datetime as dt
import json
import pickle
import random
import shutil
import struct
import sys
import uuid
import zlib
from pathlib import Path

import deltalake
import igraph
import pyarrow as pa
import pyarrow.parquet as pq
import pyroaring
import pytest
from pyiceberg import manifest
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.typedef import Record
from pyiceberg.types import StringType

from kcert.core.errors import InputError
from kcert.io.changes.options import ReadOptions
from kcert.io.local_input import LocalInput
from tests.reading import inspected, read, triangle
from tests.streams import Watcher

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")
DAY = dt.date(2026, 5, 1)


def links(pairs, **constants):
    src, dst = zip(*pairs, strict=True)
    more = {name: [value] * len(src) for name, value in constants.items()}
    return pa.table({"src": [*map(str, src)], "dst": [*map(str, dst)], **more})


RING = [(1, 2), (2, 3), (3, 1)]


class Delta:
    """A table that deltalake writes. `given` is what kcert is given for it."""

    def __init__(self, rows, by=None, folder="lake/db/links", **options):
        self.folder = self.given = folder
        deltalake.write_deltalake(folder, rows, partition_by=by, **options)

    def append(self, rows):
        deltalake.write_deltalake(self.folder, rows, mode="append", schema_mode="merge")

    def overwrite(self, rows):
        deltalake.write_deltalake(self.folder, rows, mode="overwrite")

    def delete(self, condition):
        deltalake.DeltaTable(self.folder).delete(condition)

    def actions(self, kind):
        logs = sorted(Path(self.folder, "_delta_log").glob("*.json"))
        lines = [json.loads(line) for log in logs for line in log.read_text().splitlines()]
        return [line[kind] for line in lines if kind in line]

    def commit(self, **actions):
        """Commit what deltalake cannot write, as the protocol describes it."""
        version = deltalake.DeltaTable(self.folder).version() + 1
        lines = [json.dumps({kind: action}) + "\n" for kind, action in actions.items()]
        Path(self.folder, "_delta_log", f"{version:020}.json").write_text("".join(lines))


class Iceberg:
    """A table that pyiceberg writes."""

    def __init__(self, rows, by=None, warehouse=None, **properties):
        self.folder, warehouse = "lake/db/links", warehouse or f"file://{Path.cwd()}/lake"
        catalog = SqlCatalog("c", uri="sqlite:///catalog.db", warehouse=warehouse, **properties)
        catalog.create_namespace("db")
        self.table = catalog.create_table("db.links", rows.schema)
        if by:
            self.table.update_spec().add_identity(by).commit()
        self.overwrite, self.delete = self.table.overwrite, self.table.delete
        self.table.append(rows)

    @property
    def given(self):
        return self.table.metadata_location.removeprefix("file://")

    def append(self, rows):
        self.table.update_schema().union_by_name(rows.schema).commit()
        self.table.append(rows)

    def commit_deletes(self, content, rows):
        """Add a file of deletes, which pyiceberg cannot write, to the current snapshot."""

        class Deletes(manifest.ManifestWriterV2):
            def content(self):
                return manifest.ManifestContent.DELETES

        table, snapshot = self.table, self.table.current_snapshot()
        pq.write_table(rows, path := Path("deletes.parquet").absolute())
        file = manifest.DataFile.from_args(
            content=content,
            file_path=str(path),
            file_format=manifest.FileFormat.PARQUET,
            partition=Record(),
            record_count=len(rows),
            file_size_in_bytes=path.stat().st_size,
        )
        output, own = table.io.new_output(str(path.with_suffix(".avro"))), snapshot.snapshot_id
        with Deletes(table.spec(), table.schema(), output, own, "null") as writer:
            added = manifest.ManifestEntryStatus.ADDED
            writer.add(manifest.ManifestEntry.from_args(status=added, data_file=file))
        manifests = [*snapshot.manifests(table.io), writer.to_manifest_file()]
        table.io.delete(snapshot.manifest_list)
        output = table.io.new_output(snapshot.manifest_list)
        with manifest.write_manifest_list(
            2, output, own, None, snapshot.sequence_number, "null"
        ) as listing:
            listing.add_manifests(manifests)
        manifest.clear_manifest_cache()


both = pytest.mark.parametrize("kind", [Delta, Iceberg])


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(run, tmp_path, monkeypatch):
    (top := tmp_path / "a b").mkdir()
    monkeypatch.chdir(top)


@both
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(1, 8))]
)
def test_a_random_history(run, kind, seed):
    rng = random.Random(seed)
    pairs = [(u, v) for u in range(12) for v in range(u)]

    def some(count, absent=()):
        chosen = rng.sample([pair for pair in pairs if pair not in absent], count)
        zones = [["a/b %41", "é", None][u % 3] for u, _ in chosen]
        return set(chosen), links(chosen).append_column("zone", pa.array(zones, pa.string()))

    table = kind(some(60)[1], by="zone" if seed % 2 == 0 else None)
    present, rows = some(45)
    table.overwrite(rows)
    for u in rng.sample(range(12), 2):
        table.delete(f"src = '{u}'")
        present = {pair for pair in present if pair[0] != u}
        more, rows = some(6, present)
        table.append(rows)
        present |= more
    graph = igraph.Graph.TupleList([(str(u), str(v)) for u, v in present])
    result = run("certify", table.given, "-k", 12, "--json", "--output", "out").json
    found = result["updates"], result["vertices"], result["connectivity"]
    assert found == (len(present), graph.vcount(), graph.edge_connectivity())
    assert run("verify", "out", table.given).status == 0


@both
def test_the_version_is_fixed_at_inspection(kind):
    table = kind(links(RING))
    table.append(links([(3, 4)]))
    logs = pickle.loads(pickle.dumps(inspected([table.given])))
    table.overwrite(links([(7, 8)]))
    assert len({log.description for log in logs}) == 1 < len(logs)
    ends = [end for rows in LocalInput(logs, ReadOptions()).read() for end in rows.dst.to_pylist()]
    assert ends == ["2", "3", "1", "4"]


@both
def test_an_added_column_is_empty_in_older_files(kind):
    table = kind(links(RING))
    table.append(links([(3, 4)], owner="them", place={"zone": "x"}))
    assert read(table.given, select=["owner!=them"]) == triangle()
    assert read(table.given, select=["place.zone=x"])[1] == {"3-4": 1}


def test_iceberg_columns_that_swap_names_or_come_back():
    table = Iceberg(links(RING, spare="9", owner="them"))
    table.table.update_schema().rename_column("dst", "was").delete_column("owner").commit()
    change = table.table.update_schema().rename_column("spare", "dst")
    change.add_column("owner", StringType()).commit()
    assert read(table.given, select=["owner!=them"])[1] == {"1-9": 1, "2-9": 1, "3-9": 1}
    assert read(table.given, src="src", dst="was") == triangle()


def test_delta_columns_that_swap_names():
    rows = links(RING, spare="9", zone="x", place={"ring": 1})
    table = Delta(rows, by="zone", configuration={"delta.columnMapping.mode": "name"})
    metadata = table.actions("metaData")[-1]
    schema = json.loads(metadata["schemaString"])
    for field in schema["fields"]:
        field["name"] = {"dst": "spare", "spare": "dst"}.get(field["name"], field["name"])
    table.commit(metaData=metadata | {"schemaString": json.dumps(schema)})
    assert pa.table(deltalake.DeltaTable(table.folder).scan())["dst"].to_pylist() == ["9"] * 3
    assert read(table.given, select=["zone=x", "place.ring=1"])[1] == {"1-9": 1, "2-9": 1, "3-9": 1}


def with_a_deletion_vector():
    """A Delta table in which only a ring of three is left."""
    rows = links([(1, 2), (1, 4), (2, 3), (2, 4), (3, 1)], zone="a/b %41")
    table = Delta(rows, by="zone", configuration={"delta.enableDeletionVectors": "true"})
    bitmap = struct.pack("<I", 1681511377) + pyroaring.BitMap64([1, 3]).serialize()
    stored = struct.pack(">BI", 1, len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    Path(table.folder, f"deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(stored)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "cardinality": 2}
    (added,) = table.actions("add")
    table.commit(
        remove={"path": added["path"], "dataChange": True, "deletionTimestamp": 1},
        add=added | {"deletionVector": vector | {"sizeInBytes": len(bitmap)}},
    )
    return table


def test_a_deletion_vector():
    table = with_a_deletion_vector()
    assert pa.table(deltalake.DeltaTable(table.folder).scan())["dst"].to_pylist() == [*"231"]
    assert read(table.given) == triangle()


def test_icebergs_deletes_by_position_count_and_those_by_equality_stop():
    table = Iceberg(links([(1, 2), (1, 4), (2, 3), (3, 1)]))
    (task,) = table.table.scan().plan_files()
    positions = pa.table({"file_path": [task.file.file_path], "pos": [1]})
    table.commit_deletes(manifest.DataFileContent.POSITION_DELETES, positions)
    assert read(table.given) == triangle()
    Path("deletes.avro").unlink()
    table.commit_deletes(manifest.DataFileContent.EQUALITY_DELETES, pa.table({"src": ["1"]}))
    with pytest.raises(InputError, match=r"cannot read it in full .*equality deletes"):
        read(table.given)


@pytest.mark.parametrize("feature", ["typeWidening", "catalogManaged", "unheardOf"])
def test_an_unknown_feature_of_delta_stops(run, feature):
    table = Delta(links(RING))
    features = {"readerFeatures": [feature], "writerFeatures": [feature]}
    table.commit(protocol={"minReaderVersion": 3, "minWriterVersion": 7, **features})
    run("certify", table.given).refused(table.folder, "xport its rows")


def test_a_damaged_delta_log_stops(run):
    table = Delta(links(RING))
    for pair in [(3, 4), (4, 5)]:
        table.append(links([pair]))
    _, middle, last = sorted(Path(table.folder, "_delta_log").glob("*.json"))
    whole = last.read_bytes()
    last.write_bytes(whole[:-20])
    run("certify", table.given).refused("deltalake cannot read it in full")
    last.write_bytes(whole)
    middle.unlink()
    run("certify", table.given).refused("deltalake cannot read it in full")


@both
def test_select_skips_partitions(run, kind):
    table = kind(links(RING, day=DAY), by="day")
    table.append(links([(3, 4)], day=DAY.replace(day=2)))
    (other,) = Path(table.folder).glob("**/day=2026-05-02/*.parquet")
    other.unlink()
    for condition in ("day=2026-05-01", "day<2026-05-02"):
        assert read(table.given, select=[condition]) == triangle()
    run("certify", table.given).refused(other.name, "No such file")
    run("certify", table.given, "--select", "day=x").refused(
        "no partition passes", "day=2026-05-02"
    )


@both
def test_snapshots_and_a_config(run, kind):
    square = [(1, 2), (2, 3), (3, 4), (4, 1)]
    table = kind(links(square, snapshot_date=DAY), by="snapshot_date")
    table.append(links(square[1:], snapshot_date=DAY.replace(day=2)))
    run("certify", table.given, "-k", 2).refused("--snapshot-by")
    Path("a.toml").write_text(run("inspect", table.given, "--snapshot-by", "snapshot_date").out)
    result = run("certify", table.given, "-k", 2, "--config", "a.toml", "--json")
    assert result.json["connectivity"] == 1


@both
def test_the_last_row_of_a_table_needs_a_time(run, kind):
    table = kind(links(RING, status="up"))
    run("certify", table.given, "--latest").refused("no order", "--time")


@both
def test_an_empty_table(run, kind):
    table = kind(links(RING))
    table.delete("src != 'x'")
    run("certify", table.given).refused("it is empty")


@both
def test_a_table_is_never_a_plain_folder(run, kind):
    table = kind(links(RING, zone="x"), by="zone")
    table.overwrite(links([(1, 2)], zone="x"))
    data = sorted(Path(table.folder).glob("**/*.parquet"))
    Path("other").mkdir()
    Path("other/link").symlink_to(data[0].parent.absolute())
    for given in (["lake"], ["other"], [data[0].parent], ["lake/**/*.parquet"], data):
        run("certify", *given, "--format", "parquet").refused(
            f"the {kind.__name__} table", f"own folder, {Path(table.folder).resolve()},"
        )
    assert run("certify", data[0], "-k", 1).status == 0
    for watched in ("lake", table.folder, data[0].parent):
        run("stream", watched, "-k", 1, "--every", "1s", "-o", "out").refused("cannot follow")


def test_a_stream_stops_at_a_table_that_appears(run):
    watcher = Watcher("-k", 1)
    watcher.write("a.csv", "1,2\n")
    assert watcher.counts() == (1, 0)
    Delta(links(RING), folder="in/links")
    with pytest.raises(InputError, match="cannot follow the Delta table"):
        watcher.look()


def test_tables_in_partitions():
    inserted = Delta(links([*RING, (3, 4)]), folder="op=insert")
    deleted = Delta(links([(3, 4)]), folder="op=delete")
    assert read([inserted.folder, deleted.folder])[1] == triangle()[1]


def test_hudi_stops(run):
    Path("lake/links/.hoodie").mkdir(parents=True)
    Path("lake/links/.hoodie/hoodie.properties").write_text("hoodie.table.name=links\n")
    Path("lake/links/zone=x").mkdir()
    pq.write_table(links(RING), "lake/links/zone=x/a.parquet")
    for given in ("lake", "lake/links", "lake/links/zone=x", "lake/links/*/*.parquet"):
        run("certify", given).refused("links: it is a Hudi table")


@pytest.mark.parametrize(("kind", "library"), [(Delta, "deltalake"), (Iceberg, "pyiceberg")])
def test_a_missing_extra_is_named(run, monkeypatch, kind, library):
    table = kind(links(RING))
    monkeypatch.setitem(sys.modules, library, None)
    run("certify", table.folder).refused(f"install kcert[{kind.__name__.lower()}]")


def test_an_iceberg_folder_is_enough_unless_two_files_are_the_newest(run):
    table = Iceberg(links([(1, 2)]))
    table.overwrite(links(RING))
    assert "only its catalog knows" in run("certify", table.folder, "-k", 2).out
    assert read(table.folder) == triangle()
    newest = max(Path(table.folder).glob("metadata/*.json"))
    rival = shutil.copy(
        newest, newest.with_name(newest.name[:6] + str(uuid.UUID(int=0)) + ".metadata.json")
    )
    run("certify", table.folder, "-k", 2).refused("only its catalog knows", newest.name)
    rival.unlink()
    for number, path in enumerate(sorted(Path(table.folder).glob("metadata/*.json")), 8):
        shutil.move(path, path.with_name(f"v{number}.metadata.json"))
    Path(table.folder, "metadata/version-hint.text").write_text("9")  # it may lag
    assert read(table.folder) == triangle()
    assert read(f"{table.folder}/metadata/v9.metadata.json")[1] == {"1-2": 1}
    run("certify", table.folder, f"{table.folder}/metadata/v10.metadata.json").refused("twice")

"""Avro, ORC, partitions and tables in buckets, against a local server."""

from pathlib import Path

import pytest
from pyiceberg.io.pyarrow import PyArrowFileIO

from kcert.io.fs import ranges
from kcert.io.sniff import remote
from tests.io.formats.test_columnar import as_avro, as_orc, log
from tests.io.sniff.test_lake_tables import RING, Delta, Iceberg, links, with_a_deletion_vector
from tests.reading import read, triangle
from tests.services.azurite import SPELLINGS
from tests.services.s3 import refusal


def upload(server, folder):
    for path in Path(folder).rglob("*"):
        if path.is_file():
            server.put(path.as_posix(), path.read_bytes())


@pytest.mark.parametrize("write", [as_avro, as_orc])
@pytest.mark.parametrize("sample_bytes", [ranges.LEAST_FETCH, 10**6])
def test_a_file_in_a_partition(run, s3, monkeypatch, write, sample_bytes):
    monkeypatch.setattr(remote, "_MOST_BYTES", sample_bytes)
    rows, (vertices, _) = log(20_000)
    s3.put("log/zone=a/part", write(rows))
    s3.put("log/zone=b/part", b"\0 never opened")
    result = run("certify", "s3://data/log", "-k", 1, "--select", "zone=a", "--json")
    assert (result.json["updates"], result.json["vertices"]) == (len(rows), len(vertices))
    assert ("GET", "/data/log/zone=b/part") not in s3.requests


@pytest.mark.parametrize("store", ["s3", "gs", "azfs", "az", "abfss"], indirect=True)
def test_a_delta_table(run, store):
    server, bucket = store
    table = Delta(links([(7, 8)], zone="a b"), by="zone")
    table.overwrite(links(RING, zone="a b"))
    upload(server, "lake")
    top = f"{bucket}/lake"
    assert run("certify", f"{top}/db/links/", "-k", 3, "--json").json["connectivity"] == 2
    for given in (top, f"{top}/db/links/zone=a%20b", f"{top}/**.parquet", f"{top}/db/links/*/*"):
        run("certify", given, "-k", 1).refused("own folder, ", "/lake/db/links,")
    for watched in (top, f"{top}/db/links/zone=a%20b"):
        run("stream", watched, "-k", 1, "--every", "1s", "-o", "out").refused("cannot follow")


@pytest.mark.parametrize("store", ["s3", "azfs", "az"], indirect=True)
def test_a_deletion_vector(run, store):
    server, bucket = store
    table = with_a_deletion_vector()
    upload(server, "lake")
    assert read(f"{bucket}/{table.given}") == triangle()


def test_a_delta_table_in_a_public_bucket(run, s3, public):
    table = Delta(links(RING))
    upload(s3, "lake")
    public(may_list=True)
    assert read(f"s3://data/{table.given}") == triangle()


class OnDisk(PyArrowFileIO):
    """pyiceberg's way to files, which keeps those of a container in the working folder."""

    @staticmethod
    def parse_location(location, properties=None):
        return "file", "", location.replace(SPELLINGS["abfss"], str(Path.cwd()))


def test_an_iceberg_table_in_azure(run, azure):
    """Its metadata names each file by Hadoop's URL."""
    on_disk = {"py-io-impl": f"{__name__}.OnDisk"}
    table = Iceberg(links([(7, 8)]), warehouse=f"{SPELLINGS['abfss']}/lake", **on_disk)
    table.overwrite(links(RING))
    upload(azure, "lake")
    for given in (table.given, "az://data/lake/db/links"):
        assert read(given) == triangle()


def test_an_iceberg_table(run, s3):
    keys = {"s3.access-key-id": "test", "s3.secret-access-key": "test", "s3.region": "us-east-1"}
    table = Iceberg(links([(7, 8)]), warehouse="s3://data/lake", **keys, **{"s3.endpoint": s3.url})
    table.overwrite(links(RING))
    assert run("certify", table.given, "-k", 3, "--json").json["connectivity"] == 2
    assert table.given in run("certify", "s3://data/lake/db/links", "-k", 1).out
    run("certify", "s3://data/lake/db/links/data", "-k", 1).refused("the Iceberg table")


def test_a_folder_whose_parents_may_not_be_listed(s3):
    def only_below(request, serve):
        is_allowed = request.args.get("prefix", "team/log").startswith("team/log")
        return serve() if is_allowed else refusal(request, 403, "AccessDenied")

    s3.put("team/log/a.csv", b"1,2\n2,3\n3,1\n")
    s3.hook = only_below
    assert read("s3://data/team/log") == triangle()

"""Avro and ORC files, against the rows that were written to them."""

import datetime as dt
import gzip
import io
import random
import uuid
from collections import Counter
from decimal import Decimal
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc as arrow_orc

from kcert.core.errors import InputError
from kcert.io.changes.rows import Wanted
from kcert.io.formats import avro, orc
from tests.reading import inspected, read, saved, triangle


def record(name, **fields):
    fields = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "net", "fields": fields}


def as_avro(rows, codec="null", schema=None):
    kinds = {str: ["null", "string"], int: "long"}
    schema = schema or record("Row", **{key: kinds[type(value)] for key, value in rows[0].items()})
    fastavro.writer(data := io.BytesIO(), schema, rows, codec, sync_interval=500)
    return data.getvalue()


def as_orc(rows, codec="uncompressed"):
    table, data = pa.Table.from_pylist(rows), io.BytesIO()
    arrow_orc.write_table(table, data, compression=codec, stripe_size=1024, batch_size=200)
    return data.getvalue()


def log(size=3000):
    """A log's rows, and what they should read as."""
    rng, rows, sums = random.Random(0), [], Counter()
    for _ in range(size):
        u, v = (f"n{i}" for i in rng.sample(range(30), 2))
        edge = "-".join(sorted([u, v]))
        rows.append({"src": u, "dst": v, "delta": -1 if sums[edge] else 1})
        sums[edge] += rows[-1]["delta"]
    return rows, ({row[end] for row in rows for end in ("src", "dst")}, dict(+sums))


def columns_of(path, **options):
    reader = inspected([path], **options)[0].reader
    (rows,) = reader.rows(reader.splits()[0], Wanted(range(len(reader.names))))
    return {name: rows.columns[i].to_pylist() for i, name in enumerate(reader.names)}


both = pytest.mark.parametrize("write", [as_avro, as_orc])
RING = [(1, 2), (2, 3), (3, 1)]


@pytest.fixture(autouse=True)
def small_splits(monkeypatch):
    monkeypatch.setattr(avro, "SPLIT_BYTES", 2000)
    monkeypatch.setattr(orc, "SPLIT_ROWS", 500)


@pytest.mark.parametrize(
    ("write", "codec"),
    [(as_avro, codec) for codec in ("null", "deflate", "snappy", "zstandard", "bzip2", "xz")]
    + [(as_orc, codec) for codec in ("uncompressed", "zlib", "snappy", "zstd", "lz4")],
)
def test_a_file_is_told_by_its_content(tmp_path, write, codec):
    rows, expected = log()
    assert read(saved(tmp_path, write(rows, codec), "000000_0")) == expected


@both
def test_a_file_is_split(tmp_path, write):
    rows, expected = log()
    path = saved(tmp_path, write(rows))
    assert len(inspected([path])[0].splits()) > 2
    assert read(path) == expected


@both
def test_the_last_row_decides_across_splits(tmp_path, write):
    rows, expected = log()
    states = [
        {"src": r["src"], "dst": r["dst"], "op": "up" if r["delta"] > 0 else "down"} for r in rows
    ]
    assert read(saved(tmp_path, gzip.compress(write(states))), latest=True) == expected


@both
def test_a_bad_row_has_its_number(tmp_path, write):
    rows, _ = log()
    rows[2500]["dst"] = None
    with pytest.raises(InputError, match=r"links\.txt, row 2501: column \"dst\""):
        read(saved(tmp_path, write(rows)))


@pytest.mark.parametrize(("write", "kind"), [(as_avro, "Avro"), (as_orc, "ORC")])
def test_a_truncated_file_or_one_of_another_format_is_refused(tmp_path, write, kind):
    rows, expected = log()
    data = write(rows)
    assert read(saved(tmp_path, data), format=kind) == expected
    for size in (40, len(data) // 2, len(data) - 17, len(data) - 1):
        with pytest.raises(InputError, match=f"truncated, damaged or not {kind}"):
            read(saved(tmp_path, data[:size]))
    with pytest.raises(InputError, match=f"truncated, damaged or not {kind}"):
        read(saved(tmp_path, "a b\nb c\n"), format=kind)


def test_damage_that_fastavro_lets_pass_is_refused(tmp_path):
    rows = [{"src": "alder", "dst": "birch"}, {"src": "cedar", "dst": "damson"}]
    with pytest.raises(InputError, match="checksum is wrong"):
        read(saved(tmp_path, as_avro(rows, "snappy").replace(b"cedar", b"cider")))
    data = as_avro(rows)
    with pytest.raises(InputError, match="more rows than it counts"):
        read(saved(tmp_path, data.replace(data[-16:] + b"\x04", data[-16:] + b"\x02")))
    with pytest.raises(InputError, match="codec: brot"):
        read(saved(tmp_path, data.replace(b"codec\x08null", b"codec\x08brot")))


def test_text_may_start_as_orc_does(tmp_path):
    path = saved(tmp_path, "ORC1\tORC2\nORC2\tORC3\nORC3\tORC1\n")
    assert read(path) == triangle("ORC1", "ORC2", "ORC3")


@both
def test_nested_columns_have_dotted_names(tmp_path, write):
    rows = [{"old": None, "new": {"a": {"id": u}, "z": v}} for u, v in RING]
    rows[1]["old"] = {"a": None, "z": 9}
    link = record("Link", a=["null", record("End", id="long")], z="long")
    schema = record("Envelope", old=["null", link], new=["null", "net.Link"])
    if write is as_orc:
        rows[2]["old"] = {"a": {"id": 8}, "z": 7}
    path = saved(tmp_path, as_avro(rows, schema=schema) if write is as_avro else as_orc(rows))
    found = columns_of(path, src="new.a.id", dst="new.z")
    assert (found["old.a.id"][:2], found["old.z"][:2]) == ([None, None], [None, 9])
    assert read(path, src="new.a.id", dst="new.z") == triangle()


def test_avros_types(tmp_path):
    def logical(kind, name, **more):
        return {"type": kind, "logicalType": name, **more}

    noon, own = dt.datetime(2026, 5, 3, 12, tzinfo=dt.UTC), uuid.UUID(int=7)
    cases = {
        "src": (logical("string", "uuid"), own, str(own)),
        "dst": (logical("bytes", "decimal", precision=9, scale=2), Decimal(7), 7),
        "a": (["null", logical("long", "timestamp-millis")], noon, noon),
        "b": (logical("long", "timestamp-micros"), noon, noon),
        "c": (logical("int", "date"), noon.date(), noon.date()),
        "d": (logical("int", "time-millis"), noon.time(), noon.time()),
        "e": ({"type": "enum", "name": "Medium", "symbols": ["FIBRE"]}, "FIBRE", "FIBRE"),
        "f": (["null", "net.Medium"], "FIBRE", "FIBRE"),
        "g": (["long", "string"], 5, "5"),
        "h": ({"type": "array", "items": "long"}, [1, 2], ["1", "2"]),
        "i": ({"type": "map", "values": "long"}, {"x": 1}, ['{"x": 1}']),
        "j": (["null", "net.Row"], None, None),
        "k": (logical("long", "unheard-of"), 3, 3),
        "l": (logical("long", "timestamp-nanos"), 1777809600 * 10**9, 1777809600 * 10**9),
    }
    schema = record("Row", **{name: case[0] for name, case in cases.items()})
    path = saved(tmp_path, as_avro([{n: case[1] for n, case in cases.items()}], schema=schema))
    assert columns_of(path) == {name: [case[2]] for name, case in cases.items()}
    assert read(path) == ({str(own), "7"}, {f"{own}-7": 1})
    with pytest.raises(InputError, match="Labels are integers or strings"):
        read(path, src="src", dst="h")


def test_a_union_of_records_keeps_their_names(tmp_path):
    kinds = [record(name, src="long", dst="long") for name in ("Added", "Removed")]
    events = [("net.Added", pair) for pair in [*RING, (1, 4)]] + [("net.Removed", (1, 4))]
    rows = [(name, {"src": u, "dst": v}) for name, (u, v) in events]
    path = saved(tmp_path, as_avro([{"op": row} for row in rows], schema=record("Row", op=kinds)))
    assert read(path, src="op.src", dst="op.dst") == ({*"1234"}, triangle()[1])
    with pytest.raises(InputError, match="not records of one type"):
        read(saved(tmp_path, as_avro(rows, schema=kinds)))


def test_a_file_of_hives_transactions_is_refused(tmp_path):
    names = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction"]
    rows = [dict.fromkeys(names, 0) | {"row": {"src": u, "dst": v}} for u, v in RING]
    with pytest.raises(InputError, match="transactional table"):
        read(saved(tmp_path, as_orc(rows)))


def test_files_with_no_rows(tmp_path):
    arrow_orc.write_table(pa.table({"src": [1], "dst": [2]})[:0], tmp_path / "a")
    saved(tmp_path, as_avro([], schema=record("Row", src="long", dst="long")), "b")
    saved(tmp_path, as_avro([{"src": u, "dst": v} for u, v in RING]), "c")
    assert read(tmp_path) == triangle()


def test_sparks_last_day_is_not_in_the_past(tmp_path):
    ends = pa.array([dt.datetime(9999, 12, 31)], pa.timestamp("us"))
    table = pa.table({"src": [1], "dst": [2], "valid_to": ends})
    pq.write_table(table, path := tmp_path / "a", use_deprecated_int96_timestamps=True)
    assert columns_of(path)["valid_to"] == ends.to_pylist()


@both
def test_vertices_scenarios_and_candidates(run, write):
    Path("links").write_bytes(write([{"src": "a", "dst": "b"}, {"src": "b", "dst": "c"}]))
    Path("sites").write_bytes(write([{"id": label} for label in "abcd"]))
    Path("cuts").write_bytes(write([{"scenario": "dig", "src": "b", "dst": "c"}]))
    offers = [{"src": "a", "dst": "c", "cost": 5}, {"src": "a", "dst": "b", "cost": 1}]
    Path("offers").write_bytes(write(offers))
    lost = run("what-if", "links", "--scenarios", "cuts", "--json").json
    assert (lost["scenario"], lost["lost"]) == ("dig", 1)
    mended = run("mend", "links", "-k", 2, "--candidates", "offers", "--cost", "cost", "--json")
    assert mended.json["cost"] == 5
    assert read("links", vertices="sites")[0] == {*"abcd"}

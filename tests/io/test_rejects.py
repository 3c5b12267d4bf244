"""Bad rows in bulk, and rows that cannot be set aside."""

import csv
import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert import InputError
from kcert.io.formats import lines
from tests.reading import read, saved

DAMAGE = [(1, 2, "remvoe"), (1, None, "add"), (None, 2, "add"), (1, 2, None)]


def write(path, rows):
    """Write the rows in the format of the name, and return the number of the first."""
    records = [dict(zip(("src", "dst", "op"), row, strict=True)) for row in rows]
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(records), path, row_group_size=700)
    elif path.suffix == ".jsonl":
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
    else:
        texts = [",".join(str(cell or "") for cell in row) for row in rows]
        texts = [text.rstrip(",") if i % 2 else text for i, text in enumerate(texts)]
        path.write_text("\n".join(["src,dst,op", *texts]))
    return 2 if path.suffix == ".csv" else 1


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet"])
@pytest.mark.parametrize("flags", [[], ["--memory", "600MB"]])
def test_every_bad_row_is_set_aside_with_its_number(run, tmp_path, monkeypatch, name, flags):
    monkeypatch.setattr(lines, "SPAN_BYTES", 10_000)
    rng = random.Random(name)
    bad = sorted(rng.sample(range(10, 3000), 900))
    rows = [(i + 1, i + 2, "add") for i in range(3000)]
    for place in bad:
        rows[place] = rng.choice(DAMAGE)
    first = write(tmp_path / name, rows)
    summary = run("certify", name, "-k", 1, "--rejects", "r.csv", "--json", *flags).json
    assert (summary["updates"], summary["rejects"]) == (2100, 900)
    with open("r.csv") as file:
        rejects = list(csv.DictReader(file))
    assert [int(row["line"]) - first for row in rejects] == bad
    for place, row in zip(bad, rejects, strict=True):
        assert ("remvoe" in row["cause"], "remvoe" in row["row"]) == ("remvoe" in rows[place],) * 2


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,op\na,b,add\nb,c,add\nc,,remove\n",
        "src,dst,op\na,b,add\nb,c,add\n,c,delete\n",
        "op src dst\nadd a b\nadd b c\nremove c\n",
        "src,dst,event\na,b,add\nb,c,add\nc,,remove_node\n",
        '{"src": "a", "dst": "b", "op": "add"}\n{"src": "b", "op": "delete"}\n',
    ],
)
@pytest.mark.parametrize("set_aside", [None, []])
def test_a_row_that_deletes_a_vertex_always_stops(tmp_path, text, set_aside):
    with pytest.raises(InputError, match=r"line \d: it deletes a vertex") as stop:
        read(saved(tmp_path, text), set_aside)
    assert "--rejects" not in str(stop.value)


def test_such_rows_can_be_left_out_on_purpose(tmp_path):
    path = saved(tmp_path, "src,dst,op\na,b,add\nb,c,add\nc,,remove\n")
    assert read(path, where=["dst!="]) == ({*"abc"}, {"a-b": 1, "b-c": 1})

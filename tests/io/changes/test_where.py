"""--where: its comparisons, and the files that it applies to."""

import json
import operator
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert import InputError
from kcert.io import messages
from kcert.io.changes.options import ReadOptions
from tests.reading import read, saved
from tests.streams import Watcher

TESTS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def written(folder, form, values):
    """Edge i-hub has the i-th value in its column x."""
    rows = [{"src": str(i), "dst": "hub", "x": value} for i, value in enumerate(values)]
    path = folder / f"a.{form}"
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(rows), path)
    elif form == "csv":
        path.write_text(
            "src,dst,x\n"
            + "".join(f"{i},hub,{'' if v is None else v}\n" for i, v in enumerate(values))
        )
    elif form == "json":
        path.write_text(json.dumps({"links": rows}))
    elif form == "jsonl":
        path.write_text("\n".join(map(json.dumps, rows)))
    else:
        data = ("" if v is None else f'<data key="x">{v}</data>' for v in values)
        edges = "".join(
            f'<edge source="{i}" target="hub">{own}</edge>' for i, own in enumerate(data)
        )
        path.write_text(f"<graphml><graph>{edges}</graph></graphml>")
    return path


@pytest.mark.parametrize("form", ["csv", "parquet", "json", "jsonl", "graphml"])
@pytest.mark.parametrize("seed", range(8))
def test_tests_match_pythons(tmp_path, form, seed):
    rng = random.Random(seed)
    pool = (
        [-2.5, 0.0, 5.0, 9.5, 10.0, 100.0]
        if seed % 2
        else ["2025-12-31", "2026-01-09", "2026-01-10"]
    )
    values = [rng.choice([*pool, None]) for _ in range(40)]
    asked = [(rng.choice([*TESTS]), rng.choice(pool)) for _ in range(1 + seed % 3)]
    wanted = [bound for sign, bound in asked if sign == "="]

    def passes(value):
        others = (
            sign == "!=" if value is None else TESTS[sign](value, b)
            for sign, b in asked
            if sign != "="
        )
        return all(others) and (not wanted or value in wanted)

    where = [f"x{sign}{bound}" for sign, bound in asked]
    vertices, edges = read(written(tmp_path, form, values), where=where)
    assert (len(vertices), set(edges)) == (
        41,
        {f"{i}-hub" for i, v in enumerate(values) if passes(v)},
    )
    lines = [
        json.dumps({"src": str(i), "dst": "hub", "x": v}).encode() for i, v in enumerate(values)
    ]
    items, rejected = messages.parse(lines, str, ReadOptions(where=where))
    assert (sum(item.delta.sum() for item in items if hasattr(item, "delta")), rejected) == (
        len(edges),
        [],
    )


@pytest.mark.parametrize(
    ("test", "values", "passing"),
    [
        ("x >= 5", ["5.0", "4.999", "1e1", "+7", "inf"], "0234"),
        ("x>9007199254740992", ["9007199254740993", "9007199254740992"], "0"),
        (
            "x<2026-03-01T12:00+01:00",
            ["2026-03-01T10:59:00Z", "2026-03-01 11:00", "1700000000"],
            "02",
        ),
        ("x != 'Down'", ["up", "DOWN", ""], "02"),
        ("x==a", ["a", "b"], "0"),
        ("x=>50", [">50", "60"], "0"),
    ],
)
def test_spellings(tmp_path, test, values, passing):
    edges = read(written(tmp_path, "csv", values), where=[test], op="none")[1]
    assert set(edges) == {f"{i}-hub" for i in passing}


def test_times_in_a_form_of_their_own(tmp_path):
    path = written(tmp_path, "csv", ["02/03/2026", "01/04/2026"])
    for bound in ("15/03/2026", "2026-03-15"):
        assert read(path, where=[f"x<{bound}"], time_format="%d/%m/%Y")[1] == {"0-hub": 1}


@pytest.mark.parametrize(
    ("test", "value"), [("x>=5", "n/a"), ("x<5", "2026-01-01"), ("x<2026-01-01", "2019")]
)
def test_a_value_that_cannot_be_compared_is_a_bad_row(tmp_path, test, value):
    path = written(tmp_path, "csv", ["", value])
    with pytest.raises(InputError, match=f'line 3: "{value}" in column "x" is not a'):
        read(path, where=[test])
    read(path, bad := [], where=[test])
    assert [row.line for row in bad] == [3]


@pytest.mark.parametrize("test", ["x>fast", "x<>5", "x", ">=5"])
def test_a_test_that_means_nothing_is_refused(test):
    with pytest.raises(InputError, match="--where"):
        ReadOptions(where=[test])


def test_a_state_that_where_has_settled_is_no_operation(tmp_path):
    path = saved(tmp_path, "src,dst,status\na,b,up\nb,c,testing\nc,a,up\nd,a,down\n")
    assert len(read(path, where=["status!=down"])[1]) == 3


@pytest.mark.parametrize(
    "log", ["src,dst,op\nc,d,add\n", "c d\n", "graph { c -- d }", '{"src": "c", "dst": "d"}']
)
def test_it_passes_over_a_file_that_lacks_its_column(run, tmp_path, log):
    inventory = saved(tmp_path, "src,dst,kv\na,b,380\nb,c,380\nc,a,110\n", "inventory.csv")
    saved(tmp_path, log, "log")
    result = run("certify", inventory.name, "log", "-k", 2, "--where", "kv>200", "--json")
    assert (result.json["vertices"], result.json["connectivity"]) == (4, 1)
    first, second = result.err.splitlines()[:2]
    assert "rows chosen by --where kv>200" in first
    assert '--where does not apply for want of "kv"' in second
    run("certify", inventory.name, "log", "-k", 2, "--where", "vk>200").refused(
        "vk names no column", '"kv"'
    )


def test_a_stream_waits_for_a_file_that_has_the_column(run):
    watcher = Watcher("-k", 1, "--where", "kv>200")
    watcher.write("log.csv", "src,dst\nc,d\n")
    watcher.look()
    watcher.look(20)
    assert not watcher.rows
    watcher.write("inventory.csv", "src,dst,kv\na,b,380\nb,c,380\nc,a,110\n")
    assert watcher.counts() == (4, 0)
    watcher.write("more.csv", "src,dst\nd,e\n")
    assert watcher.counts() == (5, 0)

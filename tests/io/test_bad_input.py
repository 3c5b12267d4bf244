"""Input that is too deep, too large or not safe to print."""

import csv
import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert import InputError
from kcert.io.formats import input_file, room
from tests.reading import read, saved


def test_every_byte_of_a_code_page_stays_distinct(tmp_path):
    labels = [form % bytes([b]) for b in range(128, 256) for form in (b"x%s", b"%sx", b"x%sx")]
    rows = b"".join(b"hub,%s\n" % label for label in [*labels, b"x", b"x x"])
    assert len(read(saved(tmp_path, b"src,dst\n" + rows))[0]) == len(labels) + 3


@pytest.mark.parametrize(
    ("name", "before", "opening", "closing", "after"),
    [
        (
            "a.gml",
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ",
            "a [ ",
            "] ",
            "]",
        ),
        (
            "a.graphml",
            '<graphml><graph><edge source="1" target="2"/>',
            "<a>",
            "</a>",
            "</graph></graphml>",
        ),
        (
            "a.gexf",
            '<gexf><graph><edges><edge source="1" target="2"/></edges>',
            "<a>",
            "</a>",
            "</graph></gexf>",
        ),
        ("a.dot", "graph { 1 -- 2 ", "{", "}", "}"),
        ("a.json", '{"links": [{"source": 1, "target": 2}],\n"a": ', "[", "]", "}"),
        ("a.jsonl", '{"src": 1, "dst": 1}\n{"src": 1, "dst": 2, "a": ', "[", "]", "}"),
    ],
)
def test_nesting_has_one_limit(tmp_path, name, before, opening, closing, after):
    for depth in (101, 50_000):
        with pytest.raises(InputError, match=r"line \d: it is nested .* limit of 100"):
            read(saved(tmp_path, before + opening * depth + closing * depth + after, name))
    assert read(saved(tmp_path, before + opening * 95 + closing * 95 + after, name))[1]["1-2"] == 1


def test_nesting_in_parquet(tmp_path):
    column = pa.array([1])
    for _ in range(120):
        column = pa.StructArray.from_arrays([column], ["a"])
    pq.write_table(
        pa.table({"src": [1], "dst": [2], "a": column}), tmp_path / "a", store_schema=False
    )
    with pytest.raises(InputError, match="limit of 100"):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    "text",
    [
        "p edge 9000000 1\ne 1 2\n",
        "%%MatrixMarket matrix coordinate pattern general\n9000000 9000000 1\n1 2\n",
        "*Vertices 9000000\n*Edges\n1 2\n",
    ],
)
def test_declared_vertices_must_fit(tmp_path, monkeypatch, text):
    monkeypatch.setattr(room, "machine_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"9,000,000 vertices, which need .* machine has 1 GB"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        ("", "\n"),
        ("1 2\n" * 200, "\n"),
        ("1 2\n" * 200, "# note\n"),
        ("src,dst\n" + "1,2\n" * 200, ",\nsrc,dst\n"),
        ('{"src": 1, "dst": 2}\n' * 200, " \n"),
        ("p edge 2 200\n" + "e 1 2\n" * 200, "c note\n"),
        ("<graphml><graph>" + "<a/>\n" * 200, "<!-- -->"),
        ("graph [\n" + "a 1\n" * 200, " "),
    ],
    ids=lambda text: repr(text[:12]),
)
def test_compressed_input_that_yields_no_rows(tmp_path, monkeypatch, start, filler):
    monkeypatch.setattr(input_file, "MOST_REPEATING_BYTES", 2**20)
    monkeypatch.setattr("kcert.io.formats.lines.CHUNK_BYTES", 2**18)
    member = gzip.compress((filler * (2**20 // len(filler))).encode())
    with pytest.raises(InputError, match="without a row"):
        read(saved(tmp_path, gzip.compress(start.encode()) + member * 4000))


def test_compressed_rows_may_repeat(tmp_path, monkeypatch):
    monkeypatch.setattr(input_file, "MOST_REPEATING_BYTES", 2**20)
    monkeypatch.setattr("kcert.io.formats.lines.CHUNK_BYTES", 2**18)
    label = "x" * 1000
    assert read(saved(tmp_path, gzip.compress(f"a {label}\n".encode() * 5000)))[1] == {
        f"a-{label}": 5000
    }


@pytest.mark.parametrize(
    "text",
    [
        'src,dst,op\na,b,up\n"\x1b[2J\n\u202ex",b,down\n',
        "src,dst,time\na,b,\x1b[2J\n",
        "src,dst,\x1b[2J\na,b,down\n",
    ],
)
def test_messages_are_one_line_of_text(run, tmp_path, text):
    result = run(
        "certify", saved(tmp_path, text, "\x07.csv"), "-k", 1, *["--every", "1h"] * ("time" in text)
    )
    result.refused("\\x1b[2J")
    assert result.err.removesuffix("\n").isprintable()


def test_the_rejects_file_has_no_formula(run, tmp_path):
    rows = ["=cmd(),b,x", "+1,b,x", "-1,b,x", "@SUM(1),b,\x1b[31m", "\t=1,b,x", '"x\ny",b,x']
    log = saved(tmp_path, "src,dst,op\na,b,up\n" + "\n".join(rows), "=log.csv")
    assert run("certify", log.name, "-k", 1, "--rejects", "bad.csv", "--json").json["rejects"] == 6
    cells = [
        cell for row in csv.reader(io.StringIO((tmp_path / "bad.csv").read_text())) for cell in row
    ]
    assert "'=cmd(),b,x" in cells
    assert all(cell.isprintable() and cell.strip()[0] not in "=+-@" for cell in cells)


def test_no_failure_exits_with_one(run, tmp_path, monkeypatch):
    monkeypatch.setattr("kcert.certifier.certifier.gather", lambda *_: 1 / 0)
    run("certify", saved(tmp_path, "1 2\n"), "-k", 1, "--check").refused(
        "unexpectedly", "ZeroDivision"
    )


def test_full_width_digits_get_a_notice(tmp_path):
    read(saved(tmp_path, "src,dst\n\uff11\uff12,3\n3,12\n"), notices=(notices := []))
    assert "full-width digits" in notices[0]

"""CSV, TSV and edge lists: what is read, what is refused, and that both paths agree."""

import bz2
import csv
import gzip
import io
import lzma
import random
import zipfile
from collections import Counter

import pyarrow as pa
import pytest

from kcert import InputError
from kcert.io.formats import lines, rejects, text_table
from tests.reading import inspected, read, saved, triangle

LOG = "src,dst,op\nZoë,José,add\nJosé,Åsa,add\nÅsa,Zoë,add\nZoë,José,ADD\nJosé,Zoë,Remove\n"


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1",
        "1\t2\r\n2\t3\r\n3\t1\r\n",
        "1,2\r2,3\r3,1\r",
        "# a, b\n% c\n\n  1   2 \n\t2\t3 # why\n# 4 5\n\n3 1\n",
        "1\t2\n2 3\n3\t1\n",
        "1 2 0.5\n2 3 7\n3 1 2e3\n",
        "1 2 {'weight': 1, 'a': 2}\n2 3 {}\n3 1 {}\n",
        "1;2;0,5\n2;3;1,5\n3;1;2,5\n",
        "1 2 0,5\n2 3 1,5\n3 1 2,5\n",
        "1|2|-1|bgp\n2|3|0|bgp\n3|1|-1|mlp\n",
        "% sym signed\n1 2 -1 5\n2 3 1\n3 1 1\n",
        "% sym dynamic\n1 2 1 5\n2 3 1 6\n3 1 1 7\n1 2 1 8\n1 2 -1 9\n",
        "Source,Target,Type\n1,2,Undirected\n2,3,Undirected\n3,1,Undirected\n",
        "weight,TO,FROM\n9,1,2\n8,2,3\n7,3,1\n",
        "src dst delta\n--- --- -\n1 2 1\n2 3 1\n3 1 1\n",
        "u v\n1 2\n2 3\n3 1\n",
        "id,parent\n1,2\n2,3\n3,1\n",
        "id,label,source,target\n7,x,1,2\n8,y,2,3\n9,z,3,1\n",
        "left side,right side\n1,2\n2,3\n3,1\n",
        ",a,b\n0,1,2\n1,2,3\n2,3,1\n",
        "time,router_a,router_b\n5,1,2\n6,2,3\n7,3,1\n",
        "Links from Oslo to Bergen\n\nsrc,dst\n1,2\n,\n2,3\nsrc,dst\n3,1\n",
        "Export of March\n1 2\n2 3\n3 1\n",
        "Export,,\nsrc,dst,\n1,2,\n2,3,\n3,1,\n",
        'sep=;\n"src";"dst"\n" 1"; "2" \n2 ;\xa03\n"3";1\n\x1a',
        'src,dst,note\n1,2,"two\nlines, ""quoted"""\n2,3,5" disk\n3,1\n',
        "# src dst delta\n1 2 2\n2 3 +1\n3 1 1.0\n1 2 -1\n",
        "src,dst\n1,2.0\n2,3.0\n3,1.0\n",
        "from\tto\tstatus\n1\t2\tUp\n2\t3\tup\n3\t1\tup\n1\t2\tup\n1\t2\tDOWN\n",
    ],
)
def test_triangles(tmp_path, text):
    assert read(saved(tmp_path, text)) == triangle()


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "labels",
    [
        ("n#1", "n#2", "n#3"),
        ("#a", "#b", "#c"),
        ("007", "7", "7.0"),
        ("NA", "null", "NaN"),
        (str(2**63), str(2**64 + 1), "-5"),
        ("node1", "node2", "node3"),
        ("a", "b", "c"),
        ("10.0.0.1", "10.0.0.2", "::1"),
        ("server", "user", "host"),
    ],
)
def test_labels_survive(tmp_path, labels, delimiter):
    a, b, c = labels
    text = "".join(f"{u}{delimiter}{v}\n" for u, v in [(a, b), (b, c), (c, a)])
    assert read(saved(tmp_path, text)) == triangle(*labels)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("New York,San Jose\nSan Jose,Oslo\nOslo,New York\n", ("New York", "San Jose", "Oslo")),
        ("A, B\tC, D\nC, D\tE, F\nE, F\tA, B\n", ("A, B", "C, D", "E, F")),
        ("src,dst\né,a b\na\xa0b,c\nc,e\u0301\n", ("é", "a b", "c")),
        ("1,2 1,3\n1,3 2,2\n2,2 1,2\n", ("1,2", "1,3", "2,2")),
        ('"A B" C\nC "D,E"\n"D,E" "A B"\n', ("A B", "C", "D,E")),
        ("src,dst\n#a,b\n# note, here\nb,c\nc,#a\n", ("#a", "b", "c")),
    ],
)
def test_labels_with_delimiters_in_them(tmp_path, text, labels):
    assert read(saved(tmp_path, text)) == triangle(*labels)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert read(saved(tmp_path, LOG.encode(encoding))) == triangle("Zoë", "José", "Åsa")


def test_a_named_encoding(tmp_path):
    path = saved(tmp_path, "а б\nб в\nв а\n".encode("cp1251"))  # noqa: RUF001
    assert len(read(path)[1]) == 3
    assert read(path, encoding="cp1251") == triangle(*"абв")


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("links.csv", data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, zipped, lambda d: pa.compress(d, "zstd", True)],
)
def test_compression(tmp_path, compress):
    data = compress(LOG.encode())
    assert read(saved(tmp_path, data)) == triangle("Zoë", "José", "Åsa")
    with pytest.raises(InputError, match="truncated or damaged"):
        read(saved(tmp_path, data[:-9]))


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("1 2 1\n2 3 1\n3 1 1\n1 2 1\n1 2 -1\n", "--op 3", {"op": "3"}),
        ("1,2,add\n2,3,add\n3,1,add\n", "--op 3", {"op": "3"}),
        ("+ 1 2\n+ 2 3\n+ 3 1\n", "--op 1", {"op": "1"}),
        ("1 2 -1\n2 3 1\n3 1 1\n", "--op none", {"op": "none"}),
        ("src,dst,what\n1,2,up\n2,3,up\n3,1,up\n", "--op what", {"op": "what"}),
        ("1700000000 1 2\n1700000009 2 3\n1700000004 3 1\n", "--time 1", {"time": "1"}),
        (
            "2026-01-01 10:00,1,2\n2026-01-01 11:00,2,3\n2026-01-02 09:00,3,1\n",
            "--time",
            {"time": "1"},
        ),
        ("20 1 2\n40 2 3\n60 3 1\n", "--time 1", {"src": "2", "dst": "3"}),
        ("src_ip,dst_ip,src_host,dst_host\n1,2,a,b\n2,3,c,a\n3,1,b,d\n", "--src", {"src": "1"}),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, text, flag, options):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=flag):
        read(path)
    assert read(path, **options) == triangle()


def test_a_first_row_that_may_be_a_header(tmp_path):
    path = saved(tmp_path, "u v\nv w\nw u\n")
    with pytest.raises(InputError, match="--no-header"):
        read(path)
    assert read(path, header=False) == triangle(*"uvw")
    assert len(read(path, header=True)[1]) == 2


@pytest.mark.parametrize("first", ["v;w", "id;twin"])
def test_a_lone_pair_above_other_labels_may_be_a_header(tmp_path, first):
    path = saved(tmp_path, f"{first}\nOslo;San Jose\nSan Jose;St. Paul\nSt. Paul;Oslo\n")
    with pytest.raises(InputError, match="--header"):
        read(path)
    assert read(path, header=True) == triangle("Oslo", "San Jose", "St. Paul")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Id,Label\na,Anchor\nb,Buoy\nc,Cove\n", "--vertices"),
        ("id,name,size\n1,Anchor,7\n2,Buoy,8\n", "--vertices"),
        (",a,b,c\na,0,2,3\nb,2,0,4\nc,3,4,0\n", "matrix"),
        (",p,q,r,s\na,1,0,0,1\nb,0,1,1,0\nc,1,1,0,0\nd,0,0,1,1\n", "matrix"),
        ("1 1 0 1\n1 1 1 0\n0 1 1 1\n1 0 1 1\n", "matrix"),
        ("0.0 2.5 3 4\n2.5 0 5 6\n3 5 0.0e+00 7\n4 6 7 0\n", "matrix"),
    ],
)
def test_tables_that_are_no_edge_lists(tmp_path, text, cause):
    path = saved(tmp_path, text)
    for options in ({}, {"op": "none"}):
        with pytest.raises(InputError, match=cause):
            read(path, **options)
    assert read(path, src="1", dst="2", op="none", set_aside=[])[1]


def test_what_a_spreadsheet_does_to_labels(tmp_path):
    assert "#N/A" in read(saved(tmp_path, "1,2\n#N/A,2\n2,3\n"))[0]
    with pytest.raises(InputError, match="exponents"):
        read(saved(tmp_path, "1,2E+00\n2,3E+00\n"))


def test_a_deletion_far_past_the_sample_is_noticed(tmp_path):
    path = saved(tmp_path, "".join(f"{i} {i + 1} 1\n" for i in range(50_000)) + "5 6 -1\n")
    with pytest.raises(InputError, match="column 3 looks like an operation"):
        read(path)


def test_a_bipartite_konect_file_has_two_sets_of_labels(tmp_path):
    assert read(saved(tmp_path, "% bip unweighted\n1 1\n"))[1] == {"left:1-right:1": 1}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,b,remvoe", '"remvoe" in column "op" is not an operation'),
        ("a,b,", 'column "op" lacks an operation'),
        ("a,b,1.5", "is not an operation"),
        ("a,b,10000000000000000", "past the limit"),
        ("a", 'it has 1 field, so column "dst" is missing'),
        (",b,add", 'column "src" is empty'),
        ("a,b,add,c", "it has 4 fields"),
        ('"a,b,add', "is not closed"),
        ("a\0,b,add", "NUL"),
        pytest.param("x" * 70_000 + ",b,add", "longer than the limit", id="long label"),
    ],
)
def test_a_bad_row_is_named_or_set_aside(tmp_path, row, cause):
    path = saved(tmp_path, f"src,dst,op\n\n1,2,add\n2,3,add\n{row}\n3,1,add\n", "links.csv")
    with pytest.raises(InputError, match=f"links.csv, line 5: .*{cause}"):
        read(path)
    bad = []
    assert read(path, bad) == triangle()
    assert [reject.row for reject in bad] == [row]


def test_an_endless_line_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: it is longer than the limit"):
        read(saved(tmp_path, b"1 2\n" + b"x" * 20_000_000))


@pytest.mark.parametrize("seed", range(40))
def test_spans_chunks_and_both_paths_agree_with_the_csv_module(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(lines, "CHUNK_BYTES", rng.choice([97, 1000]))
    monkeypatch.setattr(lines, "SPAN_BYTES", 1500)
    monkeypatch.setattr(lines, "WINDOW_BYTES", 200)
    labels = ["7", "007", "é", "a b", "n#1", *(['x,"y"'] if seed % 2 else [])]
    notes = ["", "fine", *(["two\nlines"] * (seed % 4 == 1))]
    text, expected, bad_lines = io.StringIO(), Counter(), []
    table = csv.writer(text, lineterminator=rng.choice(["\n", "\r\n"]))
    table.writerow(["src", "dst", "delta", "note"])
    for _ in range(400):
        u, v, delta = *rng.sample(labels, 2), rng.choice([1, -1, 12])
        if rng.random() < 0.02:
            bad_lines.append(text.getvalue().count("\n") + 1)
            table.writerow([u, v, "oops", ""])
        text.write(rng.choices(["", "\n", "# a note\n"], [60, 1, 1])[0])
        table.writerow([u, v, delta, rng.choices(notes, [50, 50, 1][: len(notes)])[0]])
        expected["-".join(sorted([u, v]))] += delta
    path, bad = saved(tmp_path, text.getvalue()), []
    assert len(inspected([path])[0].splits()) > 1
    assert read(path, bad) == (set(labels), {edge: n for edge, n in expected.items() if n})
    assert [reject.line for reject in bad] == bad_lines
    (source,) = inspected([path])
    items = (item for split in source.splits() for item in source.read(split))
    parked = [rejects.set_aside(i, True, None) for i in items if isinstance(i, rejects.Rejects)]
    rejects.write(str(tmp_path / "bad.csv"), parked)
    with open(tmp_path / "bad.csv", newline="") as written:
        assert [int(row["line"]) for row in csv.DictReader(written)] == bad_lines


@pytest.mark.parametrize("row", ["{}  {}\n", "{},{}\r\n", '"a {}","b{}"\n', "n#{}\tn#{}\n"])
def test_a_clean_file_never_takes_the_slow_path(tmp_path, monkeypatch, row):
    monkeypatch.delattr(text_table, "RowCollector")  # only the slow path collects rows
    text = "# a comment\n" + "".join(row.format(i, i + 1) for i in range(3000))
    assert len(read(saved(tmp_path, text), header=False)[1]) == 3000

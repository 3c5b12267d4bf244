"""A stop that proposes flags must propose the right ones, and any other must propose none."""

import ast
import contextlib
import re
import shlex
import sys
from pathlib import Path

import pytest

from kcert import InputError
from kcert.api.reading import read_options
from kcert.cli import arguments
from kcert.io.changes.doubt import Proposal
from tests.conftest import ROOT
from tests.reading import EXPORTS, STATES, read, saved, table

PATH = {"a-b": 1, "b-c": 1}
RING = PATH | {"a-c": 1}
ROWS = "a,b,{0}\nb,c,{0}\nc,a,{1}\n"
GEXF = "<gexf><graph><edges>{}</edges></graph></gexf>".format
DAYS = "src,dst,{}\n" + ROWS.format("2026-01-01", "2026-01-01") + "a,b,2026-01-02\nb,c,2026-01-02\n"


def exported(name):
    return (EXPORTS / name).read_text()


def random_table(header, row, **shape):
    text, edges = table(header, row, **shape)
    return text, {"-".join(sorted(map(str, edge))): n for edge, n in edges.items()}


FABRIC = dict.fromkeys(["acc1-dist1", "core1-core2", "core1-dist1", "core2-dist1"], 1)
#: A file, the edges that its owner means, and any flags that they began with.
STOPS = [
    *(
        (f"src,dst,{name}\n" + ROWS.format(on, on) + f"c,a,{off}\n", PATH)
        for name, on, off in STATES
        if name not in ("closed", "estado")
    ),
    *(
        (f"src,dst,{name}\n" + ROWS.format(on, off), PATH)
        for name, on, off in STATES[5:]
        if name != "estado"
    ),
    ("src,dst,deleted\n" + ROWS.format("", "true"), PATH),
    ("src,dst,status\na,b,active\nb,c,under test\nc,a,retired\n", PATH),
    ("src,dst,op,enabled\na,b,add,yes\nb,c,add,yes\nc,a,add,no\n", PATH),
    ("src,dst,deleted_at\n" + ROWS.format("", "2026-03-01"), PATH),
    ("src,dst,End\n" + ROWS.format("", "2026-03-01"), PATH),
    ("src,dst,op\n" + ROWS.format(1, 1) + "c,a,0\n", PATH),
    ("src,dst,op\n" + ROWS.format(1, 1) + "c,a,2\n", PATH),
    (ROWS.format(1, 1) + "c,a,-1\n", PATH),
    (ROWS.format(5, -10), RING),
    ("+ a b\n+ b c\n+ c a\n- c a\n", PATH),
    ("A a b\nA b c\nA c a\nR c a\n", PATH),
    (
        "src,dst,status,seen\n" + "c,a,down,2026-01-02\n" + ROWS.format(*["up,2026-01-01"] * 2),
        PATH,
        "--latest",
    ),
    (
        "a b c\nb c\nc\nd a b c e\ne a b c\n",
        RING | {f"{u}-{v}": 1 for u in "abc" for v in "de"} | {"d-e": 1},
    ),
    (
        "a b c\nb c d\nc d a\nd a b\n",
        {f"{u}-{v}": 1 for u, v in ["ab", "ac", "bc", "bd", "cd", "ad"]},
    ),
    random_table(None, "{i} {u} {v} {x}"),
    random_table(None, "{t} {u} {v}"),
    random_table(None, "{t} {u} {v}", labels=10**7),
    random_table(None, "{x} CONN {u} {v}"),
    random_table("person,friend,start,end", "{u},{v},{i},{later}"),
    ("src,dst,op\n" + ROWS.format("add", "add") + "a,c,remvoe\n", RING),
    (exported("ports.csv"), FABRIC),
    (exported("ports.csv").replace(":", " "), FABRIC),
    (exported("ports.csv").replace(":Gi0/", ":"), FABRIC),
    (exported("ports.csv").replace(":Gi0/", "-eth"), FABRIC),
    (exported("two_ways.csv"), FABRIC, "--multigraph"),
    (exported("neighbours.csv"), FABRIC, "--multigraph"),
    (exported("one_way_down.csv"), PATH),
    *((DAYS.format(name), PATH) for name in ("snapshot", "date", "as_of", "collected")),
    ("src,dst,snapshot_id\n" + ROWS.format("old", "old") + "a,b,new\nb,c,new\n", PATH),
    (exported("intervals.gexf"), PATH),
    (exported("no_start.gexf"), PATH),
    (exported("lifetimes.net"), PATH),
    (
        GEXF(
            "".join(
                f'<edge source="{u}" target="{v}" timestamps="&lt;[{t}]&gt;"/>'
                for u, v, t in ["ab2", "bc2", "ca1"]
            )
        ),
        PATH,
    ),
]
#: A list of vertices beside the links 101-102-103, which has 104 besides.
LISTS = [
    "Standort\n101\n102\n103\n104\n",
    "id,Knoten\n1,101\n2,102\n3,103\n4,104\n",
]


def proposal(message):
    """The first flags that a message proposes, as its reader would copy them."""
    found = re.search(r"Give (--(?:'[^']*'|\S)+(?: (?!if |to )(?:'[^']*'|\S)+)*) (if|to) ", message)
    return found and shlex.split(found[1])


def follow(path, flags):
    """What is read, once each stop's first proposal is added to the command."""
    for stops in range(3):
        options = arguments.parse(["certify", str(path), *flags]).options
        reading = vars(read_options(options, timed=False))
        try:
            result = read(
                path,
                options["rejects"] and [],
                None,
                options["vertices"],
                options["multigraph"],
                **reading,
            )
        except InputError as error:
            assert proposal(str(error)), error
            flags = [*flags, *proposal(str(error))]
        else:
            assert stops, f"it did not stop at {path.read_text()}"
            return result
    raise AssertionError(flags)


def test_every_proposal_gives_the_right_graph(tmp_path):
    reached = set()

    def trace(frame, event, _):
        if event == "call" and frame.f_code is Proposal.__new__.__code__:
            reached.add(
                (frame.f_back.f_code.co_filename, frame.f_back.f_code.co_qualname.split(".<")[0])
            )

    with contextlib.ExitStack() as stack:
        stack.callback(sys.setprofile, None)
        sys.setprofile(trace)
        for text, edges, *flags in STOPS:
            assert follow(saved(tmp_path, text), flags)[1] == edges, text
        config = ["--config", str(saved(tmp_path, 'columns = ["src", "dst"]', "c.toml"))]
        assert follow(saved(tmp_path, "src,dst\n1,2.0\n2,3.0\n"), config)[0] == {"1", "2", "3"}
        links = saved(tmp_path, "from,to\n101,102\n102,103\n")
        for text in LISTS:
            flags = ["--vertices", str(saved(tmp_path, text, "list.csv"))]
            assert follow(links, flags)[0] == {"101", "102", "103", "104"}, text
    assert set(stops_that_propose()) <= {
        (Path(file).name, name.split(".")[-1]) for file, name in reached
    }


def stops_that_propose():
    """Each function of the source that makes both a stop and a proposal."""
    for path in ROOT.glob("kcert/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef):
                called = {
                    getattr(n.func, "id", "") for n in ast.walk(node) if isinstance(n, ast.Call)
                }
                yield from [(path.name, node.name)] if {"Doubt", "Proposal"} <= called else []


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("lab.yml", exported("lab.yml"), "YAML"),
        ("lab", exported("lab.yml"), "YAML"),
        ("a.txt", "links:\n- from: a\n  to: b\n- from: b\n  to: c\n", "YAML"),
        ("a.conf", "[nodes]\na 1\nb 2\n[links]\na b\n", "several sections"),
        ("a.txt", "NODES\na x\nb y\nc z\nEDGES\na b\nb c\nc a\n", "several sections"),
        ("a.csv", "src,dst\na,b\nb,c\nc,d\nd,a\nSites:\na,north\n", "several sections"),
        ("a.csv", "name,kind\na,core\nb,core\n\nsrc,dst\na,b\n", "second table"),
        ("a.tgf", "1 Oslo\n2 Bergen\n3 Bodø\n#\n1 2\n2 3\n", "TGF"),
        ("a.xml", '<lab name="x">\n<link a="1" b="2"/>\n</lab>\n', "XML"),
        (
            "a.csv",
            "src,dst,op\na,b,up\nb,c,x1\nc,a,x2\nc,d,x3\n",
            '3 are bad. The columns are "src", "dst", "op"',
        ),
        ("a.csv", "src,dst,op\n" + ROWS.format("add", "add") + "c,a,withdraw\n", "withdraw"),
        ("a.csv", exported("node_removed.csv"), "line 7: it deletes a vertex"),
        (
            "a.csv",
            "src,dst,event\n" + ROWS.format("create", "rename") + "c,a,destroy\n",
            "--insert",
        ),
        ("a.csv", "src,dst,status\n" + ROWS.format("planned", "planned"), "--where"),
        (
            "a.csv",
            "src_ip,dst_ip,src_host,dst_host\n1,2,a,b\n2,3,c,a\n3,1,b,d\n",
            "--src and --dst",
        ),
        (
            "a.csv",
            "Device ID,Local Intf,Hold,Cap\nsw2,Gi0/1,120,B\nsw3,Gi0/2,120,B\n",
            'The columns are "Device ID"',
        ),
        ("a.csv", "x1,x2,x3,x4\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", "matrix"),
    ],
)
def test_where_no_flag_is_known_to_be_right_none_is_proposed(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as stop:
        read(saved(tmp_path, text, name))
    assert not proposal(str(stop.value))
    assert "--rejects" not in str(stop.value)


@pytest.mark.parametrize(
    ("text", "advice", "connectivity"),
    [
        ("src,dst\na,b\nb,c\nc,a\nc,d\nc,d\n", "--multigraph", 2),
        (exported("bundle.csv"), "--multigraph --both-ways", 2),
        (exported("two_ways.csv"), None, 1),
    ],
)
def test_the_note_on_a_repeated_edge(run, tmp_path, text, advice, connectivity):
    command = "certify", saved(tmp_path, text), "-k", 2, "--json"
    found = re.search(r"give (--multigraph.*)\.", run(*command).err)
    assert (found and found[1]) == advice
    assert run(*command, *(advice or "").split()).json["connectivity"] == connectivity


def test_a_file_for_each_device_or_each_day_gets_no_such_advice(run):
    header, *rows = exported("two_ways.csv").splitlines()
    for folder in ("devices", "days"):
        Path(folder).mkdir()
    for row in rows:
        with open(f"devices/{row.split(',')[0]}.csv", "a") as file:
            print(header, row, sep="\n", file=file)
    for day in "12":
        Path(f"days/{day}.csv").write_text("src,dst\na,b\nb,c\nc,a\nc,d\n")
    assert "multigraph" not in run("certify", "devices", "-k", 2).out
    run("certify", "devices", "-k", 2, "--multigraph").refused("--both-ways", "--no-both-ways")
    assert run("certify", "devices", "-k", 2, "--multigraph", "--no-both-ways", "--json").json[
        "k_connected"
    ]
    assert "--both-ways" in run("sketch", "devices", "-k", 2, "-o", "out").out
    said = run("certify", "days", "-k", 2).out
    assert ("as snapshots" in said, "multigraph" in said) == (True, False)

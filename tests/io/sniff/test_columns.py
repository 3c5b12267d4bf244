"""Which columns are the ends, and which ignored ones stop the run."""

import json
import re
import shlex

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert
from kcert import InputError
from kcert.io.formats import lines
from tests.conftest import ROOT
from tests.reading import STATES, read, saved, table, triangle

SHARED_INPUTS = ROOT.parent / "shared" / "inputs"


def numbers(sums):
    return {
        frozenset(int(re.sub(r"\D", "", end)) for end in e.split("-")): n for e, n in sums.items()
    }


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,bus0,bus1,s_nom", "L{i},n{u},n{v},100"),
        ("fbus,tbus,r,status", "{u},{v},{x},1"),
        ("UID,From Bus,To Bus", "A{i},{u},{v}"),
        ("link_id,a_node,b_node,oneway", "{i},{u},{v},{bit}"),
        ("pipe_index,inlet_index,outlet_index", "{i},{u},{v}"),
        ("id,sub1,sub2", "{i},s{u},s{v}"),
        ("line_id,here,there", "L{i},s{u},s{v}"),
        ("start_time,end_time,send_col,receive_col", "{i},{later},{u},{v}"),
        ("start,end,u,v", "{i},{later},{u},{v}"),
        ("from,to,origin,destination", "2026-01-01,2026-02-01,{u},{v}"),
        ("source,target,node1,node2", "survey,open data,{u},{v}"),
        ("src_port,dst_port,src_ip,dst_ip", "{w},{i},{u},{v}"),
        ("x1,y1,x2,y2,from_node,to_node", "{x},{x},{x},{x},{u},{v}"),
        (
            "start station name,start station id,end station name,end station id",
            "S {u}1,{u},S {v}1,{v}",
        ),
        ("StartDevice,StartPort,EndDevice,EndPort,AutoNeg", "r{u},e{w},r{v},e{i},on"),
        ("src_person, dest_country, purpose", "p{u},p{v},fun"),
        (",,,Length,LineType", "n{u},n{v},c1,{x},AC"),
        ("from_bus,to_bus,terminal_from,terminal_to", "{u},{v},a{i},b{i}"),
        ("DAY_ID,LINE_ID,ZONE_FROM,ZONE_TO", "{w},{bit},{u},{v}"),
        ("weight,here,there", "{w},{u},{v}"),
        (None, "g{u}\tpp\tg{v}"),
        (None, "{u} {v} {w}"),
        (None, "{u} {v} {i} {later} {w}"),
        ("src,dst,dir_flag,cap,active_power", "{u},{v},-1,-1,{bit}"),
        ("src,dst,state,type", "{u},{v},OK,fibre"),
        ("src,dst,neighborhood_on_chromosome", "{u},{v},0"),
        ("src,dst,deleted,in_service", "{u},{v},false,true"),
        ("src,dst,delta", "{u},{v},1\n{u},{v},0"),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_ends_need_no_flag(tmp_path, header, row, seed):
    text, edges = table(header, row, seed=seed)
    assert numbers(read(saved(tmp_path, text, "a.csv" if "," in row else "a.txt"))[1]) == edges


@pytest.mark.parametrize("header", [None, "user,film,stars", "customer,article,genre"])
@pytest.mark.parametrize("row", ["u{u},f{v},{w}", "{u},100{v},{w}", "{u},film {v},{w}"])
@pytest.mark.parametrize("size", [4, 60, 3000])
def test_two_sided_lists_need_no_flag(tmp_path, header, row, size):
    text, _ = table(header, row, size, labels=12)
    firsts = {field for line in text.splitlines()[bool(header) :] for field in line.split(",")[:2]}
    assert read(saved(tmp_path, text, "a.csv"))[0] == firsts


@pytest.mark.parametrize(
    ("header", "row", "ends", "labels"),
    [
        (None, "{i} {u} {v} {x}", "2 3", 40),
        (None, "{i} {u} {v}", "2 3", 10**7),
        (None, "{t} {u} {v} c{w} c{w}", "2 3", 40),
        (None, "1 {u} {v}", "2 3", 40),
        (None, "1 {u} {v}", "2 3", 10**7),
        (None, "{x} CONN {u} {v}", "3 4", 40),
        (None, "e{u}\trel{w}\te{v}", "1 3", 40),
        (None, "{u} {w} {v} 0", "1 3", 100),
        (None, "a{u} <SameAs> b{v} .", "1 3", 10**7),
        ("hv_bus,lv_bus,terminal_hv,terminal_lv", "h{u},l{v},a{i},b{i}", "1 2", 40),
        ("person,friend,start,end", "{u},{v},{i},{later}", "1 2", 40),
        ("title,year,plot,cast,crew", "T{w},19{w}0,p{i},a{u},b{v}", "4 5", 40),
    ],
)
def test_doubtful_ends_stop(tmp_path, header, row, ends, labels):
    text, edges = table(header, row, 60 + 99 * (labels == 100), labels=labels)
    with pytest.raises(InputError, match="--src"):
        read(path := saved(tmp_path, text))
    src, dst = ends.split()
    assert numbers(read(path, src=src, dst=dst)[1]) == edges


@pytest.mark.parametrize(("name", "present", "absent"), STATES)
@pytest.mark.parametrize("form", ["csv", "jsonl", "nested", "parquet", "graphml"])
@pytest.mark.parametrize("before", [3, 2100])
def test_a_state_stops_wherever_it_first_shows(
    tmp_path, monkeypatch, name, present, absent, form, before
):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 20_000)
    rows = [(i % 3 + 1, (i + 1) % 3 + 1, present) for i in range(before)] + [(1, 4, absent)]
    path, column = tmp_path / f"a.{form}", f"more.{name}" if form == "nested" else name
    if form == "parquet":
        pq.write_table(pa.table([*zip(*rows, strict=True)], ["src", "dst", name]), path)
    elif form == "graphml":
        edges = (
            f'<edge source="{u}" target="{v}"><data key="k">{s}</data></edge>' for u, v, s in rows
        )
        path.write_text(
            f'<graphml><key id="k" attr.name="{name}"/><graph>{"".join(edges)}</graph></graphml>'
        )
    elif form == "csv":
        path.write_text(f"src,dst,{name}\n" + "".join(f"{u},{v},{s}\n" for u, v, s in rows))
    else:
        more = (lambda s: {"more": {name: s}}) if form == "nested" else (lambda s: {name: s})
        path.write_text("\n".join(json.dumps({"src": u, "dst": v, **more(s)}) for u, v, s in rows))
    if form != "graphml" or name not in ("what", "breaker"):
        with pytest.raises(InputError, match=f'column "{column}" looks like.*--where'):
            read(path)
    vertices, edges = read(path, where=[f"{column}={present}"])
    assert (vertices, edges) == (set("1234"), dict.fromkeys(triangle()[1], before // 3))
    changes = read(path, op=column, insert=[present], delete=[absent])[1]
    assert changes == edges | {"1-4": -1}
    assert read(path, op="none")[1] == edges | {"1-4": 1}


@pytest.mark.parametrize("late", [{"action": "delete"}, {"op": "-"}, {"meta": {"removed": True}}])
@pytest.mark.parametrize("spaces", [(",", ":"), (" , ", " : ")])
def test_a_key_that_comes_late(tmp_path, monkeypatch, late, spaces):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 10_000)
    rows = [{"src": i, "dst": i + 1} for i in range(3000)] + [{"src": 0, "dst": 1, **late}]
    path = saved(tmp_path, "\n".join(json.dumps(row, separators=spaces) for row in rows))
    with pytest.raises(InputError, match="looks like"):
        read(path)
    column, value = ("meta.removed", "true") if "meta" in late else next(iter(late.items()))
    assert len(read(path, op=column, insert=[""], delete=[value])[1]) == 2999


def test_initials_in_a_column_with_no_name(tmp_path):
    path = saved(tmp_path, "A 1 2\nA 2 3\nA 3 1\n" * 1000 + "R 1 2\n")
    with pytest.raises(InputError, match="--op 1 --insert A --delete R"):
        read(path)


def test_a_state_beside_an_operation(tmp_path):
    path = saved(tmp_path, "src,dst,op,enabled,old_state\n1,2,add,yes,down\n2,3,add,no,up\n")
    with pytest.raises(InputError, match='"enabled" looks like a state'):
        read(path)
    assert read(path, where=["enabled=yes", "enabled=no"])[1] == {"1-2": 1, "2-3": 1}


@pytest.mark.parametrize(
    ("name", "end"), [("deleted_at", "2026-03-01"), ("valid_to", "17"), ("End", "2026-03-01")]
)
def test_open_intervals_stop(tmp_path, name, end):
    path = saved(tmp_path, f"src,dst,{name}\n1,2,\n2,3,\n3,1,\n1,4,{end}\n")
    with pytest.raises(InputError, match=f"--until {name}"):
        read(path)
    assert read(path, until=name) == (set("1234"), triangle()[1])


@pytest.mark.parametrize("code", [0, 2])
def test_an_operation_of_codes(tmp_path, code):
    path = saved(tmp_path, "src,dst,op\n1,2,1\n2,3,1\n3,1,1\n" + f"1,2,1\n1,2,{code}\n" * 2)
    with pytest.raises(InputError, match=f"--insert 1 --delete {code}"):
        read(path)
    assert read(path, insert=["1"], delete=[str(code)]) == triangle()
    assert read(path, notices=(said := []), op="op")[1]["1-2"] == 3 + 2 * code
    assert any(text.startswith('2 rows with 0 in column "op" did nothing') for text in said) == (
        code == 0
    )


@pytest.mark.parametrize(
    ("text", "options", "notice"),
    [
        ("src,dst,status\n1,2,up\n1,2,up\n1,2,down\n", {}, "--latest"),
        ("src,dst,Start,End\n1,2,2024-01-01,2024-02-01\n", {}, "--until End"),
        ("src,dst,time\n1,2,1901\n", {"timed": True}, "taken for seconds"),
        ("src,dst,status\n1,2,IS\n2,3,XQ\n", {}, "--where"),
        ("src,dst,kv\n1,2,110\n", {"where": ["kv=101"]}, "No row passed"),
        ("userId,movieId\n1,2\n2,1\n1,3\n", {}, "number different things"),
        (
            "Name,Institution,session\nAda,X1,a\nBo,X2,b\nCy,X3,c\n",
            {"header": True},
            '"session" is one',
        ),
    ],
)
def test_notices(tmp_path, text, options, notice):
    read(saved(tmp_path, text), notices=(said := []), **options)
    assert notice in " ".join(said)


@pytest.mark.parametrize(
    "units",
    ["[-],[-],[km]", "-,-,km", ",,km", "id,id,km", "(id),(id),(km)", "int,int,float", ",,[km]"],
)
@pytest.mark.parametrize("labels", ["123", "abc"])
def test_a_row_of_units_is_skipped(tmp_path, units, labels):
    a, b, c = labels
    text = f"from,to,length\n{units}\n{a},{b},7\n{b},{c},8.5\n{c},{a},9\n"
    assert read(saved(tmp_path, text)) == triangle(*labels)


def test_a_first_row_that_may_be_an_edge_is_not_skipped(tmp_path):
    path = saved(tmp_path, "from,to,length\nx,y,unknown\n1,2,7\n2,3,8\n3,1,9\n")
    with pytest.raises(InputError, match="second header"):
        read(path)
    assert "x-y" in read(path, header=True)[1]
    assert "[a]-[b]" in read(saved(tmp_path, "from,to\n[a],[b]\n[c],[d]\n"))[1]


def test_tables_and_rows_in_memory_are_judged_alike():
    rows = [{"bus0": 1, "bus1": 2, "in_service": True}, {"bus0": 2, "bus1": 3, "in_service": False}]
    for graph in (rows, pa.Table.from_pylist(rows)):
        with pytest.raises(
            InputError, match=r'"in_service" looks like a state.*Pass only the rows'
        ):
            kcert.GraphSketch(1).update(graph)


def shared_inputs():
    path = SHARED_INPUTS / "expected.json"
    return (
        [case for case in json.loads(path.read_text()) if "vertices" in case]
        if path.exists()
        else []
    )


@pytest.mark.thorough
@pytest.mark.parametrize("case", shared_inputs(), ids=lambda case: case["file"])
def test_shared_inputs(run, case):
    command = [
        "certify",
        SHARED_INPUTS / case["file"],
        "-k",
        2,
        "--json",
        *shlex.split(case.get("flags", "")),
    ]
    results = [run(*command)]
    if "settled_by" in case:
        if results[0].status:
            results.pop().refused("--")
        results.append(run(*command, *shlex.split(case["settled_by"])))
    for result in results:
        assert (result.json["vertices"], result.json["connectivity"]) == (
            case["vertices"],
            case["connectivity"],
        )

"""The lifetimes of GEXF and Pajek, and the nodes that only group others."""

import json
import random

import pytest

from kcert import InputError
from kcert.core import times
from kcert.io.stores import certificate_store
from tests.reading import read, saved

PATH = {"a-b": 1, "b-c": 1}
RING = PATH | {"a-c": 1}


def gexf(last_edge="", node="", graph='timeformat="integer"'):
    """A triangle, of which the edge c-a and the node c take more."""
    return (
        f'<gexf><graph mode="dynamic" {graph}><nodes><node id="a"/><node id="b"/>'
        f'<node id="c" {node or ">"}</node></nodes><edges><edge source="a" target="b"/>'
        f'<edge source="b" target="c"/><edge source="c" target="a" {last_edge or ">"}</edge>'
        "</edges></graph></gexf>"
    )


def pajek(last_edge="3 1", vertex='3 "c"'):
    return f'*Vertices 3\n1 "a"\n2 "b"\n{vertex}\n*Edges\n1 2\n2 3\n{last_edge}\n'


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (gexf('end="5">'), PATH),
        (gexf('start="1" endopen="5">'), PATH),
        (gexf('intervals="&lt;[1, 3]; [5, 7)&gt;">'), PATH),
        (gexf('intervals="&lt;[1, 3]; [5, Infinity]&gt;">'), RING),
        (gexf('timestamps="&lt;[1, 2]&gt;">'), PATH),
        (gexf('><spells><spell end="2"/><spell start="4" end="6"/></spells>'), PATH),
        (gexf('><spells><spell end="2"/><spell start="4"/></spells>'), RING),
        (gexf('><spells><spell timestamp="2"/></spells>'), PATH),
        (gexf('end="2026-03-01">', graph='timeformat="date"'), PATH),
        (gexf(node='end="5">'), {"a-b": 1}),
        (gexf(node='><spells><spell start="1" end="5"/></spells>'), {"a-b": 1}),
        (pajek("3 1 1 [1-3, 5]"), PATH),
        (pajek("3 1 [1-3,5-*]"), RING),
        (pajek('3 1 1 [2] l "link [1-*]"'), PATH),
        (pajek(vertex='3 "c" 0.1 0.2 [1-4]'), {"a-b": 1}),
        (pajek(vertex='3 [1-4] "c"'), {"a-b": 1}),
    ],
)
def test_a_lifetime_that_ends(tmp_path, text, edges):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=r"a lifetime that ends.*--until end"):
        read(path)
    assert read(path, until="end") == ({*"abc"}, edges)
    assert read(path, op="none") == ({*"abc"}, RING)


@pytest.mark.parametrize(
    "text",
    [gexf('start="3">'), gexf(node='start="3">'), pajek("3 1 1 [3-*]"), pajek('3 1 l "[1]"')],
)
def test_a_lifetime_that_never_ends_is_no_cause_to_stop(tmp_path, text):
    assert read(saved(tmp_path, text)) == ({*"abc"}, RING)


def as_gexf(vertices, edges):
    def spells(periods):
        return "".join(f'<spell start="{a}" end="{b}"/>' for a, b in periods)

    nodes = (f'<node id="{v}"><spells>{spells(own)}</spells></node>' for v, own in vertices.items())
    links = (
        f'<edge source="{u}" target="{v}"><spells>{spells(own)}</spells></edge>'
        for (u, v), own in edges.items()
    )
    return (
        f'<gexf><graph timeformat="integer"><nodes>{"".join(nodes)}</nodes>'
        f"<edges>{''.join(links)}</edges></graph></gexf>"
    )


def as_pajek(vertices, edges):
    def periods(own):
        return "[" + ", ".join(f"{a}-{b}" for a, b in own) + "]"

    return "\n".join(
        [
            f"*Vertices {len(vertices)}",
            *(f'{v} "{v}" {periods(own)}' for v, own in vertices.items()),
            "*Edges",
            *(f"{u} {v} 1 {periods(own)}" for (u, v), own in edges.items()),
        ]
    )


@pytest.mark.parametrize("write", [as_gexf, as_pajek])
@pytest.mark.parametrize("seed", range(2))
def test_a_replay_has_an_edge_while_it_and_its_ends_are_there(run, tmp_path, write, seed):
    """Both formats count a period's last whole time as part of it."""
    rng = random.Random(seed)

    def periods():
        return [sorted(rng.choices(range(1, 8), k=2)) for _ in range(2)]

    vertices = {v: [(1, 7)] if v < 4 else periods() for v in range(1, 6)}
    edges = {(u, v): periods() for u in vertices for v in vertices if u < v}
    path = saved(tmp_path, write(vertices, edges))
    flags = ["--until", "end", "--every", "1s", "--multigraph", "-k", 9]
    assert run("certify", path, *flags, "-o", "out").status == 0
    folders = list(tmp_path.glob("out/periods/*"))
    assert len(folders) > 4
    for certificate in map(certificate_store.read, map(str, folders)):
        now = times.parse(certificate.summary["time"]) // times.SECOND - 1
        present = {
            (u, v, 1)
            for (u, v), own in edges.items()
            if all(any(a <= now <= b for a, b in each) for each in (own, vertices[u], vertices[v]))
        }
        assert {
            tuple(row.values()) for row in certificate.tables["skeleton"].to_pylist()
        } == present


@pytest.mark.parametrize(("labels", "names"), [("xyz", "xyz"), ("xxz", "abc")])
def test_a_gexf_vertex_is_named_by_its_label_if_all_differ(tmp_path, labels, names):
    text = gexf()
    for key, label in zip("abc", labels, strict=True):
        text = text.replace(f'id="{key}"', f'id="{key}" label="{label}"')
    assert read(saved(tmp_path, text))[0] == {*names}


def elements(*data):
    return [{"data": each} for each in data]


NODES = [{"id": "g"}, {"id": "a", "parent": "g"}, {"id": "b", "parent": "g"}, {"id": "c"}]
LINKS = [{"source": u, "target": v} for u, v in ["ab", "bc", "ca"]]
XML_LINKS = "".join('<edge source="{source}" target="{target}"/>'.format(**link) for link in LINKS)
GROUPED = [
    '<graphml><graph><node id="g"><graph><node id="a"/><node id="b"/></graph></node>'
    f'<node id="c"/>{XML_LINKS}</graph></graphml>',
    '<gexf><graph><nodes><node id="g"><nodes><node id="a"/><node id="b"/></nodes></node>'
    f'<node id="c"/></nodes><edges>{XML_LINKS}</edges></graph></gexf>',
    '<gexf><graph><nodes><node id="g"/><node id="a" pid="g"/><node id="b"/>'
    f'<node id="c"/></nodes><edges>{XML_LINKS}</edges></graph></gexf>',
    json.dumps({"elements": {"nodes": elements(*NODES), "edges": elements(*LINKS)}}),
    json.dumps({"elements": elements(*NODES, *LINKS)}),
    json.dumps(elements(*LINKS, *NODES), indent=1),
]


@pytest.mark.parametrize("text", GROUPED)
def test_a_group_is_no_vertex_unless_an_edge_ends_there(tmp_path, text):
    assert read(saved(tmp_path, text), None, said := []) == ({*"abc"}, RING)
    assert "group" in " ".join(said)
    linked = text.replace('target="a"', 'target="g"').replace('"target": "a"', '"target": "g"')
    assert read(saved(tmp_path, linked)) == ({*"abcg"}, PATH | {"c-g": 1})


@pytest.mark.parametrize("key", ["circuits", "results"])
def test_the_one_list_of_links_may_have_any_key(tmp_path, key):
    text = json.dumps({"count": 3, "tags": ["x", "y"], key: LINKS}, indent=1)
    assert read(saved(tmp_path, text)) == ({*"abc"}, RING)


def test_of_two_lists_of_links_neither_is_guessed(tmp_path):
    text = json.dumps({"built": LINKS[:2], "planned": LINKS[2:]}, indent=1)
    with pytest.raises(InputError, match=r"built.*planned"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "directed", "undirected"),
    [
        (
            f'<graphml><graph edgedefault="?">{XML_LINKS}</graph></graphml>',
            "directed",
            "undirected",
        ),
        (gexf(graph='defaultedgetype="?"'), "directed", "undirected"),
        (pajek().replace("Edges", "?"), "Arcs", "Edges"),
        ('{\n"directed": ?, "links": ' + json.dumps(LINKS) + "}", "true", "false"),
        ("? }", "digraph { a -> b", "graph { a -- b"),
        ("graph [ directed ? node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]", "1", "0"),
        ("% ? unweighted\n1 2\n2 3\n", "asym", "sym"),
        ("# ? graph: Wiki-Vote.txt\n1\t2\n2\t3\n", "Directed", "Undirected"),
    ],
)
def test_the_read_line_says_that_direction_is_ignored(run, tmp_path, text, directed, undirected):
    for word in (directed, undirected):
        result = run("certify", saved(tmp_path, text.replace("?", word)), "-k", 1, "--json")
        assert (result.err.startswith("Read "), result.json["k"]) == (True, 1)
        assert ("direction is ignored" in result.err.splitlines()[0]) == (word == directed)

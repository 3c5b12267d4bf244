"""`what-if --any` against brute force."""

import itertools
import json
import random
from pathlib import Path

import networkx
import pytest

import kcert
from kcert.graph import combinations
from tests.conftest import ROOT

BACKBONES = ROOT.parent / "shared" / "backbones"
KINDS = [
    list(kinds)
    for size in (1, 2, 3)
    for kinds in itertools.combinations(["links", "risks", "vertices"], size)
]


class Network:
    """Links as rows, and what any elements cut off, by a plain search."""

    def __init__(self, vertices, rows, roots=(), weights=None, down=()):
        self.vertices, self.rows, self.roots, self.weights = vertices, rows, roots, weights
        self.down, self.pieces = frozenset(down), self.parts(frozenset())

    def elements(self, kinds):
        """Each element's name, and its members: vertices and ids."""
        found = {}
        for row in self.rows:
            for risk in row["duct"].split(";") if row["duct"] and "risks" in kinds else ():
                found.setdefault(risk, set()).add(row["id"])
            if "links" in kinds or ("risks" in kinds and not row["duct"]):
                found[row["id"]] = {row["id"]}
        if "vertices" in kinds:
            found |= {str(x): {x} for x in self.vertices if x not in self.roots}
        return found

    def parts(self, failed):
        part = {x: {x} for x in self.vertices if x not in failed}
        for row in self.rows:
            u, v = row["src"], row["dst"]
            if failed.isdisjoint((u, v, row["id"])) and part[u] is not part[v]:
                part[u] |= part[v]
                part |= dict.fromkeys(part[v], part[u])
        return list({id(own): own for own in part.values()}.values())

    def value(self, vertices):
        return sum(self.weights.get(x, 0) if self.weights else 1 for x in vertices), len(vertices)

    def loss(self, failed):
        lost = set()
        parts = self.parts(self.down | failed)
        for piece in self.pieces:
            own = [part for part in parts if part <= piece]
            if not self.roots:
                lost.update(*sorted(own, key=self.value)[:-1])
            elif piece.intersection(self.roots):
                lost.update(*(part for part in own if part.isdisjoint(self.roots)))
        return self.value(lost)

    def ranking(self, kinds, size):
        """The loss of each minimal combination, by its name."""
        elements, losses = self.elements(kinds), {}
        for count in range(size + 1):
            for names in itertools.combinations(sorted(elements), count):
                losses[names] = self.loss(set().union(*map(elements.get, names)))
        return {
            ", ".join(names): loss
            for names, loss in losses.items()
            if names
            and all(loss > losses[rest] for rest in itertools.combinations(names, len(names) - 1))
        }

    def check(self, kinds, size, top, **keywords):
        table = kcert.what_if(
            self.rows,
            vertices=self.vertices,
            edge_id="id",
            shared_risk="duct" if any(row["duct"] for row in self.rows) else None,
            any=size,
            of=kinds,
            top=top,
            roots=list(self.roots),
            weights=self.weights,
            fail=[x for x in self.down if isinstance(x, str)],
            fail_vertex=[x for x in self.down if not isinstance(x, str)],
            both_ways=False,
            **keywords,
        )
        true, rows = self.ranking(kinds, size), table.to_pylist()
        found = [(row["lost"], row["cut_off"]) for row in rows]
        assert found == sorted(true.values(), reverse=True)[:top]
        assert [true[row["scenario"]] for row in rows] == found
        assert len({row["scenario"] for row in rows}) == len(rows)
        assert all(row["proved"] for row in rows)
        return len(rows)


def drawn(vertices, pairs, seed, ducts=4):
    """A network of these pairs with random ducts, parallel links, roots, weights and outages."""
    rng = random.Random(seed)
    pairs = [*pairs, *rng.sample(pairs, min(len(pairs), rng.randrange(3)))]
    rows = [
        {
            "src": u,
            "dst": v,
            "id": f"c{i}",
            "duct": ";".join(
                {f"d{rng.randrange(ducts)}" for _ in range(rng.randrange(3) or not i)}
            ),
        }
        for i, (u, v) in enumerate(pairs)
    ]
    roots = rng.sample(vertices, min(rng.randrange(3), len(vertices) - 1))
    weights = {x: rng.choice([0, 1, 2.5, 40]) for x in vertices} if rng.random() < 0.5 else None
    down = rng.sample([*vertices, *(row["id"] for row in rows)], rng.choice([0, 0, 1, 2]))
    return Network(vertices, rows, roots, weights, down)


@pytest.mark.parametrize(
    "places",
    [
        range(3, 53, 2),
        *(pytest.param(range(i, 1253, 4), marks=pytest.mark.thorough) for i in range(3, 7)),
    ],
    ids=str,
)
def test_every_small_graph(places):
    atlas, rows = networkx.graph_atlas_g(), 0
    for place in places:
        if pairs := list(atlas[place].edges):
            network = drawn(list(atlas[place]), pairs, place)
            size = 3 if len(pairs) < 12 else 2
            rows += network.check(KINDS[place % 7], size, top=[1, 3, 1000][place % 3])
    assert rows > len(places)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 70), marks=pytest.mark.thorough)], ids=str
)
def test_graphs_with_a_strong_core(seeds):
    """The core is contracted, which the small graphs are too weak for."""
    for seed in seeds:
        rng = random.Random(seed)
        pairs = [pair for pair in itertools.combinations(range(8), 2) if rng.random() < 0.95]
        pairs += [
            (x, other) for x in range(8, 16) for other in rng.sample(range(x), rng.randint(1, 3))
        ]
        drawn(list(range(16)), pairs, seed, ducts=40).check(
            KINDS[seed % 7], 2, top=rng.choice([5, 999])
        )


@pytest.mark.thorough
@pytest.mark.skipif(not BACKBONES.is_dir(), reason="no ../shared/backbones")
@pytest.mark.parametrize("name", ["York", "Janetlense", "HiberniaUk", "VtlWavenet2011"])
def test_the_public_backbones(name):
    document = json.loads((BACKBONES / f"{name}.json").read_text())
    links = document.get("links") or document["edges"]
    pairs = [(int(link["source"]), int(link["target"])) for link in links]
    vertices = sorted({x for pair in pairs for x in pair})
    for seed in range(7 if len(vertices) > 50 else 28):
        drawn(vertices, pairs, seed, len(pairs) // 2).check(KINDS[seed % 7], 2, top=100)
    expected = next(
        own for own in json.loads((BACKBONES / "expected.json").read_text()) if name in own["file"]
    )
    for kind, key in (("links", "worst_edges"), ("vertices", "worst_vertices")):
        table = kcert.what_if(BACKBONES / f"{name}.json", any=2, of=kind, top=1)
        assert table["cut_off"].to_pylist() == expected[key][1:]


def ranked(table):
    return [(row["scenario"], row["cut_off"]) for row in table.to_pylist()]


def test_parallel_rows_count_as_in_certify():
    rows = [("a", "b"), ("a", "b"), ("b", "c")]
    assert ranked(kcert.what_if(rows, any=1, roots="a")) == [("a - b", 2), ("b - c", 1)]
    keywords = {"roots": "a", "multigraph": True}
    assert ranked(kcert.what_if(rows, any=1, **keywords)) == [("b - c", 1)]
    assert ranked(kcert.what_if(rows, any=2, **keywords)) == [("a - b (x2)", 2), ("b - c", 1)]


def test_parallel_rows_with_no_ids_differ_by_their_risks():
    rows = [{"src": "a", "dst": "b", "duct": duct} for duct in ("x;y", "y;z", "")]
    table = kcert.what_if(rows, any=3, shared_risk="duct", roots="a")
    assert ranked(table) == [("a - b, y", 1), ("a - b, x, z", 1)]


def test_links_that_both_ends_list():
    ring = [("a", "b", "x"), ("b", "c", "y"), ("c", "a", "z")]
    rows = [
        {"src": u, "dst": v, "port": f"{u}{v}", "duct": duct}
        for a, b, duct in ring
        for u, v in ((a, b), (b, a))
    ]
    keywords = {"any": 2, "top": 1, "edge_id": "port", "roots": "a"}
    with pytest.raises(kcert.InputError, match="--both-ways"):
        kcert.what_if(rows, **keywords)
    table = kcert.what_if(rows, both_ways=True, shared_risk="duct", **keywords)
    assert ranked(table) == [("x, z", 2)]
    table = kcert.what_if(rows, both_ways=True, fail="ba", **keywords)
    assert ranked(table) == [("a - c [ac, ca]", 2)]
    rows.append({"src": "a", "dst": "b", "port": "ab2", "duct": "w"})
    rows.append({"src": "b", "dst": "a", "port": "ba2", "duct": "v"})
    with pytest.raises(kcert.InputError, match='"a" - "b" has parallel links'):
        kcert.what_if(rows, both_ways=True, shared_risk="duct", **keywords)


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.thorough)], ids=str
)
def test_a_dense_sketch_is_right_or_undecided(seeds):
    decided = 0
    for seed in seeds:
        rng, kinds = random.Random(seed), [["links"], ["vertices"], ["links", "vertices"]][seed % 3]
        blobs = [itertools.combinations(range(first, first + 7), 2) for first in (0, 7)]
        pairs = {*itertools.chain(*blobs), (0, 14)}
        pairs |= {(rng.randrange(7), rng.randrange(7, 15)) for _ in range(rng.randint(1, 4))}
        sketch = kcert.GraphSketch(rng.randint(2, 4), seed=seed, force_sums=True)
        sketch.update(sorted(pairs))
        rows = [{"src": u, "dst": v, "id": f"{u} - {v}", "duct": ""} for u, v in pairs]
        true = Network(list(range(15)), rows).ranking(kinds, 2)
        table = kcert.what_if(sketch, any=2, of=kinds)
        found = {row["scenario"]: (row["lost"], row["cut_off"]) for row in table.to_pylist()}
        if "reason" not in table.column_names:
            decided += 1
            assert found == true
        else:
            assert not any(table["proved"].to_pylist())
            assert found.pop("any other combination") == (None, None)
            assert found.items() <= true.items()
    assert decided >= len(seeds) // 4


@pytest.fixture
def ring(run):
    Path("ring.csv").write_text("src,dst\n" + "".join(f"{i},{(i + 1) % 9}\n" for i in range(9)))
    Path("sites.csv").write_text("site,MW\n" + "".join(f"{i},{10 * i}\n" for i in range(9)))
    return "what-if", "ring.csv", "--root", 0, "--vertices", "sites.csv", "--vertex-weight", "MW"


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (["--any", 1], 0),
        (["--any", 2], 1),
        (["--any", 2, "--max-loss", 360], 0),
        (["--any", 2, "--max-loss", 359.9], 1),
        (["--any", 1, "--fail-vertex", 0, "--max-loss", 300], 1),  # only what is down loses
        (["--fail-edge", 0, 1], 0),
        (["--fail-vertex", 1, "--fail-vertex", 3], 1),
        (["--fail-vertex", 1, "--fail-vertex", 3, "--max-loss", 20], 0),
    ],
    ids=str,
)
def test_check_makes_a_gate(run, ring, flags, status):
    done = run(*ring, *flags, "--check")
    assert (done.status, done.out.splitlines()[-1][:6]) == (status, ["PASSED", "FAILED"][status])
    assert run(*ring, *flags).status == 0


def test_a_search_that_is_cut_short_says_at_least(run, ring, monkeypatch):
    monkeypatch.setattr(combinations, "STEPS", 50_000)
    done = run(*ring, "--any", 2)
    assert done.status == 0 and "cuts off at least" in done.out and "may be missing" in done.out
    assert run(*ring, "--any", 2, "--check").status == 1
    assert run(*ring, "--any", 2, "--check", "--max-loss", 360).status == 3
    monkeypatch.setattr(combinations, "STEPS", 0)
    (row,) = kcert.what_if("ring.csv", any=2).to_pylist()
    assert (row["lost"], row["proved"]) == (None, False) and "ran out" in row["reason"]


def test_a_site_that_fails_says_what_it_carries(run, ring):
    assert (
        "cuts off nothing.\nWhat fails carries 50 MW itself." in run(*ring, "--fail-vertex", 5).out
    )
    done = run(*ring, "--any", 2, "--of", "vertices", "--top", 1, "--json")
    assert [done.json[key] for key in ("separator", "lost", "carried")] == [[1, 8], 270, 90]
    assert "270 MW)  90 MW" in run(*ring, "--any", 2, "--of", "vertices").out


def test_flags_that_make_no_search(run, ring):
    for flags, cause in (
        (["--of", "links", "--fail-vertex", 1], "--any"),
        (["--top", 3, "--fail-vertex", 1], "--any"),
        (["--any", 17], "limit of 16"),
        (["--any", 0], "positive"),
        (["--any", 1, "--of", "risks"], "--shared-risk"),
        (["--any", 1, "--of", "ducts"], "invalid choice"),
        (["--any", 1, "--scenarios", "ring.csv"], "down already"),
        (["--any", 1, "--max-loss=-1"], "0 or more"),
        (["--any", 1, "--max-loss", "nan"], "0 or more"),
    ):
        run(*ring, *flags).refused(cause)

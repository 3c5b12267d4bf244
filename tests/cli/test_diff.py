"""`kcert diff`, on certificates that the library saves."""

import dataclasses
import os

import numpy as np
import pytest

import kcert
from kcert.graph import rise
from tests.conftest import ROOT

RING = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
MESH = [("r", "a"), ("r", "b"), ("a", "b"), ("a", "c"), ("b", "d"), ("c", "d"), ("a", "d")]
NOTHING = {"new": [], "worse": [], "better": [], "gone": [], "uncompared": []}


def save(folder, pairs, k=3, **question):
    sketch = kcert.GraphSketch(k, vertex=question.pop("vertex", False), seed=len(folder))
    sketch.update(pairs)
    sketch.certify(**{"weak_points": True} | question).save(folder)
    return folder


def brief(found):
    def which(own):
        edges = ["".join(map(str, (e["src"], e["dst"]))) for e in own.get("edges", ())]
        return own["size"] if own["what"] == "worst" else own.get("vertex") or "".join(edges)

    return {
        verdict: [(own["what"], which(own), own["old"], own["new"]) for own in some]
        for verdict, some in found.items()
        if verdict != "uncompared"
    }


def test_each_verdict_and_its_mirror_image(run):
    save("old", [*RING, ("a", "e"), ("b", "f")], roots=["a"])
    save("later", [*RING, ("a", "e"), ("e", "g"), ("b", "f"), ("f", "c")], roots=["a"])
    result = run("diff", "old", "later", "--json", "--check")
    assert (result.status, brief(result.json)) == (
        1,
        {
            "new": [("failure", "eg", None, 1), ("paths", "g", None, 1)],
            "worse": [("worst", 1, 1, 2), ("failure", "ae", 1, 2)],
            "better": [("paths", "f", 1, 2)],
            "gone": [("failure", "bf", 1, None)],
        },
    )
    back = run("diff", "later", "old", "--json")
    assert back.status == 0
    mirrored = {v: [d for d in own if d[0] != "pair"] for v, own in brief(back.json).items()}
    assert [*map(len, mirrored.values())] == [1, 1, 2, 2]
    assert "  Losing a - e cuts off 2 terminals, and cut off 1 terminal before.\n" in (
        run("diff", "old", "later").out
    )


def test_a_bridge_that_fails_in_a_broken_graph_is_not_only_gone(run):
    save("old", [*RING, ("a", "e"), ("x", "y")])
    save("new", [*RING, ("e", "e"), ("x", "y")])
    result = run("diff", "old", "new", "--json", "--check")
    worse = [{"what": "pieces", "old": 2, "new": 3}, {"what": "cut_off", "old": 2, "new": 3}]
    assert (result.status, result.json["worse"]) == (1, worse)


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_new_link_never_fails_the_gate_and_the_seed_is_no_change(run, vertex, seed):
    rng = np.random.default_rng(seed)
    pairs = [(x, int(rng.integers(x))) for x in range(1, 14)]
    pairs += [tuple(rng.choice(14, 2, replace=False).tolist()) for _ in range(6)]
    question = {"vertex": vertex, "roots": [0]}
    folders = save("a", pairs[:-1], **question), save("bb", pairs[-2::-1], **question)
    assert run("diff", *folders, "--json").json == NOTHING
    assert run("diff", "a", save("ccc", pairs, **question), "--check").status == 0


@pytest.mark.parametrize(
    ("other", "flag"),
    [
        ({"k": 2}, "-k"),
        ({"vertex": True}, "--vertex"),
        ({"multigraph": True}, "--multigraph"),
        ({"roots": ["a"]}, "--root"),
        ({"weights": {"a": 2}}, "--vertex-weight"),
        ({"weak_points": False}, "--weak-points"),
    ],
)
def test_different_questions_are_refused(run, other, flag):
    run("diff", save("old", RING), save("new", RING, **other)).refused(f"differ in {flag}.")


def test_it_says_what_plain_certificates_leave_uncompared(run):
    first = ROOT / "tests/golden/v1/no"
    result = run("diff", first, first, "--check")
    assert result.status == 0 and "were not compared" in result.out
    assert "Compared: the connectivity; what is cut off with no failure.\n" in result.out
    assert run("diff", first, first, "--json").json["uncompared"] == ["failure", "pair"]


@pytest.mark.parametrize("weak_points", [False, True])
@pytest.mark.parametrize(
    ("question", "losses"),
    [({}, (1, 2)), ({"roots": ["x"]}, (5, 4)), ({"weights": {"a": 9, "d": 0.1, "x": 2}}, (2, 2.1))],
)
def test_what_is_cut_off_with_no_failure(run, question, losses, weak_points):
    old = [("a", "b"), ("b", "c"), ("c", "e"), ("e", "d"), ("x", "x")]
    new = [*old[:3], ("d", "x")]
    question = question | {"k": 1, "weak_points": weak_points}
    found = kcert.diff(*(save(*own, **question) for own in [("old", old), ("new", new)]))
    verdict = found.worse if losses[1] > losses[0] else found.better
    assert {"what": "cut_off", "old": losses[0], "new": losses[1]} in verdict


def test_a_new_pair_fails_the_gate_though_the_worst_is_the_same(run):
    folders = save("old", MESH, roots=["r"]), save("new", MESH[:-1], roots=["r"])
    result = run("diff", *folders, "--check")
    assert result.status == 1
    assert "losing a - c, b - d cuts off 2 terminals, and cut off 0 terminals" in result.out


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.thorough
def test_a_pair_is_named_as_a_weak_point_is(run, vertex):
    ring = [(x, (x + 1) % 4) for x in range(4)]
    with open("sites.csv", "w") as file:
        file.write("id,name\n" + "".join(f"{x},Site {x}\n" for x in range(4)))
    for name, pairs in [("old", [*ring, (0, 2), (1, 3)]), ("new", ring)]:
        with open(f"{name}.csv", "w") as file:
            file.write("cid,src,dst\n" + "".join(f"c{u}{v},{u},{v}\n" for u, v in pairs))
        flags = ["--vertices", "sites.csv", "--vertex-name", "name", "--edge-id", "cid"]
        flags += ["--vertex"] * vertex
        run("certify", f"{name}.csv", "-k", "3", "--weak-points", "--root", "0", "-o", name, *flags)
    (pair,) = (own for own in kcert.diff("old", "new").worse if own["what"] == "pair")
    row = kcert.Certificate.load("new").weak_points.to_pylist()[0]
    assert row["separator_names"] or row["edges"][0]["ids"]
    assert (
        pair
        == {"what": "pair", "old": pair["old"], "new": row.pop("cut_off"), "proved": True} | row
    )


def test_the_tolerance_lets_a_loss_rise_by_that_much_and_no_more(run):
    for folder, load in [("old", 0.3), ("new", 0.33)]:
        weights = dict.fromkeys("bcdex", load)
        save(folder, [*RING, ("a", "e"), ("x", "x")], roots=["a"], weights=weights)
    found = kcert.diff("old", "new", tolerance=9.99)
    assert {own["what"] for own in found.worse} == {"cut_off", "worst", "pair", "failure"}
    assert vars(kcert.diff("new", "old", tolerance=10)) == NOTHING
    result = run("diff", "old", "new", "--check", "--tolerance", "10")
    assert result.status == 0 and "Compared, with a tolerance of 10%: the conn" in result.out
    for bad in ("-1", "nan", "inf"):
        run("diff", "old", "new", f"--tolerance={bad}").refused("a percentage of 0 or more")


def test_a_search_that_is_cut_short_does_not_pass(run, monkeypatch):
    folders = save("old", MESH, roots=["r"]), save("new", MESH[:-1], roots=["r"])
    monkeypatch.setattr(rise, "STEPS", 0)
    result = run("diff", *folders, "--check")
    assert result.status == 3 and "too large for the search" in result.out
    assert "each failure of 1 edge.\n" in result.out
    assert (run("diff", *folders).status, kcert.diff(*folders).uncompared) == (0, ["pair"])
    assert run("diff", "old", "old", "--check").status == 0


def test_a_certificate_without_its_skeleton_does_not_pass(run):
    folders = save("old", MESH, roots=["r"]), save("new", MESH[:-1], roots=["r"])
    os.remove("old/skeleton.parquet")
    result = run("diff", *folders, "--check")
    assert result.status == 3 and "has no skeleton.parquet" in result.out


def test_a_skeleton_with_a_stray_label_is_refused(run):
    certificate = kcert.Certificate.load(save("old", MESH))
    stray = kcert.Certificate.load(save("other", [*MESH, ("a", "z")])).skeleton
    dataclasses.replace(certificate, skeleton=stray).save("new")
    run("diff", "old", "new").refused("'z', which is missing from its vertices")


def test_a_vertex_that_has_left_the_graph_is_noted(run):
    result = run("diff", save("old", [*RING, ("a", "e")]), save("new", RING), "--check")
    assert result.status == 0 and "lacks 1 vertex, which no loss in it counts: e." in result.out


@pytest.mark.parametrize(
    ("name", "uncompared", "status"),
    [
        ("v1/yes", [], 0),
        ("v1/separator", ["failure", "pair"], 0),
        ("v2/roots", ["worst"], 3),
        ("v2/vertices", ["worst"], 3),
        ("v3/edges", [], 0),
        ("v3/weighted", [], 0),
    ],
)
def test_certificates_of_earlier_releases(run, name, uncompared, status):
    folder = ROOT / "tests/golden" / name
    result = run("diff", folder, folder, "--check", "--json")
    assert (result.status, result.json) == (status, NOTHING | {"uncompared": uncompared})

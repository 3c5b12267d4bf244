"""`kcert.GraphSketch`, as a user meets it."""

import itertools
import pickle
import subprocess
import sys
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

import kcert
from kcert.core.settings import LINEAR_METHODS
from tests import graphs


def sketch_of(*columns, k=2):
    sketch = kcert.GraphSketch(k)
    sketch.update(*columns)
    return sketch


def labels_of(sketch):
    return sketch.certify().vertices["vertex"].to_pylist()


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import kcert; kcert.GraphSketch(1)", "apache_beam"),
        ("from kcert.cli.main import main; main(['--help'])", "apache_beam"),
        ("from kcert.cli.main import main; main(['certify', '--help'])", "numba"),
        ("import kcert.cli.commands.verify", "kcert.sketch"),
        (
            "from kcert.pipelines import batch, deterministic\nimport kcert.pipelines.local_stream",
            "kcert.cli",
        ),
    ],
)
def test_what_is_not_imported(code, absent):
    check = f"import atexit, sys; atexit.register(lambda: print({absent!r} in sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", f"{check}; {code}"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.split()[-1]) == (0, "False")


def test_a_label_is_its_text():
    sketch = sketch_of([7, 8], np.array([8, 9], np.uint8))
    sketch.insert("9", "7")
    assert labels_of(sketch) == [7, 8, 9]
    assert sketch.certify().k_connected
    sketch.update(["007", 2**70], np.array([2**63, 7], np.uint64))
    assert labels_of(sketch) == ["007", str(2**70), "7", "8", "9", str(2**63)]


def test_the_extremes_of_int64_are_labels():
    assert labels_of(sketch_of([-(2**63)], [2**63 - 1])) == [-(2**63), 2**63 - 1]
    assert labels_of(sketch_of([2**63 - 2], [2**63 - 1])) == [2**63 - 2, 2**63 - 1]


def test_the_meaning_of_repeats_loops_and_lost_edges():
    sketch = sketch_of(list("abbcad"), list("bacbaa"))
    assert sketch.certify().connectivity == 1
    sketch.delete("d", "a")
    certificate = sketch.certify(multigraph=True)
    assert (certificate.connectivity, certificate.updates, certificate.self_loops) == (0, 7, 1)
    certificate = sketch.certify(multigraph=True, ignore_isolated=True)
    assert (certificate.k_connected, len(certificate.vertices)) == (True, 3)


def test_the_callers_arrays_are_not_kept():
    src, dst = np.array([1, 2, 3]), np.array([2, 3, 1])
    sketch = sketch_of(src, dst)
    src[:] = 9
    assert labels_of(sketch) == [1, 2, 3]


def test_certifying_adding_and_pickling_leave_a_sketch_as_it_was():
    sketch = graphs.dynamic("cut below k", 0, 3).sketch(3, force_sums=True)
    first = sketch.certify()
    assert (sketch + sketch).certify(multigraph=True).connectivity == 3
    assert sketch.certify() == first == pickle.loads(pickle.dumps(sketch)).certify()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (([1, 2], [3]), "equally long"),
        (([1, None], [3, 4]), r"src\[1\] is missing"),
        ((["a", ""], ["b", "c"]), r"src\[1\] is empty"),
        (([1], [2.5]), r"dst\[0\] is 2.5"),
        (([1], [2], [0.5]), r"delta\[0\] is 0.5"),
        (([1], [2], [10**16]), "past the limit"),
        (([1], [2], ["up"]), "signed integer"),
        ((["x" * 70_000], [2]), "longer than"),
        (("ab", "cd"), "must be an array"),
        (([(1, 2, 3, 4)],), "is not a row"),
    ],
)
def test_bad_updates_raise_and_add_nothing(columns, cause):
    sketch = sketch_of([1], [2])
    with pytest.raises(kcert.InputError, match=cause):
        sketch.update(*columns)
    assert sketch.certify().updates == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 0},
        {"k": 2.0},
        {"k": 10**6},
        {"method": "x"},
        {"seed": -1},
        {"failure_probability": 1.0},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(kcert.InputError, match=str(next(iter(settings.values())))[:1]):
        kcert.GraphSketch(**{"k": 2} | settings)


@pytest.mark.parametrize("other", [{"k": 3}, {"seed": 1}, {"method": "forests"}, {"capacity": 9}])
def test_mismatched_sketches_are_not_added(other):
    with pytest.raises(kcert.InputError, match="Mismatched"):
        kcert.GraphSketch(2) + kcert.GraphSketch(**{"k": 2} | other)


def test_fewer_than_two_vertices():
    with pytest.raises(kcert.InputError, match="empty"):
        kcert.GraphSketch(1).certify()
    with pytest.raises(kcert.InputError, match="only one vertex"):
        sketch_of([1], [1]).certify()


def test_k_of_1024():
    sketch = sketch_of(*np.triu_indices(1030, 1), k=1024)
    assert sketch.certify().connectivity == 1024


@pytest.mark.parametrize("method", LINEAR_METHODS)
@pytest.mark.parametrize("family", ["random", "power law", "disconnected"])
def test_bridges_connectivity_and_paths(method, family):
    for seed in range(4):
        stream = graphs.dynamic(family, seed, 4)
        labels, counts = stream.labels(), stream.net()
        graph, sketch = (
            graphs.as_igraph(labels, counts),
            stream.sketch(4, method=method, force_sums=True),
        )
        bridges = {(row["src"], row["dst"]) for row in sketch.bridges().to_pylist()}
        assert bridges == {list(counts)[edge] for edge in graph.bridges()}
        for i, j in (
            np.random.default_rng(seed)
            .permutation(len(labels))[: len(labels) // 2 * 2]
            .reshape(-1, 2)
        ):
            u, v, expected = labels[i], labels[j], min(4, graph.edge_connectivity(i, j))
            assert sketch.connectivity(u, v) == expected
            path = sketch.path(u, v)
            assert (path is None) == (expected == 0)
            if path:
                assert (path[0], path[-1]) == (u, v)
                assert all(tuple(sorted(step)) in counts for step in itertools.pairwise(path))


def test_questions_see_later_updates_and_refuse_what_is_unknown():
    sketch = sketch_of([1, 2], [2, 3])
    assert len(sketch.bridges()) == 2
    sketch.insert(1, 3)
    assert len(sketch.bridges()) == 0
    with pytest.raises(kcert.InputError, match="not a vertex"):
        sketch.path(1, 4)
    with pytest.raises(kcert.UndecidedError, match="capacity"):
        graphs.dynamic("cut of k", 0, 8).sketch(8, capacity=1, force_sums=True).bridges()


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(4),
        nx.MultiDiGraph(nx.cycle_graph(4)),
        igraph.Graph.Ring(4),
        scipy.sparse.csr_array(nx.to_numpy_array(nx.cycle_graph(4)) * 0.5),
        pd.DataFrame({"weight": 0.5, "Target": [1, 2, 3, 0], "Source": [0, 1, 2, 3]}),
        pd.DataFrame({"u": [0, 1, 2, 3, 0, 0], "v": [1, 2, 3, 0, 2, 2], "op": [*"+++++-"]}),
        pd.DataFrame([(0, 1), (1, 2), (2, 3), (3, 0)]),
        pa.table({"from": ["0", "1", "2", "3"], "to": [1, 2, 3, 0]}),
        np.array([(0, 1), (1, 2), (2, 3), (3, 0)]),
        [(0, 1), (1, 2), [2, 3, 1], {"src": 3, "dst": 0}],
    ],
)
def test_graph_objects(graph):
    certificate = sketch_of(graph, k=3).certify()
    assert certificate.vertices["vertex"].to_pylist() == [0, 1, 2, 3]
    assert certificate.connectivity == 2


def test_graph_objects_declare_their_vertices():
    named = igraph.Graph.TupleList([("a", "b")])
    named.add_vertex("c")
    assert labels_of(sketch_of(named)) == ["a", "b", "c"]
    assert labels_of(sketch_of(nx.empty_graph(3))) == [0, 1, 2]
    assert labels_of(sketch_of(scipy.sparse.coo_array((3, 3)))) == [0, 1, 2]
    assert labels_of(sketch_of(nx.grid_2d_graph(1, 2))) == ["(0, 0)", "(0, 1)"]
    with pytest.raises(kcert.InputError, match='"1" twice'):
        sketch_of(nx.Graph([(1, "1")]))
    with pytest.raises(kcert.InputError, match="looks like an operation"):
        sketch_of(pd.DataFrame([(0, 1, 1), (0, 1, -1)]))


@pytest.mark.parametrize("rows", [1000, 2**16 + 464])
def test_no_way_to_add_passes_the_limit_on_the_total(tmp_path, rows):
    sketch = kcert.GraphSketch(2, force_sums=True)
    with pytest.raises(kcert.InputError, match="add up to more"):
        sketch.update([1] * 1001, [2] * 1001, 10**15)
    deltas = [10**15 - 1] * 1000 + [0] * (rows - 1000)
    sketch.update([1] * rows, [2] * rows, deltas)
    sketch.update([2], [3], 999)
    sketch.insert(3, 1)
    sketch.save(tmp_path)
    (other := kcert.GraphSketch(2, force_sums=True)).insert(3, 4)
    for full in (sketch, kcert.GraphSketch.load(tmp_path), sketch + kcert.GraphSketch(2)):
        for add, arguments in [
            (full.insert, (1, 4)),
            (full.delete, (1, 4)),
            (full.update, ([4] * rows, [5] * rows)),
            (full.update, (nx.path_graph(9),)),
            (full.__add__, (other,)),
        ]:
            with pytest.raises(kcert.InputError, match="add up to more"):
                add(*arguments)
        certificate = full.certify()
        assert (certificate.k_connected, len(certificate.vertices)) == (True, 3)


@pytest.mark.parametrize("settings", [{}, {"force_sums": True}, {"method": "greedy"}])
def test_cut_off_warns_only_of_edges_that_are_not_there(settings):
    graph = nx.barbell_graph(7, 0)
    graph.remove_edge(0, 1)
    (sketch := kcert.GraphSketch(2, **settings)).update(graph)
    warned = set()
    for pair in itertools.combinations(graph, 2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert bool(sketch.cut_off(edges=[pair])) == (pair == (6, 7))
        warned |= {pair for warning in caught if "is not an edge" in str(warning.message)}
    absent = {tuple(sorted(pair)) for pair in nx.non_edges(graph)}
    assert warned == (absent - {(0, 1)} if settings else absent)

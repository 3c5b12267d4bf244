"""Groups, dead letters and rows, in a user's pipeline."""

import datetime as dt
from pathlib import Path

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms.error_handling import ErrorHandler
from apache_beam.typehints.schemas import named_fields_from_element_type

import kcert
from kcert.io import ReadEdges, WriteCertificate, WriteSketch
from kcert.transforms import Certify, CertifyEvery, SketchEdges, ToRows
from tests import graphs, groups

RING = [("a", "b"), ("b", "c"), ("c", "a")]
#: What the pipeline of this process has output, by the name of the output.
_SEEN = {}


def _keep(element, name):
    _SEEN[name].append(element)


def outputs(build, *flags):
    """Run a pipeline, and return a list for each collection that `build` returns."""
    options = beam.options.pipeline_options.PipelineOptions(list(flags))
    with beam.Pipeline("FnApiRunner", options) as pipeline:
        built = build(pipeline)
        collections = built if isinstance(built, tuple) else (built,)
        for name, collection in enumerate(collections):
            _SEEN[name] = []
            _ = collection | f"Keep {name}" >> beam.Map(_keep, name)
    found = [_SEEN.pop(name) for name in range(len(collections))]
    return found if isinstance(built, tuple) else found[0]


def stamped(pipeline, pairs):
    created = pipeline | beam.Create(pairs, reshuffle=False).with_output_types(object)
    return created | beam.Map(lambda pair: beam.window.TimestampedValue(*pair))


def as_elements(table, form):
    rows = table.to_pylist()
    return {
        "batches": table.to_batches(max_chunksize=500),
        "dicts": rows,
        "rows": [beam.Row(**row) for row in rows],
        "tuples": [tuple(row.values()) for row in rows],
        "frame": [table.to_pandas()],
    }[form]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(i, marks=pytest.mark.thorough) for i in range(2, 20))]
)
def test_seeded_groups_agree_with_igraph(seed, tmp_path):
    streams = groups.tenants(seed, 3, count=4, dense=120 * (seed % 2))
    form = ["dicts", "batches", "rows", "frame", "tuples"][seed % 5]
    elements = as_elements(groups.table_of(streams), form)
    settings = {"by": 1 if form == "tuples" else "tenant", "force_sums": seed % 2, "blocks": 3}

    def build(pipeline):
        """Two sketches with other blocks are flattened, so their ids overlap."""
        half = len(elements) // 2
        first = pipeline | "A" >> beam.Create(elements[:half]) | "a" >> SketchEdges(3, **settings)
        second = pipeline | "B" >> beam.Create(elements[half:])
        second |= "b" >> SketchEdges(3, **settings | {"blocks": 2})
        return (first, second) | beam.Flatten() | Certify(scratch=tmp_path if seed % 3 else None)

    groups.check(outputs(build, "--runtime_type_check"), streams)


def test_read_edges_keeps_the_groups_for_the_next_step(tmp_path):
    (log := tmp_path / "log.csv").write_text("src,dst,net\na,b,1\nb,c,1\nc,a,1\na,b,2\n")
    (sites := tmp_path / "sites.csv").write_text("net,id\n2,z\n")
    certificates = outputs(
        lambda pipeline: (
            pipeline
            | ReadEdges(log, by="net", vertices=sites)
            | SketchEdges(2, by="net")
            | Certify()
        )
    )
    assert {each.group: each.connectivity for each in certificates} == {1: 2, 2: 0}


@pytest.mark.parametrize("method", ["peeling", "greedy"])
def test_each_period_has_a_certificate_for_each_group_so_far(method):
    streams = {
        name: stream.rows(stream.delta > 0) for name, stream in groups.tenants(1, 2, 3).items()
    }
    rows = groups.table_of(streams).to_pylist()
    pairs = [(row, 5 if row["tenant"] != "t2" and i % 2 else 15) for i, row in enumerate(rows)]
    every = CertifyEvery(2, 10, method, by="tenant", blocks=3, force_sums=method == "peeling")
    certificates = outputs(lambda pipeline: stamped(pipeline, pairs) | every)
    for end in (10, 20):
        table = pd.DataFrame([row for row, time in pairs if time < end]).groupby("tenant")
        so_far = {name: graphs.Stream(*own.iloc[:, 1:].to_numpy().T) for name, own in table}
        groups.check([each for each in certificates if each.time.timestamp() == end], so_far)
    assert len(certificates) == 5


def test_a_window_with_no_answer_is_undecided():
    pairs = [(row, 1) for row in RING] + [(("a", "a"), 11), (("a", "b", -1), 21), (("x", "y"), 31)]
    rows = outputs(
        lambda pipeline: (
            stamped(pipeline, pairs)
            | beam.WindowInto(beam.window.FixedWindows(10))
            | SketchEdges(2)
            | Certify(roots=["a"])
            | ToRows("summary")
        )
    )
    rows.sort(key=lambda row: row.time)
    assert [(row.time, row.k_connected) for row in rows] == [
        ("1970-01-01T00:00:10Z", True),
        *((f"1970-01-01T00:00:{end}Z", None) for end in (20, 30, 40)),
    ]
    for row, reason in zip(rows[1:], ["one vertex", "sums to -1", "root"], strict=True):
        assert reason in row.reason


BAD = [
    (("a", None), "dst is missing"),
    (("a", "b", 1.5), "not an exact integer"),
    ("a b", "is not a row"),
    ({"src": "a", "dst": "b", "op": "remvoe"}, "remvoe"),
    ({"src": "", "dst": "b"}, "src is empty"),
    (None, "is not a row"),
]


@pytest.mark.parametrize("is_periodic", [False, True])
def test_bad_rows_become_dead_letters(is_periodic):
    table = pa.table({"src": ["c", None, "d"], "dst": ["d", "b", "a"], "op": ["add", "add", "+"]})
    frame = pd.DataFrame({"src": ["a", "d"], "dst": ["c", "b"], "op": ["add", "ad"]})
    strange = pa.table({"only": [1, 2]})
    elements = [RING[0], *(row for row, _ in BAD), RING[1], table, frame, strange]

    def build(pipeline):
        rows = stamped(pipeline, [(element, time) for time, element in enumerate(elements)])
        if is_periodic:
            good, bad = rows | CertifyEvery(2, 100).with_exception_handling()
        else:
            result = rows | SketchEdges(2).with_exception_handling(dead_letter_tag="errors")
            good, bad = result["good"] | Certify(), result.errors
        return good, bad | beam.Map(lambda letter, time=beam.DoFn.TimestampParam: (time, letter))

    (certificate,), letters = outputs(build)
    assert (certificate.k_connected, certificate.updates, certificate.rejects) == (True, 5, 10)
    expected = [
        *BAD,
        ({"src": None, "dst": "b", "op": "add"}, "missing"),
        ({"src": "d", "dst": "b", "op": "ad"}, "not an operation"),
        (strange, "column"),
    ]
    letters.sort(key=lambda letter: letter[0])
    assert [time for time, _ in letters] == [1, 2, 3, 4, 5, 6, 8, 9, 10]
    for (_, (element, (kind, text, stack))), (row, cause) in zip(letters, expected, strict=True):
        assert element == row and kind is kcert.InputError
        assert cause in text and cause in stack[-1]


def test_a_row_with_no_group_or_a_deletion_under_greedy_is_a_dead_letter():
    bad = [{"t": None, "src": 1, "dst": 2}, {"src": 1, "dst": 2}, ("x", 1, 2)]
    bad.append({"t": "x", "src": 1, "dst": 2, "delta": -1})
    table = pa.table({"t": ["x", "x"], "src": [2, 3], "dst": [3, 2], "delta": [1, -1]})

    def build(pipeline):
        rows = stamped(
            pipeline, [(row, 0) for row in [*bad, table, {"T": "x", "src": 1, "dst": 2}]]
        )
        blocks, letters = rows | SketchEdges(1, "greedy", by="t").with_exception_handling()
        return blocks | Certify(), letters | beam.Keys()

    (certificate,), letters = outputs(build)
    assert (certificate.group, certificate.k_connected, certificate.rejects) == ("x", True, 5)
    assert letters == [{"src": "3", "dst": "2", "delta": -1, "t": "x"}, *bad]


def test_without_handling_a_bad_row_is_named():
    with pytest.raises(Exception, match=r"In the row \('a', None\), dst is missing"):
        outputs(lambda pipeline: stamped(pipeline, [(("a", None), 0)]) | SketchEdges(1))


def test_an_event_that_cannot_be_applied_still_stops_the_job():
    event = {"op": "u", "before": None, "after": {"src": "a", "dst": "b"}}
    with pytest.raises(Exception, match="does not say which link"):
        outputs(
            lambda p: tuple(p | beam.Create([event]) | SketchEdges(1).with_exception_handling())
        )


def test_read_edges_gives_the_bad_lines_to_an_error_handler(tmp_path):
    (log := tmp_path / "log.csv").write_text("src,dst\na,b\nb,\nb,c\n")

    def build(pipeline):
        with ErrorHandler(beam.Keys()) as handler:
            edges = pipeline | ReadEdges(log).with_exception_handling(error_handler=handler)
        return edges | SketchEdges(1) | Certify(), handler.output()

    (certificate,), (row,) = outputs(build)
    assert (certificate.k_connected, certificate.rejects) == (True, 1)
    assert (row.file, row.line, row.row) == (str(log), 3, "b,")


def test_rows_have_one_schema_and_the_certificates_values(tmp_path):
    links = [(1, 2), (2, 3), (3, 1), (3, 4)]
    certificates = [
        kcert.certify(links, k=2, weak_points=True, weights={4: 2.5, 1: 9}),
        kcert.certify(RING, k=2),
        kcert.certify(links, k=2, vertex=True, weak_points=True, roots=[1]),
    ]
    tables = ["summary", "edges", "vertices", "worst", "weak_points", "skeleton"]

    def build(pipeline):
        created = pipeline | beam.Create(certificates)
        rows = [created | ToRows(name) for name in tables]
        _ = rows[0] | "Summary" >> beam.io.WriteToParquet(str(tmp_path / "summary" / "part"))
        _ = rows[3] | "Worst" >> beam.io.WriteToAvro(str(tmp_path / "worst"))
        for name, own in zip(tables, rows, strict=True):
            assert [*dict(named_fields_from_element_type(own.element_type))][:2] == [
                "group",
                "time",
            ]
            assert isinstance(
                beam.coders.registry.get_coder(own.element_type), beam.coders.RowCoder
            ), name
        return tuple(own | f"Encode {i}" >> beam.Reshuffle() for i, own in enumerate(rows))

    found = dict(zip(tables, outputs(build), strict=True))
    for row, certificate in zip(found["summary"], certificates, strict=True):
        summary = certificate.summary() | {"late": 0}
        assert row._asdict() == {name: summary.get(name) for name in row._fields}
    for name in tables[1:]:
        sizes = [len(getattr(each, name) or ()) for each in certificates]
        assert len(found[name]) == sum(sizes)
    by_edge, by_vertex = found["worst"]
    assert (by_edge.lost, [*map(tuple, by_edge.edges)]) == (2.5, [("3", "4", 1)])
    assert (by_vertex.rank, list(by_vertex.separator), by_vertex.proved) == (1, ["3"], True)
    assert pq.read_table(tmp_path / "summary")["connectivity"].to_pylist() == [1, 2, 1]


def test_rows_have_the_group_and_the_periods_end():
    pairs = [({"net": 7, "src": u, "dst": v}, 61) for u, v in RING]
    every = CertifyEvery(2, dt.timedelta(minutes=1), by="net", blocks=2)
    rows = outputs(lambda pipeline: stamped(pipeline, pairs) | every | ToRows("vertices"))
    assert [row[:3] for row in rows] == [("7", "1970-01-01T00:02:00Z", label) for label in "abc"]


def test_what_cannot_keep_groups_refuses(run):
    def sketched(pipeline):
        return pipeline | beam.Create([("x", 1, 2)]) | SketchEdges(1, by=1)

    with pytest.raises(kcert.InputError, match="keeps no groups"):
        outputs(lambda pipeline: sketched(pipeline) | WriteSketch("stored"))
    with pytest.raises(Exception, match="ToRows"):
        outputs(lambda pipeline: sketched(pipeline) | Certify() | WriteCertificate("out"))
    assert not Path("out").exists()
    with pytest.raises(Exception, match="beside one without"):
        outputs(
            lambda p: (
                (sketched(p), p | "Plain" >> beam.Create(RING) | "One" >> SketchEdges(1))
                | beam.Flatten()
                | Certify()
            )
        )
    with pytest.raises(kcert.InputError, match="keeps no groups"):
        CertifyEvery(1, 10, by="t", start="stored")
    with pytest.raises(kcert.InputError, match="not a table"):
        ToRows("cut")

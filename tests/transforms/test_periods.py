"""Certificates over time: replays, and `CertifyEvery` under TestStream."""

import json
import random
import time
from collections import Counter
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from kcert import Certificate, InputError
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.updates import Updates
from kcert.io import WriteCertificate
from kcert.sketch.parameters import Parameters
from kcert.streaming.periods import Schedule
from kcert.transforms import CertifyEvery
from kcert.transforms.periodic import running
from kcert.transforms.periodic.certifier import CertifyPeriod
from kcert.transforms.periodic.gate import Gate
from kcert.transforms.periodic.messages import Arrival
from tests import graphs
from tests.conftest import EXAMPLE, SHARED_GRAPHS, contents, needs_shared_graphs
from tests.streams import BagState, ValueState, history

OUTPUT = []


def keep(certificate):
    OUTPUT.append(certificate)


def check(certificate, rows):
    stream = graphs.Stream(*np.array(rows)[:, 1:].T)
    assert certificate.updates == len(rows)
    if min(stream.net().values()) < 0:
        assert "deleted more often" in certificate.reason
    else:
        graphs.check_certificate(certificate, stream.labels(), stream.net())


@pytest.mark.parametrize("seed", range(4))
def test_every_period_matches_igraph(seed):
    rng, rows = random.Random(seed), history(seed)
    # Each row is delivered with its own period, or early, or late.
    due = [row[0] // 10 + rng.choices([0, -1, 1], [20, 3, seed % 2])[0] for row in rows]
    due = [7 if period > 7 else 5 if period in (3, 4) else max(period, 0) for period in due]
    source = test_stream.TestStream()
    for period in range(8):
        some = [row for row, d in zip(rows, due, strict=True) if d == period]
        rng.shuffle(some)
        if some and period % 2:
            table = pa.table(
                dict(zip(["time", "src", "dst", "delta"], zip(*some, strict=True), strict=True))
            )
            source.add_elements([TimestampedValue(table, 10 * period)])
        elif some:
            source.add_elements([TimestampedValue(row[1:], row[0]) for row in some])
        source.advance_watermark_to(10 * period + 10)
    OUTPUT.clear()
    with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(streaming=True)) as p:
        certifying = CertifyEvery(4, "10s", force_sums=True, blocks=5)
        _ = p | source.advance_watermark_to_infinity() | certifying | beam.Map(keep)

    by_end = {int(certificate.time.timestamp()): certificate for certificate in OUTPUT}
    assert (len(OUTPUT), sorted(by_end)) == (8, list(range(10, 90, 10)))
    entered = [max(row[0] // 10, d) for row, d in zip(rows, due, strict=True)]
    for period in range(8):
        certificate = by_end[10 * period + 10]
        if period in (3, 4):  # closed only once period 5 arrives, so they get its stragglers
            check(certificate, [row for row in rows if row[0] < 30])
        else:
            check(certificate, [row for row, e in zip(rows, entered, strict=True) if e <= period])
    late = sum(e > row[0] // 10 for row, e in zip(rows, entered, strict=True))
    assert sum(certificate.late for certificate in OUTPUT) == late
    assert bool(late) == bool(seed % 2)
    assert {True, False} <= {certificate.k_connected for certificate in OUTPUT}


@pytest.mark.parametrize("settings", [{"force_sums": True}, {"method": "greedy"}])
def test_vertex_failures_period_by_period(settings):
    """A bow tie, and then an edge that takes the weight off its knot."""
    bow_tie = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 3)]
    source = test_stream.TestStream().add_elements([TimestampedValue(row, 0) for row in bow_tie])
    source.advance_watermark_to(10).add_elements([TimestampedValue((1, 5), 10)])
    OUTPUT.clear()
    with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(streaming=True)) as p:
        certifying = CertifyEvery(2, 10, vertex=True, blocks=3, **settings)
        _ = p | source.advance_watermark_to_infinity() | certifying | beam.Map(keep)
    answers = sorted((c.time.timestamp(), c.kind, c.connectivity) for c in OUTPUT)
    assert answers == [(10, "vertex", 1), (20, "vertex", 2)]


def drained(gate, state):
    """What the gate sends once the watermark is at infinity."""
    timer, sent = ValueState([Timestamp(micros=2**60)]), []
    while timer:
        sent += gate.on_due(state, timer, timer.pop())
    return sent


def test_a_drain_certifies_no_period_that_is_still_to_come():
    hour, now = 3600 * 10**6, time.time_ns() // 1000
    gate, state = Gate(Parameters.choose(2), 1, Schedule(hour), [], by_clock=True), ValueState()
    rows = Updates.of([1, 2], [2, 3])._replace(time=np.array([now - 2 * hour, now + 9 * hour]))
    list(gate.process((0, Arrival(rows)), state, ValueState()))
    ends = [(close.period + 1) * hour for _, close in drained(gate, state)]
    assert len(ends) >= 2
    assert max(ends) <= time.time_ns() // 1000 + 10**6


@pytest.mark.parametrize(("k", "blocks", "every"), [(3, 4, 10), (2, 5, 10), (2, 4, 20)])
def test_state_of_other_settings_is_refused(k, blocks, every):
    arrival = 0, Arrival(Updates.of([1], [2])._replace(time=np.array([0])))
    list(
        Gate(Parameters.choose(2), 4, Schedule(10), []).process(
            arrival, state := ValueState(), ValueState()
        )
    )
    with pytest.raises(InputError, match="restored state"):
        list(
            Gate(Parameters.choose(k), blocks, Schedule(every), []).process(
                arrival, state, ValueState()
            )
        )


@pytest.mark.parametrize(
    ("method", "bad", "rejects"),
    [("greedy", [(1, 2, -1)], range(1, 2)), ("peeling", [(1, 2, 10**15)] * 1500, range(500, 1501))],
)
def test_updates_that_the_sketch_cannot_take_fail_no_bundle(method, bad, rejects):
    source = test_stream.TestStream()
    for moment, rows in enumerate([[(1, 2, 1), (2, 3, 1), *bad], [(3, 1, 1)]]):
        source.add_elements([TimestampedValue(row, 10 * moment) for row in rows])
        source.advance_watermark_to(10 * moment + 10)
    OUTPUT.clear()
    with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(streaming=True)) as p:
        _ = (
            p
            | source.advance_watermark_to_infinity()
            | CertifyEvery(2, 10, method)
            | beam.Map(keep)
        )
    last = max(OUTPUT, key=lambda certificate: certificate.time)
    assert (last.k_connected, last.updates + last.rejects) == (True, 3 + len(bad))
    assert last.rejects in rejects


@pytest.mark.parametrize("seed", range(5))
def test_snapshots_are_consistent_in_any_order_of_delivery(seed, monkeypatch):
    monkeypatch.setattr(running, "BUFFER_BYTES", 10_000)
    monkeypatch.setattr(running, "PIECE_BYTES", 5000)
    rng, rows, parameters = (
        random.Random(seed),
        history(seed),
        Parameters.choose(4, force_sums=True),
    )
    gate, state = Gate(parameters, 3, Schedule(10), []), ValueState()
    arrivals = [
        Updates.of(*part[:, 1:].T)._replace(time=part[:, 0])
        for part in np.array_split(np.array(rows), 40)
    ]
    sent = [
        out for item in arrivals for out in gate.process((0, Arrival(item)), state, ValueState())
    ]
    sent += drained(gate, state)
    for stage, kinds in [
        (running.RunningSketch(parameters), (ValueState, BagState, BagState)),
        (CertifyPeriod(parameters, 3, Schedule(10), Question()), (ValueState, BagState)),
    ]:
        rng.shuffle(sent)
        states = {key: [kind() for kind in kinds] for key, _ in sent}
        sent = [out for element in sent for out in stage.process(element, *states[element[0]])]
    assert len(sent) == 8
    assert not any(any(state) for state in states.values())
    for certificate in sent:
        check(certificate, [row for row in rows if row[0] < times.from_datetime(certificate.time)])


@pytest.mark.parametrize("form", ["epoch", "milliseconds", "iso", "parquet", "jsonl"])
def test_a_replay_in_any_order(run, form):
    rows, base = history(1), 1_700_000_000
    shuffled = [(base + t, *rest) for t, *rest in random.Random(0).sample(rows, len(rows))]
    spell = {"milliseconds": lambda t: 1000 * t, "iso": lambda t: times.iso(t * 10**6)}.get(
        form, int
    )
    records = [{"time": spell(t), "src": u, "dst": v, "delta": d} for t, u, v, d in shuffled]
    if form == "parquet":
        table = pa.Table.from_pylist(records)
        pq.write_table(table.set_column(0, "time", table[0].cast(pa.timestamp("s"))), "log")
    elif form == "jsonl":
        Path("log").write_text("\n".join(map(json.dumps, records)))
    else:
        Path("log").write_text(
            "\n".join(",".join(map(str, r)) for r in [records[0], *map(dict.values, records)])
        )
    result = run(
        "certify",
        "log",
        "-k",
        4,
        "--every",
        "10s",
        "--force-sums",
        "--json",
        "--check",
        "-o",
        "out",
    )
    printed = [json.loads(line) for line in result.out.splitlines()]
    assert [row["time"] for row in printed] == [
        times.iso((base + 10 * p) * 10**6) for p in range(1, 9)
    ]
    for period, row in enumerate(printed, 1):
        prefix = graphs.Stream(*np.array([r for r in rows if r[0] < 10 * period])[:, 1:].T)
        assert row["connectivity"] == min(4, graphs.connectivity(prefix.labels(), prefix.net()))
    assert result.status == 1
    assert pq.read_table("out/timeline.parquet")["updates"].to_pylist() == [
        r["updates"] for r in printed
    ]
    for folder in ["out", *Path("out/periods").iterdir()]:
        assert run("verify", folder, "log").status == 0


def test_the_timeline_is_printed_and_drawn(run):
    lines = run("certify", EXAMPLE, "-k", 3, "--every", "1h", "-o", "out").out.splitlines()
    changes = [(line[13:18], line.split()[1]) for line in lines if line.startswith("  2026")]
    assert changes == [("09:00", "YES."), ("10:00", "NO."), ("11:00", "YES."), ("14:00", "NO.")]
    assert run("report", "out").status == 0
    page = Path("out/report.html").read_text()
    assert [*map(page.count, ["<td>broke", "<td>healed", 'class="step"'])] == [2, 1, 1]


@pytest.mark.parametrize(
    ("text", "every", "cause"),
    [
        ("src,dst\n1,2\n", "1h", "Give --time"),
        ("src,dst,time\n1,2,5\n2,3,noon\n", "1h", 'line 3: "noon" is not a time'),
        ("src,dst,time\n1,2,5\n", "soon", "not a duration"),
        ("src,dst,time\n1,2,5\n2,3,1700000000\n", "1s", "more than 100,000 periods"),
        ("src,dst,op,time\n2,3,+,0\n1,2,-,15\n1,2,+,25\n", "10s", "before 1970-01-01T00:00:20Z"),
    ],
)
def test_a_failed_replay_harms_no_earlier_one(run, text, every, cause):
    run("certify", EXAMPLE, "-k", 3, "--every", "1d", "-o", "out")
    (period,) = Path("out/periods").iterdir()
    before = sorted(Path("out").rglob("*")), contents(period)
    Path("log.csv").write_text(text)
    run("certify", "log.csv", "-k", 1, "--every", every, "-o", "out").refused(cause)
    assert (sorted(Path("out").rglob("*")), contents(period)) == before


@needs_shared_graphs
@pytest.mark.parametrize("flags", [[], ["--ignore-isolated", "--force-sums"]])
def test_the_haggle_replay(run, flags):
    path = SHARED_GRAPHS / "haggle-one-cambridge-city-complete.tsv"
    columns = ["--time", 1, "--src", 3, "--dst", 4, "--op", 5]
    result = run(
        "certify", path, *columns, "-k", 3, "--every", "1h", "--components", "--json", *flags
    )
    log = [line.split("\t") for line in path.read_text().splitlines()]
    log = np.array([(int(t), int(u), int(v), 1 if op == "up" else -1) for t, _, u, v, op in log])
    printed = [json.loads(line) for line in result.out.splitlines()]
    assert (result.status, len(printed)) == (0, log[:, 0].max() // 3600 + 1)
    for hour, row in enumerate(printed, 1):
        prefix = graphs.Stream(*log[log[:, 0] < 3600 * hour, 1:].T)
        counts = prefix.net()
        labels = sorted({end for edge in counts for end in edge}) if flags else prefix.labels()
        assert row["vertices"] == len(labels)
        if labels:
            assert row["connectivity"] == min(3, graphs.connectivity(labels, counts, False))
            assert row["components"] == len(graphs.edge_classes(labels, counts, 3, False))
    assert len(Counter(row["connectivity"] for row in printed)) > 2 * bool(flags)


@pytest.mark.parametrize(
    "text",
    [
        "1700000000",
        "1700000000.0",
        "1700000000000",
        "1700000000000000",
        "1700000000000000000",
        "2023-11-14T22:13:20Z",
        "2023-11-14 22:13:20",
        "2023-11-14T23:13:20+01:00",
        "20231114T221320Z",
    ],
)
def test_one_time_in_many_spellings(text):
    assert times.parse(text) == times.parse_all(pa.array([text]))[0] == 1_700_000_000 * 10**6


def test_durations():
    assert [times.duration(text, "x") for text in ("1h30m", "90min", "5400", 5400.0)] == [
        54 * 10**8
    ] * 4
    for text in ("0s", "-1h", "1x", "", "0.1ms"):
        with pytest.raises(InputError, match="not a duration"):
            times.duration(text, "x")


def test_each_period_is_written_to_its_own_folder(run):
    rows = [TimestampedValue((1, 2), 5), TimestampedValue((2, 3), 15)]

    def write(folder):
        with beam.Pipeline("FnApiRunner") as p:
            updates = p | beam.Create(range(2)) | beam.Map(rows.__getitem__)
            _ = updates | CertifyEvery(1, 10) | WriteCertificate(folder)

    write("out")
    periods = sorted(Path("out/periods").iterdir())
    assert [path.name for path in periods] == ["19700101T000010Z", "19700101T000020Z"]
    assert [len(Certificate.load(path).vertices) for path in [*periods, "out"]] == [2, 3, 3]
    run("certify", EXAMPLE, "-k", 1, "-o", "batch")
    with pytest.raises(InputError, match="holds a batch job's certificate"):
        write("batch")


def test_a_period_before_the_root_does_not_set_the_exit_status(run):
    Path("log.csv").write_text("time,src,dst\n5,a,b\n25,b,c\n")
    replay = "certify", "log.csv", "-k", 1, "--every", "10s", "--check", "--json"
    result = run(*replay, "--root", "c")
    answers = [json.loads(line)["k_connected"] for line in result.out.splitlines()]
    assert (result.status, answers) == (0, [None, None, True])
    run(*replay, "--root", "z").refused("is not a vertex")

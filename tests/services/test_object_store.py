"""s3:// paths, against a local S3 server."""

import contextlib
import gzip
import itertools
import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest
from google.auth import exceptions

from kcert.core.errors import StorageError
from kcert.io import ReadEdges
from kcert.io.formats import lines
from kcert.io.fs import commit, conditional, files, spill
from kcert.io.stores import checkpoint
from tests import faults, graphs
from tests.conftest import EXAMPLE, write_log
from tests.services.conftest import free_port
from tests.services.s3 import as_cloud_storage, hang_up, refusal
from tests.streams import Watcher, rows


def test_everything_in_a_bucket(run, s3, monkeypatch):
    """Beam's flags come before the environment, which here names a closed port."""
    client, flags = s3.client, s3.flags
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    monkeypatch.setattr(lines, "SPAN_BYTES", 2000)
    stream = graphs.dynamic("cut below k", 0, 4)
    client.upload_file(write_log("a.csv", stream), "data", "logs/a.csv")
    run("generate", "cycle", "-n", 5, "--churn", 0, "--output", "b.parquet")
    client.upload_file("b.parquet", "data", "logs/b.parquet")
    scratch = ["--temp_location", "s3://data/temp", "--blocks", 2, "--force-sums"]

    assert (
        run(
            "sketch", "s3://data/logs/*.csv", "-k", 4, "-o", "s3://data/sketch", *flags, *scratch
        ).status
        == 0
    )
    for k in (3, 4):
        inputs = ["s3://data/sketch", "s3://data/logs/b.parquet"]
        result = run("certify", *inputs, "-k", k, "--json", "-o", "s3://data/out", *flags, *scratch)
        assert (result.json["connectivity"], result.json["updates"]) == (3, len(stream.src) + 5)
        assert run("verify", "s3://data/out", "s3://data/logs", *flags).status == 0
    assert run("report", "s3://data/out", *flags).status == 0
    names = [
        ".kcert-commit",
        "edges.parquet",
        "report.html",
        "skeleton.parquet",
        "summary.parquet",
        "vertices.parquet",
    ]
    assert (s3.names("out"), s3.names("temp")) == ([f"out/{name}" for name in names], [])
    run("certify", "s3://data/absent.csv", "-k", 1, *flags).refused("s3://data/absent.csv: no such")


def test_a_replay_in_a_bucket(run, s3):
    assert run("certify", EXAMPLE, "-k", 3, "--every", "1h", "-o", "s3://data/out").status == 0
    assert "out/periods/20260302T100000Z/summary.parquet" in s3.names()
    assert run("report", "s3://data/out", "--output", "page.html").status == 0


def test_repairs_scenarios_and_exports_in_a_bucket(run, s3):
    s3.client.upload_file(EXAMPLE, "data", "log.csv")
    log, out = "s3://data/log.csv", "s3://data/out"
    for _ in range(2):  # each replaces its own files
        assert run("mend", log, "-k", 3, "-o", out).status == 0
        assert run("what-if", log, "--fail-vertex", "Paris", "-o", "s3://data/if").status == 0
        assert run("report", out, "-o", "s3://data/r.xlsx").status == 0
    assert run("verify", out, log).status == 0
    again = [
        "certify",
        log,
        f"{out}/links.parquet",
        "-k",
        3,
        "--weak-points",
        "-o",
        "s3://data/new",
    ]
    assert run(*again, "--check").status == 0
    assert run("diff", out, "s3://data/new", "--json").json["better"]


def test_the_library_needs_only_the_usual_variables_and_no_beam(s3):
    code = """
import sys, kcert
sketch = kcert.GraphSketch(2)
sketch.update([1, 2, 3], [2, 3, 1])
sketch.save("s3://data/sketch")
loaded = kcert.GraphSketch.load("s3://data/sketch")
print(loaded.certify().k_connected, "apache_beam" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"], done.stderr


def test_what_cannot_be_reached_is_named(run, s3, monkeypatch, tmp_path):
    run("certify", "s3://absent/a.csv", "-k", 1).refused("s3://absent/a.csv", "no such bucket")
    s3.hook = lambda request, serve: refusal(request, 403, "AccessDenied")
    run("certify", "s3://data/a.csv", "-k", 1).refused("s3://data/a.csv", "403 Forbidden")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    run("certify", "s3://data/a.csv", "-k", 1).refused("s3://data", "no credentials")


def test_listing_agrees_with_the_keys(s3):
    """A key that ends in a slash marks a folder, and is no file."""
    names = ["a", "log", "log 1+%20é.csv", "log/b", "log/empty", "logs/c/d", "z"]
    for key in [*names, "log/", "log/void/", "logs/c/"]:
        s3.put(key, b"" if key.endswith(("/", "empty")) else key.encode())
    for prefix in ("", "l", "log", "log/", "logs/c", "q"):
        assert list(files.listing("s3://data", prefix)) == [
            n for n in names if n.startswith(prefix)
        ]
    for name in names:
        with files.open_bytes(f"s3://data/{name}") as stream:
            assert stream.read() == (b"" if name.endswith("empty") else name.encode())
    assert files.expand("s3://data/log*/*") == ["s3://data/log/b", "s3://data/log/empty"]


def test_409_is_a_reason_to_retry_and_412_is_a_lost_race(s3):
    path, writes = "s3://data/a", itertools.count()

    def busy(request, serve):
        is_busy = request.method == "PUT" and next(writes) % 3 < 2
        return refusal(request, 409, "ConditionalRequestConflict") if is_busy else serve()

    s3.hook = busy
    assert conditional.replace(path, b"first", None)
    assert conditional.replace(path, b"second", first := conditional.version(path))
    assert not conditional.replace(path, b"third", first)
    assert not conditional.replace(path, b"third", None)
    assert files.read_bytes(path) == b"second"


def test_a_job_outlasts_a_dropped_answer_to_every_third_request(run, s3, monkeypatch):
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    s3.client.upload_file(
        write_log("a.csv", log := graphs.dynamic("cut below k", 0, 4)), "data", "a"
    )
    numbers = itertools.count()

    def dropping(request, serve):
        answer = serve()
        return answer if next(numbers) % 3 else hang_up(request)

    s3.hook, flags = dropping, ["-k", 4, "--temp_location", "s3://data/temp", "--blocks", 2]
    assert run("sketch", "s3://data/a", *flags, "-o", "s3://data/sketch").status == 0
    result = run("certify", "s3://data/sketch", *flags, "--json", "-o", "s3://data/out").json
    s3.hook = None
    assert (result["connectivity"], result["updates"]) == (3, len(log.src))
    assert run("verify", "s3://data/out", "a.csv").status == 0


def disturb(server, step, fault):
    """Let `fault` answer the `step`-th request that changes the bucket. Returns the counter."""
    steps = itertools.count()

    def hook(request, serve):
        if request.method in ("GET", "HEAD") or next(steps) != step:
            return serve()
        server.hook = None
        return fault(server, request, serve)

    server.hook = hook
    return steps


def kill(server, request, serve):
    """For the bucket, a writer that is refused from now on is dead."""
    server.hook = lambda request, serve: refusal(request, 403)
    return refusal(request, 403)


def fail(server, request, serve):
    return refusal(request, 403)


def lose_the_answer(server, request, serve):
    serve()
    return hang_up(request)


@pytest.mark.parametrize("kind", [faults.Sketches, faults.Certificates, faults.Timelines])
@pytest.mark.parametrize("fault", [kill, fail, lose_the_answer, "race"])
def test_a_writer_that_is_disturbed_at_any_step_leaves_a_whole_result(s3, monkeypatch, kind, fault):
    monkeypatch.setattr(commit, "_SWAPPING", contextlib.nullcontext())  # rivals are threads here
    store, seen = kind("s3://data/out", 2), []

    def race(server, request, serve):
        outcomes[2] = faults.attempt(store, 2)
        return serve()

    # All of a timeline's steps take six minutes, so each fault has its own sixth of them.
    stride = 6 if kind is faults.Timelines and "KCERT_EVERY_STEP" not in os.environ else 1
    for step in itertools.count(
        [kill, fail, lose_the_answer, "race"].index(fault) % stride, stride
    ):
        store.reset()
        assert len(s3.names()) == store.expected_files() + (not store.adds)
        outcomes = {1: None}
        steps = disturb(s3, step, race if fault == "race" else fault)
        outcomes[1] = faults.attempt(store, 1)
        s3.hook = None
        if fault is kill:  # it could not learn what became of its write
            outcomes[1] = outcomes[1] or None
        assert fault is not lose_the_answer or outcomes[1]
        seen.append(faults.check_outcome(store, outcomes))
        assert fault != "race" or any(outcomes.values())
        if next(steps) <= step:
            break
    assert 1 in seen[-1]
    assert len({*map(frozenset, seen)}) > 1 or fault is lose_the_answer


@pytest.mark.parametrize("scheme", ["s3", "gs"])
def test_a_stream_from_a_bucket_to_a_bucket(run, s3, monkeypatch, scheme):
    monkeypatch.setattr(checkpoint, "REWRITE_SECONDS", 0)
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", s3.url)
    s3.hook, bucket = as_cloud_storage() if scheme == "gs" else None, f"{scheme}://data"
    places = {"source": f"{bucket}/in", "output": f"{bucket}/out"}
    watcher = Watcher("-k", 1, "--blocks", 2, "--keep", 2, "--snapshots", 1, **places)
    for name, text, updates in [("a", rows(0), 3), ("a", rows(0, 5), 5), ("b", rows(5), 8)]:
        s3.put(f"in/{name}", text)
        assert (watcher.counts(), watcher.rows[-1]["k_connected"]) == ((updates, 0), True)
    assert watcher.counts() == (8, 0)
    assert sum(key.endswith("summary.parquet") for key in s3.names()) == 2
    last = f"{bucket}/out/periods/{watcher.folder().name}"
    assert run("verify", last, f"{bucket}/in").status == 0
    latest = json.loads(files.read_bytes(f"{bucket}/out/latest.json"))
    assert (latest["folder"], latest["updates"]) == (last, watcher.rows[-1]["updates"])
    assert run("certify", f"{bucket}/out", "--json").json["updates"] == latest["updates"]
    for k in (1, 1):  # the second replaces the first, by conditional writes and removals
        assert run("certify", f"{last}/sketch", "-k", k, "-o", f"{bucket}/whole").status == 0
    assert run("verify", f"{bucket}/whole", f"{bucket}/in").status == 0


def test_a_quiet_period_takes_few_requests_and_spaces_its_checkpoints(run, s3):
    watcher, written = Watcher("-k", 1, source="s3://data/in", output="s3://data/out"), []
    s3.put("in/a", rows(0))
    watcher.period()
    stream = watcher.stream()
    watcher.stream = lambda: stream  # starting anew takes requests of its own

    def timing(request, serve):
        is_checkpoint = request.method == "PUT" and request.path.endswith("checkpoint.json")
        written.extend([time.time()] * is_checkpoint)
        return serve()

    s3.hook, s3.requests = timing, []
    watcher.look(10)
    assert (len(watcher.rows), watcher.rows[-1]["changed"]) == (2, False)
    assert len(s3.requests) <= 20, s3.requests
    assert written[1] - written[0] >= 1


def test_a_fault_of_googles_credentials_is_translated():
    with (
        pytest.raises(StorageError, match="gs://b/f: cannot read it: none were found"),
        files.reporting("gs://b/f", "read it"),
    ):
        raise exceptions.DefaultCredentialsError("none were found")


def test_the_submitter_reads_a_small_sample_of_each_file(run, s3, monkeypatch):
    client, flags = s3.client, s3.flags
    for name in ("log.csv", "log.parquet"):
        run("generate", "regular", "-n", 100_000, "--churn", 0, "--output", name)
    Path("log.csv.gz").write_bytes(gzip.compress(Path("log.csv").read_bytes(), 1))
    for name in (large := ["log.csv", "log.csv.gz", "log.parquet"]):
        assert Path(name).stat().st_size > 2 * 10**6
        client.upload_file(name, "data", f"logs/{name}")
    for number in range(int(os.environ.get("KCERT_REMOTE_FILES", 20)) - len(large)):
        client.copy_object(
            Bucket="data", Key=f"more/{number}", CopySource=f"data/logs/{large[number % 3]}"
        )
    fetched = Counter()

    def counting(request, serve):
        fetched[request.path] += len((answer := serve()).data)
        return answer

    s3.hook = counting
    ReadEdges(["s3://data/logs", "s3://data/more/*"])
    assert 0 < max(fetched.values()) <= 10**6
    monkeypatch.setattr(lines, "SPAN_BYTES", 10**6)
    result = run("certify", "s3://data/logs", "-k", 8, *flags)
    assert "1,200,000 updates" in result.out
    assert 'The workers read such input as Parquet; ends in columns "src"' in result.out
    run("certify", "s3://data/logs/log.parquet", "-k", 8, "--every", "1h", *flags).refused(
        "Give --time"
    )


def test_an_object_is_read_in_one_version_or_not_at_all(s3):
    s3.put("empty", b"")
    assert files.open_bytes("s3://data/empty").read() == b""
    s3.put("log", b"a" * 2**20)
    with files.open_bytes("s3://data/log") as stream:
        assert stream.read(1) == b"a"
        s3.put("log", b"b" * 2**20)
        with pytest.raises(OSError, match="412"):
            stream.read()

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
from kcert.io.fs import commit, conditional, files, object_stores, ranges, spill
from kcert.io.fs.clouds import amazon
from kcert.io.stores import checkpoint
from tests import faults, graphs
from tests.conftest import EXAMPLE, write_log
from tests.services.conftest import free_port
from tests.services.s3 import as_cloud_storage, hang_up, refusal, without_length
from tests.streams import Watcher, rows

each_store = pytest.mark.parametrize("store", ["s3", "azfs"], indirect=True)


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


def test_what_cannot_be_reached_is_named(run, s3):
    run("certify", "s3://absent/a.csv", "-k", 1).refused("s3://absent/a.csv", "no such bucket")
    s3.hook = lambda request, serve: refusal(request, 403, "AccessDenied")
    run("certify", "s3://data/a.csv", "-k", 1).refused("s3://data/a.csv", "403 Forbidden")


@pytest.mark.parametrize("may_list", [True, False])
def test_a_public_bucket_is_read_with_no_credentials(run, s3, public, may_list):
    s3.put("logs/a.csv", Path(EXAMPLE).read_bytes())
    public(may_list)
    for given in ["s3://data/logs/a.csv", *["s3://data/logs", "s3://data/*/*.csv"] * may_list]:
        assert run("certify", given, "-k", 3, "--json").json["connectivity"] == 2
    refused = run("certify", "s3://data/logs/a.csv", "-k", 3, "-o", "s3://data/out")
    refused.refused("s3://data/out", "403 Forbidden", "no credentials", "AWS_PROFILE")


def test_credentials_that_come_late_are_used(s3, public, monkeypatch):
    monkeypatch.setattr(amazon, "_UNSIGNED_SECONDS", 0)
    public(may_list=True)
    with pytest.raises(StorageError, match="no credentials"):
        files.write_bytes("s3://data/a", b"a")
    Path(os.environ["AWS_SHARED_CREDENTIALS_FILE"]).write_text(
        "[default]\naws_access_key_id = test\naws_secret_access_key = test\n"
    )
    s3.hook = lambda request, serve: serve() if request.authorization else refusal(request, 403)
    files.write_bytes("s3://data/a", b"a")
    assert s3.names() == ["a"]


def test_an_object_with_content_encoding_gzip_is_read_or_the_cause_is_named(run, s3, monkeypatch):
    run("generate", "regular", "-n", 5000, "--churn", 0, "--output", "log.csv")
    packed = gzip.compress(Path("log.csv").read_bytes())
    assert len(packed) > 2 * ranges.LEAST_FETCH
    s3.client.put_object(Bucket="data", Key="logs/log.csv", Body=packed, ContentEncoding="gzip")
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", s3.url)
    s3.hook, expected = as_cloud_storage(), run("certify", "log.csv", "-k", 2, "--json").json
    for given in ("gs://data/logs/log.csv", "gs://data/logs"):
        found = run("certify", given, "-k", 2, "--json").json
        assert (found["updates"], found["vertices"]) == (expected["updates"], 5000)

    def in_chunks(request, serve):  # as Google is reported to send a large one
        answer = hook(request, serve)
        return without_length(packed, answer) if request.path.endswith(".csv") else answer

    hook, s3.hook = s3.hook, in_chunks
    for given in ("gs://data/logs/log.csv", "gs://data/logs"):
        run("certify", given, "-k", 2).refused("logs/log.csv", "Content-Encoding: gzip")


@each_store
def test_listing_agrees_with_the_keys(store):
    """A key that ends in a slash marks a folder, and is no file."""
    server, bucket = store
    names = ["a", "log", "log 1+%20é.csv", "log/b", "log/empty", "logs/c/d", "z"]
    for key in [*names, "log/", "log/void/", "logs/c/"]:
        server.put(key, b"" if key.endswith(("/", "empty")) else key.encode())
    for prefix in ("", "l", "log", "log/", "logs/c", "q"):
        assert list(files.listing(bucket, prefix)) == [n for n in names if n.startswith(prefix)]
    for name in names:
        with files.open_bytes(f"{bucket}/{name}") as stream:
            assert stream.read() == (b"" if name.endswith("empty") else name.encode())
    assert files.expand(f"{bucket}/log*/*") == [f"{bucket}/log/b", f"{bucket}/log/empty"]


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


@pytest.mark.parametrize(
    ("store", "kind"),
    [
        *itertools.product(["s3", "azfs"], [faults.Sketches, faults.Certificates]),
        ("s3", faults.Timelines),
    ],
    indirect=["store"],
)
@pytest.mark.parametrize("fault", [kill, fail, lose_the_answer, "race"])
def test_a_writer_that_is_disturbed_at_any_step_leaves_a_whole_result(
    store, monkeypatch, kind, fault
):
    monkeypatch.setattr(commit, "_SWAPPING", contextlib.nullcontext())  # rivals are threads here
    server, bucket = store
    stored, seen = kind(f"{bucket}/out", 2), []

    def race(server, request, serve):
        outcomes[2] = faults.attempt(stored, 2)
        return serve()

    # All of a timeline's steps take six minutes, so each fault has its own sixth of them.
    stride = 6 if kind is faults.Timelines and "KCERT_EVERY_STEP" not in os.environ else 1
    for step in itertools.count(
        [kill, fail, lose_the_answer, "race"].index(fault) % stride, stride
    ):
        stored.reset()
        assert len(server.names()) == stored.expected_files() + (not stored.adds)
        outcomes = {1: None}
        steps = disturb(server, step, race if fault == "race" else fault)
        outcomes[1] = faults.attempt(stored, 1)
        server.hook = None
        if fault is kill:  # it could not learn what became of its write
            outcomes[1] = outcomes[1] or None
        assert fault is not lose_the_answer or outcomes[1]
        seen.append(faults.check_outcome(stored, outcomes))
        assert fault != "race" or any(outcomes.values())
        if next(steps) <= step:
            break
    assert 1 in seen[-1]
    assert len({*map(frozenset, seen)}) > 1 or fault is lose_the_answer


@pytest.mark.parametrize("store", ["s3", "gs", "azfs"], indirect=True)
def test_a_stream_from_a_bucket_to_a_bucket(run, store, monkeypatch):
    monkeypatch.setattr(checkpoint, "REWRITE_SECONDS", 0)
    server, bucket = store
    places = {"source": f"{bucket}/in", "output": f"{bucket}/out"}
    watcher = Watcher("-k", 1, "--blocks", 2, "--keep", 2, "--snapshots", 1, **places)
    for name, text, updates in [("a", rows(0), 3), ("a", rows(0, 5), 5), ("b", rows(5), 8)]:
        server.put(f"in/{name}", text)
        assert (watcher.counts(), watcher.rows[-1]["k_connected"]) == ((updates, 0), True)
    assert watcher.counts() == (8, 0)
    assert sum(key.endswith("summary.parquet") for key in server.names()) == 2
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


@each_store
def test_an_object_is_read_in_one_version_or_not_at_all(store):
    server, bucket = store
    server.put("empty", b"")
    assert files.open_bytes(f"{bucket}/empty").read() == b""
    server.put("log", b"a" * 2**20)
    with files.open_bytes(f"{bucket}/log") as stream:
        assert stream.read(1) == b"a"
        server.put("log", b"b" * 2**20)
        with pytest.raises(OSError, match="another writer has changed it"):
            stream.read()


@pytest.mark.parametrize("store", ["s3", "gs", "azfs"], indirect=True)
def test_an_object_changes_only_from_the_expected_version(store):
    path, bucket = f"{store[1]}/a b%20é", object_stores.of(store[1])
    assert bucket.replace(path, b"first", None)
    first = bucket.version(path)
    assert bucket.replace(path, b"second", first)
    for data, expected in [(b"third", None), (b"third", first), (None, first)]:
        assert not bucket.replace(path, data, expected)
    assert files.read_bytes(path) == b"second"
    second = bucket.version(path)
    assert bucket.replace(path, None, second)
    assert not bucket.replace(path, b"third", second)
    assert not files.exists(path)
    files.write_bytes(path, b"first")
    bucket.copy(path, f"{path}2")
    bucket.remove([f"{store[1]}/absent", path])
    assert {name: file.size for name, file in files.listing(store[1]).items()} == {"a b%20é2": 5}

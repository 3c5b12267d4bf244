"""Jobs on clusters/standalone, whose TaskManagers and Python workers share only a bucket."""

import json
import os
import random
import re
import shlex
import signal
import subprocess
import sys
import time
import urllib.request

import numpy as np
import pyarrow.parquet as pq
import pytest

import kcert
from kcert.core import times
from kcert.io.stores import timeline_store
from tests import graphs, groups, twin
from tests.conftest import ROOT, eventually, in_background, write_log
from tests.services.s3 import hang_up, refusal

KCERT = [sys.executable, "-m", "kcert"]


class Cluster:
    def __init__(self, folder):
        words = shlex.split((folder / "env").read_text().replace("\\\n", ""))
        variables = dict(word.split("=", 1) for word in words if "=" in word)
        self.folder, self.url = folder, variables["FLINK_URL"]
        self.flags = variables["FLINK"].split()

    def ask(self, path, method="GET"):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return json.load(opener.open(urllib.request.Request(self.url + path, method=method)))

    def last_job(self):
        return max(self.ask("/jobs/overview")["jobs"], key=lambda job: job["start-time"])

    def faults(self):
        return self.ask(f"/jobs/{self.last_job()['jid']}/exceptions")["exceptionHistory"]["entries"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flink") / "cluster"
    environment = os.environ | {"KCERT_PYTHON": sys.executable}
    with in_background(ROOT / "clusters" / "standalone", folder, env=environment) as process:
        eventually(lambda: (folder / "env").exists() or process.poll() is not None, 400)
        yield Cluster(folder)


def test_a_taskmanager_is_killed_in_a_job_from_bucket_to_bucket(run, s3, cluster):
    """The kill comes after the shuffle, when the first block is stored."""
    run("generate", "planted", "-n", 4000, "--cut", 3, "--churn", 1, "--output", "log.parquet")
    s3.client.upload_file("log.parquet", "data", "log.parquet")

    def killing(request, serve):
        if request.method == "PUT" and "/run-" in request.path:
            s3.hook = None
            os.kill(int((cluster.folder / "taskmanager-1" / "pid").read_text()), signal.SIGKILL)
        return serve()

    s3.hook, blocks = killing, 16
    job = ["certify", "s3://data/log.parquet", "-k", "4", "--json", "--output", "s3://data/out"]
    job += ["--blocks", str(blocks), *cluster.flags, *s3.flags]
    done = subprocess.run([*KCERT, *job], capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    assert re.search(r"^After 0:\d\d:\d\d, \d+ of \d+ tasks finished", done.stderr, re.MULTILINE)
    faults = cluster.faults()  # a second comes if Flink restarts before it misses the TaskManager
    assert s3.hook is None and len(faults) in (1, 2)
    assert not any("Traceback" in fault["stacktrace"] for fault in faults)
    local = run("certify", "log.parquet", "-k", 4, "--json").json
    sizes = dict.fromkeys(["sketch_bytes", "skeleton"])  # these follow the order of the updates
    assert json.loads(done.stdout) | sizes == local | sizes
    assert json.loads(done.stdout)["connectivity"] == 3
    stored = {path for method, path in s3.requests if method == "PUT" and "/run-" in path}
    assert blocks <= len(stored) <= 2 * blocks  # the finished blocks alone, some of them twice
    assert s3.names("temp") == []
    assert run("verify", "s3://data/out", "s3://data/log.parquet").status == 0


def test_an_input_error_ends_a_job_once_with_one_line(run, s3, cluster):
    s3.put("log.csv", "src,dst,op\n" + "a,b,add\n" * 30_000 + "a,b,remvoe\n")
    job = ["certify", "s3://data/log.csv", "-k", "1", *s3.flags]
    done = subprocess.run(
        [*KCERT, *job, *cluster.flags], capture_output=True, text=True, timeout=400
    )
    flink, lines = cluster.last_job(), done.stderr.splitlines()
    assert (done.returncode, flink["state"]) == (2, "CANCELED"), done.stderr
    assert len(cluster.faults()) <= 1
    assert flink["name"].startswith("kcert-")
    assert [line for line in lines if not line.startswith("After 0:")] == [
        f"Submitted the job {flink['name']}.",
        f"Its id is {flink['jid']}: {cluster.url}/#/job/running/{flink['jid']}/overview",
        run(*job).err.removesuffix("\n"),
    ]
    assert '"remvoe"' in lines[-1] and s3.names() == ["log.csv"]


def test_a_streams_input_error_comes_back_through_its_output(run, s3, cluster):
    s3.put("in/log.csv", "src,dst,op,time\na,b,add,1000\na,b,remove,1001\n")
    job = ["stream", "s3://data/in", "-k", "1", "--every", "5s", "--expire", "1h", *s3.flags]
    flags = [flag for flag in cluster.flags if not flag.startswith("--temp_location")]
    command = [*KCERT, *job, "-o", "s3://data/out", *flags, "--max_bundle_time_mills=50"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert (done.returncode, cluster.last_job()["state"]) == (2, "CANCELED"), done.stderr
    assert len(cluster.faults()) <= 1
    local = run(*job, "-o", "out")
    assert "--expire" in local.err
    assert done.stderr.splitlines()[3:] == local.err.splitlines()[1:]
    assert s3.names("out/kcert-") == []


def test_groups_agree_with_igraph(run, s3, cluster):
    streams = groups.tenants(1, 3, count=20, dense=700)
    pq.write_table(groups.table_of(streams), "log.parquet")
    s3.client.upload_file("log.parquet", "data", "log.parquet")
    job = ["certify", "s3://data/log.parquet", "-k", "3", "--by", "tenant", "--blocks", "3"]
    job += ["--output", "s3://data/out", *cluster.flags, *s3.flags]
    done = subprocess.run([*KCERT, *job], capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    assert run("verify", "s3://data/out", "log.parquet", "--by", "tenant", *s3.flags).status == 0
    groups.check(kcert.Groups.load("s3://data/out").values(), streams)
    assert s3.names("temp") == []


def test_a_stream_loses_nothing_when_one_request_in_twenty_fails(run, s3, cluster):
    stream, rng, failed = graphs.dynamic("cut below k", 1, 6), random.Random(0), []
    parts = [stream.rows(rows) for rows in np.array_split(np.arange(len(stream.src)), 8)]
    faults = [
        lambda request, serve: refusal(request, 500, "InternalError"),
        lambda request, serve: refusal(request, 503, "SlowDown"),
        lambda request, serve: refusal(request, 403, "ExpiredToken"),  # which no client retries
        lambda request, serve: hang_up(request),
        lambda request, serve: serve() and hang_up(request),
    ]

    def failing(request, serve):
        if request.user_agent.string.startswith("Boto3") or rng.random() >= 1 / 20:
            return serve()
        failed.append(request.path)
        return rng.choice(faults)(request, serve)

    def add(number):
        s3.client.upload_file(write_log("part.csv", parts[number]), "data", f"in/{number}.csv")

    def printed(updates):
        assert job.poll() is None
        with open("printed") as lines:
            return [row for row in map(json.loads, lines) if row["updates"] >= updates]

    command = ["stream", "s3://data/in", "-k", 6, "--every", "4s", "--force-sums", "--json"]
    command += ["--snapshots", 1, "--blocks", 3, "--output", "s3://data/out", *s3.flags]
    command += [*cluster.flags, "--max_bundle_time_mills=50"]
    add(0)
    with open("printed", "w") as out, in_background(*KCERT, *command, stdout=out) as job:
        eventually(lambda: printed(1), 300)
        s3.hook = failing
        for number in range(1, len(parts)):
            add(number)
            time.sleep(4)
        eventually(lambda: printed(len(stream.src))[1:], 300)
        assert cluster.faults() == []
        cluster.ask(f"/jobs/{cluster.last_job()['jid']}?mode=cancel", "PATCH")
        job.wait(60)
    s3.hook = None
    periods = timeline_store.read("s3://data/out")
    ends = [times.parse(row["time"]) for row in periods]
    assert len(failed) >= 10
    assert set(np.diff(ends)) == {4 * 10**6}
    assert (periods[-1]["updates"], periods[-1]["connectivity"]) == (len(stream.src), 5)
    folder = timeline_store.period_folder("s3://data/out", ends[-1])
    assert run("verify", folder, write_log("log.csv", stream)).status == 0
    stored, expected = kcert.GraphSketch.load(f"{folder}/sketch"), stream.sketch(6, force_sums=True)
    assert twin.of_blocks(stored._blocks()) == twin.of_blocks(expected._blocks())

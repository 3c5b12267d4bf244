"""The streaming job on Flink, from a real broker, with a worker killed in mid-stream."""

import contextlib
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from apache_beam.portability.api import beam_fn_api_pb2_grpc
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer
from kafka import KafkaProducer

import kcert
from kcert import times
from kcert.io import timeline_store
from tests import graphs, twin
from tests.conftest import ROOT, eventually, in_background, write_log
from tests.services.conftest import free_port, is_listening


@contextlib.contextmanager
def worker_pool():
    """Python workers as processes of their own, so that one can be killed."""
    pool, server = (
        BeamFnExternalWorkerPoolServicer(use_process=True),
        grpc.server(ThreadPoolExecutor()),
    )
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield port, pool._worker_processes
    finally:
        server.stop(0)
        for worker in list(pool._worker_processes.values()):
            worker.kill()


def test_no_update_is_lost_or_counted_twice(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])
    monkeypatch.setenv("KCERT_FLINK_LOG", str(log := tmp_path / "flink.log"))
    stream = graphs.dynamic("cut below k", 1, 6)
    stream = stream.rows(np.argsort(-stream.delta, kind="stable"))  # so no prefix is negative
    parts = np.array_split(np.arange(len(stream.src)), 30)
    broker = f"127.0.0.1:{(port := free_port())}"

    def covering(updates):
        assert flink.poll() is None, log.read_text()[-5000:]
        return [row for row in timeline_store.read("out") if row["updates"] >= updates]

    with in_background(ROOT / "clusters" / "kafka", port), worker_pool() as (pool, workers):
        eventually(lambda: is_listening(port), 300)
        producer = KafkaProducer(bootstrap_servers=broker, enable_idempotence=True)

        def send(rows):
            for row in zip(*(column.tolist() for column in stream.rows(rows)), strict=True):
                message = json.dumps(dict(zip(stream._fields, row, strict=True)))
                producer.send("links", message.encode(), partition=0)
            producer.flush()

        send(parts[0])
        producer.send("links", b"{not json", partition=1)
        job = ["stream", f"kafka://{broker}/links", "-k", 6, "--every", "3s", "--force-sums"]
        job += ["--snapshots", 1, "--blocks", 3, "--output", "out"]
        job += ["--environment_type=EXTERNAL", f"--environment_config=127.0.0.1:{pool}"]
        with in_background(ROOT / "clusters" / "flink", *job) as flink:
            eventually(lambda: covering(len(parts[0])), 400)
            checkpoints = log.read_text().count("Completed checkpoint")
            eventually(lambda: log.read_text().count("Completed checkpoint") > checkpoints)
            for number, part in enumerate(parts[1:]):
                send(part)
                if number == 20:
                    next(worker for worker in workers.values() if worker.poll() is None).kill()
                time.sleep(0.4)
            last = eventually(lambda: covering(len(stream.src))[1:], 300)[0]

        producer.close()

    assert "from Checkpoint" in log.read_text()
    assert (last["updates"], last["rejects"], last["connectivity"]) == (len(stream.src), 1, 5)
    folder = timeline_store.period_folder("out", times.parse(last["time"]))
    assert run("verify", folder, write_log("log.csv", stream)).status == 0
    # One partition keeps its order, so each snapshot must be exactly that of some prefix.
    for row in {row["updates"]: row for row in timeline_store.read("out")}.values():
        folder = timeline_store.period_folder("out", times.parse(row["time"]))
        stored, prefix = (
            kcert.GraphSketch.load(f"{folder}/sketch"),
            stream.rows(slice(row["updates"])),
        )
        expected = prefix.sketch(6, force_sums=True)
        assert twin.of_blocks(stored._blocks()) == twin.of_blocks(expected._blocks())
        assert row["connectivity"] == min(
            6, graphs.connectivity(prefix.labels(), prefix.net(), False)
        )

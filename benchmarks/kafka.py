"""`kcert stream` on a backlog in Kafka, beside the same pipeline when it only reads the topic"""

import contextlib
import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks import measure
from kcert.io.stores import checkpoint, row_store

CLUSTERS = Path(__file__).parent.parent / "clusters"
ROUNDS, PARTITIONS = 3, 2
#: The broker's first start includes fetching its jars.
START_SECONDS = 600
FORMS = {"csv": "{},{},{}", "json": '{{"src": "{}", "dst": "{}", "delta": {}}}'}
#: The command with a reader that takes each message from the client, and parses none.
ONLY_READING = """
import sys
from kcert.cli.main import main
from kcert.io import messages
messages.parse = lambda *_: ([], [])
sys.exit(main())
"""


@contextlib.contextmanager
def started(*command: Any, **options: Any) -> Iterator[subprocess.Popen]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen(list(map(str, command)), **quiet, **options) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGTERM)


def create_topics(broker: str) -> None:
    """Wait for the broker, and create a topic for each form.

    A producer would create them too, but gives up on a topic if the broker is slow to start.
    """
    admin = AdminClient({"bootstrap.servers": broker, "log_level": 0})
    topics = [NewTopic(topic, PARTITIONS) for topic in FORMS]
    for created in admin.create_topics(topics, request_timeout=START_SECONDS).values():
        created.result()


def rate(command: Sequence[Any], url: str, count: int, folder: Path, kcert: str) -> float:
    """Messages a second, from the first checkpoint that has any until the one that has all."""
    with tempfile.TemporaryDirectory(dir=folder) as output:
        job = ["stream", url, "-k", 8, "--every", "1h", "--output", output]
        with started(*command, *job, env=os.environ | {"KCERT": kcert}) as process:
            seen: dict[int, float] = {}
            while count not in seen:
                assert process.poll() is None
                time.sleep(0.1)
                with contextlib.suppress(ValueError):
                    _, state = checkpoint.begin(f"{output}/checkpoint")
                    position = row_store.read_position(
                        f"{output}/checkpoint", state and state.position
                    )
                    seen.setdefault(
                        sum(entry["offset"] for entry in position.values()), time.time()
                    )
        first = min(filter(None, seen))
        return (count - first) / (seen[count] - seen[first])


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    (script := options.data / "only_reading.py").write_text(ONLY_READING)
    columns = [c.tolist() for c in measure.stream_columns("power-law", vertices=500_000)]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        broker = f"127.0.0.1:{listener.getsockname()[1]}"
    rows = []
    with started(CLUSTERS / "kafka", broker.partition(":")[2]):
        create_topics(broker)
        producer = Producer(
            {"bootstrap.servers": broker, "enable.idempotence": True, "log_level": 0}
        )
        for topic, form in FORMS.items():
            for number, row in enumerate(zip(*columns, strict=True)):
                producer.produce(topic, form.format(*row))
                if number % 50_000 == 0:
                    producer.flush()
            producer.flush()
            for place in ("local", "Flink"):
                rates = [
                    rate(
                        [CLUSTERS / "flink"] if place == "Flink" else program,
                        f"kafka://{broker}/{topic}",
                        len(columns[0]),
                        options.data,
                        " ".join(program),
                    )
                    for program in (measure.KCERT, (sys.executable, str(script))) * ROUNDS
                ]
                own, reading = (statistics.median(rates[turn::2]) for turn in (0, 1))
                rows.append((f"{topic}, {place}", own, reading))
    measure.table(
        ["", "kcert", "only reading"], [(n, f"{a:,.0f}", f"{b:,.0f}") for n, a, b in rows]
    )
    for name, own, reading in rows:
        if "Flink" in name:
            measure.target(f"{name}: the rate over only reading", own / reading, least=0.5)

"""10 M Debezium events in JSON Lines, beside `pyarrow.json`; and memory as the log grows"""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import measure

EVENTS, SITES, LINKS, BATCH = 10**7, 20_000, 200_000, 100_000
#: Arrow is given the types, as it cannot infer one from a block in which an image is always null.
PARSE = """
import sys, pyarrow as pa, pyarrow.json as json
text, number = pa.string(), pa.int64()
row = pa.struct({"id": number, "src": text, "dst": text, "gbps": number})
source = pa.struct({"connector": text, "table": text, "ts_ms": number})
schema = pa.schema({"before": row, "after": row, "source": source, "op": text, "ts_ms": number})
json.read_json(sys.argv[1], parse_options=json.ParseOptions(schema))
"""


def joined(*parts: object) -> pa.Array:
    texts = [part if isinstance(part, str) else pa.array(part).cast(pa.string()) for part in parts]
    return pc.binary_join_element_wise(*texts, "")


def feed(path: Path, events: int) -> Path:
    """A table's history: each event creates a link, or moves it, or deletes it."""
    if path.exists():
        return path
    rng, ends = np.random.default_rng(0), np.full((2, LINKS), -1)

    def images(ids: np.ndarray) -> pa.Array:
        a, z = ends[:, ids]
        rows = joined('{"id":', ids, ',"src":"site-', a, '","dst":"site-', z, '","gbps":10}')
        return pc.if_else(a < 0, "null", rows)

    with open(path, "wb") as file:
        for first in range(0, events, BATCH):
            ids = rng.choice(LINKS, BATCH, replace=False)
            old, was_there = images(ids), ends[0, ids] >= 0
            is_deleted = was_there & (rng.random(BATCH) < 0.2)
            ends[:, ids] = np.where(is_deleted, -1, rng.integers(SITES, size=(2, BATCH)))
            op = np.where(is_deleted, "d", np.where(was_there, "u", "c"))
            time = 1_780_000_000_000 + first + np.arange(BATCH)
            source = ',"source":{"connector":"postgresql","table":"links","ts_ms":'
            parts = '{"before":', old, ',"after":', images(ids), source, time, '},"op":"', op
            lines = joined(*parts, '","ts_ms":', time, "}\n")
            file.write("".join(lines.to_pylist()).encode())
    return path


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    sizes = {"tiny": BATCH, "tenth": EVENTS // 10, "whole": EVENTS}
    paths = {name: feed(options.data / f"events-{n}.jsonl", n) for name, n in sizes.items()}
    start = options.data / "events-start.jsonl"
    with open(paths["tiny"]) as file:
        start.write_text("".join(file.readlines(2000)))
    certify = (*measure.KCERT, "certify", "-k", 4)
    costs = measure.interleaved(
        {
            "pyarrow.json, start-up": (sys.executable, "-c", PARSE, start),
            "pyarrow.json": (sys.executable, "-c", PARSE, paths["whole"]),
            "kcert, start-up": (*certify, start),
            "kcert, 1 M events": (*certify, paths["tenth"]),
            "kcert": (*certify, paths["whole"]),
            "kcert --edge-id id": (*certify, paths["whole"], "--edge-id", "id"),
        }
    )
    measure.table(
        ["", "time", "CPU", "peak memory"], [(n, *cost.row()) for n, cost in costs.items()]
    )
    own, arrow = (
        costs[name].seconds - costs[f"{name}, start-up"].seconds
        for name in ("kcert", "pyarrow.json")
    )
    measure.target("kcert over pyarrow.json, less start-up", own / arrow, most=2)
    growth = costs["kcert"].peak_bytes / costs["kcert, 1 M events"].peak_bytes
    measure.target("the growth of memory for ten times the events", growth, most=1.5)

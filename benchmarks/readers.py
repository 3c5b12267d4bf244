"""the whole job on dense13's 10 M rows, as Parquet, as text and as states"""

from argparse import Namespace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks import measure

_AS_STATES = ("CSV", "CSV, string labels", "power-law")


def run(options: Namespace) -> None:
    measure.warm_up(options.data)
    paths = {
        "Parquet": measure.stream_file(options.data, "dense13.parquet", "dense13"),
        "CSV": measure.stream_file(options.data, "dense13.csv", "dense13"),
        "CSV, string labels": options.data / "strings.csv",
        "whitespace": options.data / "dense13.txt",
    }
    table = pq.read_table(paths["Parquet"])
    plain = {"quoting_style": "none", "quoting_header": "none"}
    csv.write_csv(table, paths["whitespace"], csv.WriteOptions(delimiter=" ", **plain))
    for end, name in enumerate(("src", "dst")):
        labels = pc.utf8_replace_slice(table[name].cast(pa.string()), 0, 0, "router-")
        table = table.set_column(end, name, labels)
    csv.write_csv(table, paths["CSV, string labels"], csv.WriteOptions(**plain))

    commands = {name: (*measure.KCERT, "certify", path, "-k", 8) for name, path in paths.items()}
    skewed = measure.stream_file(options.data, "skewed.csv", "power-law", "--vertices", 830_000)
    commands["power-law"] = (*measure.KCERT, "certify", skewed, "-k", 2)
    commands |= {f"{name}, --latest": (*commands[name], "--latest") for name in _AS_STATES}
    costs = measure.interleaved(commands, rounds=3)
    measure.table(
        ["", "time", "CPU", "peak memory"], [(n, *cost.row()) for n, cost in costs.items()]
    )
    for name, most in (("CSV", 1.5), ("CSV, string labels", 3)):
        measure.target(
            f"{name} over Parquet", costs[name].seconds / costs["Parquet"].seconds, most=most
        )
    for name in _AS_STATES:
        ratio = costs[f"{name}, --latest"].seconds / costs[name].seconds
        measure.target(f"{name}: --latest over summing", ratio, most=3)

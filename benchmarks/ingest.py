"""dense13 ingested and certified, by the library and by the command, beside GraphZeppelin"""

import statistics
import time
from argparse import Namespace

import kcert
from benchmarks import measure

ROUNDS = 7
SETTINGS = [(8, "peeling"), (1, "peeling"), (64, "peeling")]
PEER = "GraphZeppelin's whole process, k=1"
#: How many times over the whole processes read dense13.
PASSES = (1, 2, 4, 8)


def run(options: Namespace) -> None:
    columns = measure.stream_columns("dense13")

    def ours(k: int, method: str) -> float:
        sketch = kcert.GraphSketch(k, method)
        cost = measure.seconds(
            lambda: (sketch.update(*columns), sketch.certify()), time.process_time
        )
        assert sketch.certify().k_connected
        return cost

    def theirs() -> float:
        """One worker and one reader. Its whole process counts, final flush and query included."""
        path = measure.stream_file(options.data, "dense13.bin", "dense13")
        return measure.process(options.graphzeppelin, path, 1, 1, 1).cpu_seconds

    ours(8, "peeling")
    costs: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        for k, method in SETTINGS:
            costs.setdefault(f"kcert {method}, k={k}", []).append(ours(k, method))
        if options.graphzeppelin:
            costs.setdefault(PEER, []).append(theirs())
    rate = {name: len(columns[0]) / statistics.median(cost) for name, cost in costs.items()}
    millions = {name: [len(columns[0]) / 1e6 / c for c in cost] for name, cost in costs.items()}
    rows = [(name, measure.spread(rates, "M")) for name, rates in millions.items()]
    measure.table(["", "updates per CPU second"], rows)
    if options.graphzeppelin:
        ratio = rate["kcert peeling, k=8"] / rate[PEER]
        measure.target("the library's rate over that of GraphZeppelin's process", ratio, least=3.5)
        processes(options, len(columns[0]))
    else:
        print("GraphZeppelin was not run: give --graphzeppelin.")


def processes(options: Namespace, updates: int) -> None:
    """Whole processes on the same binary files, and the size at which their CPU times meet."""
    measure.warm_up(options.data)
    rows, millions, leads = [], [], []
    for passes in PASSES:
        name = "dense13.bin" if passes == 1 else f"dense13x{passes}.bin"
        path = measure.stream_file(options.data, name, "dense13", "--passes", passes)
        commands = {
            "ours": (*measure.KCERT, "certify", path, "-k", 8),
            "theirs": (options.graphzeppelin, path, 1, 1, 1),
        }
        ours, theirs = (c.cpu_seconds for c in measure.interleaved(commands, rounds=5).values())
        millions.append(passes * updates / 1e6)
        leads.append(theirs - ours)
        rows.append(
            (f"{millions[-1]:.1f} M", f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}")
        )
    measure.table(["updates", "CPU of kcert certify -k 8", "of GraphZeppelin", "ratio"], rows)
    slope, intercept = statistics.linear_regression(millions, leads)
    print(f"By a straight line, the two take the same CPU at {-intercept / slope:.0f} M updates.")

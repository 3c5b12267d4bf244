"""a stream whose sketch is 6 GB: its largest element and commit, and its time for a period"""

import os
import pickle
import tempfile
import time
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

from benchmarks import measure
from kcert.api.stream_setup import stream_of
from kcert.cli import arguments
from kcert.io.stores import timeline_store
from kcert.streaming import rounds
from kcert.transforms.rounds import GatherResults, RunTask, messages_of, steps_of
from tests.streams import BagState, ValueState

VERTICES = 1_150_000


def run(options: Namespace) -> None:
    """The steps of the Beam pipeline are called in turn, and all that passes is measured."""
    log = measure.stream_file(
        options.data, "large.parquet", "regular", "-n", VERTICES, "--degree", 16
    )
    largest: dict[str, int] = defaultdict(int)

    def note(what: str, size: int) -> None:
        largest[what] = max(largest[what], size)

    with tempfile.TemporaryDirectory(dir=options.data) as folder:
        (inbox := Path(folder, "in")).mkdir()
        os.link(log, inbox / "a.parquet")
        flags = ["-k", "8", "--force-sums", "--every", "1s", "--output", f"{folder}/out"]
        stream, _ = stream_of(str(inbox), arguments.parse(["stream", str(inbox), *flags]).options)
        seconds = []
        for _ in range(2):
            start, before = time.time(), timeline_store.read(stream.output)
            while not [
                r for r in timeline_store.read(stream.output) if r["changed"] and r not in before
            ]:
                step = rounds.plan(stream, time.time_ns() // 1000, is_local=False)
                messages = list(messages_of("0" * 32, step)) if step else []
                for after in steps_of(stream).values():
                    results = [out for message in messages for out in RunTask().process(message)]
                    note("keys of one step", len({key for key, _ in messages}) - 1)
                    sizes = [len(pickle.dumps(element)) for element in (*messages, *results)]
                    note("bytes of an element", max(sizes, default=0))
                    note("bytes of all the elements and state of one step", sum(sizes))
                    gather, states = GatherResults(after), (ValueState(), BagState())
                    messages = [
                        out for result in results for out in gather.process(result, *states)
                    ]
            seconds.append(time.time() - start)
            (inbox / "b.csv").write_text("src,dst\n0,leaf\n")
        size = timeline_store.read(stream.output)[-1]["sketch_bytes"]
    rows = [(f"most {what}", f"{value:,}") for what, value in largest.items()]
    rows += [
        ("the first period", f"{seconds[0]:.0f} s"),
        ("one more update", f"{seconds[1]:.0f} s"),
    ]
    measure.table(["", "measured"], rows)
    measure.target("the sketch, in GB", size / 1e9, least=3)
    most = largest["bytes of all the elements and state of one step"]
    measure.target("a step's elements and state, in MB", most / 1e6, most=64)

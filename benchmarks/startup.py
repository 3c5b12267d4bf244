"""the first run with no compiled code, later runs, and `--help`"""

import os
import tempfile
from argparse import Namespace

from benchmarks import measure
from benchmarks.measure import KCERT


def run(options: Namespace) -> None:
    path = measure.stream_file(options.data, "warm.parquet", "planted")
    command = (*KCERT, "certify", path, "-k", 8, "--force-sums", "--components")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, later = (measure.process(*command, env=environment) for _ in range(2))
    assert "compiling" in first.errors
    assert not later.errors
    costs = {"first run": first, "later run": later, "--help": measure.process(*KCERT, "--help")}
    measure.table(
        ["", "time", "CPU", "peak memory"], [(n, *cost.row()) for n, cost in costs.items()]
    )
    measure.target("the first run's compiling, in seconds", first.seconds - later.seconds, most=45)

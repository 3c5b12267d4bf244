import contextlib
import gc
import json
import os
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from kcert.certifier import certifier
from kcert.cli.main import main
from kcert.core import jit

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "examples" / "backbone.csv"
SHARED_GRAPHS = ROOT.parent / "shared" / "graphs"
#: 125 seeds, of which every run takes the first few and CI takes all.
many_seeds = pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 125), marks=pytest.mark.thorough)], ids=str
)


def pytest_collection_finish():
    """Each full search for garbage would otherwise walk all of Beam's and numba's modules."""
    gc.freeze()


def needs_shared_graphs(test):
    skip = pytest.mark.skipif(not SHARED_GRAPHS.is_dir(), reason="no ../shared/graphs")
    return pytest.mark.thorough(skip(test))


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)

    def refused(self, *fragments):
        """Assert a refusal whose one message has all of these fragments."""
        assert (self.status, self.out) == (2, ""), self
        assert "Traceback" not in self.err
        for fragment in fragments:
            assert fragment in self.err


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jit._CompileNotice, "said", True)  # it depends on what ran before

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capfd.readouterr())

    return run


def counting_fresh_answers(monkeypatch):
    """A list that gains an entry whenever a sketch is certified afresh."""
    calls, certify = [], certifier.certify
    monkeypatch.setattr(certifier, "certify", lambda *a, **k: calls.append(1) or certify(*a, **k))
    return calls


def write_log(path, stream):
    rows = (f"{u},{v},{delta}\n" for u, v, delta in zip(*stream, strict=True))
    Path(path).write_text("src,dst,delta\n" + "".join(rows))
    return path


def eventually(condition, seconds=90):
    """The first true value of a condition that another process brings about."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


@contextlib.contextmanager
def in_background(*command, **options):
    """A process, and its children, for the length of the block."""
    process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    try:
        yield process
    finally:
        for stop in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, stop)
                process.wait(20)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}

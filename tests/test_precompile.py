"""`python -m kcert.precompile` reaches every kernel, with one signature each."""

import subprocess
import sys

SCRIPT = """
import importlib, pkgutil, runpy
from numba.core.dispatcher import Dispatcher
import kcert.graph, kcert.io.formats, kcert.queries, kcert.sketch, kcert.verifier

runpy.run_module("kcert.precompile", run_name="__main__")
for package in (kcert.graph, kcert.io.formats, kcert.queries, kcert.sketch, kcert.verifier):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if isinstance(value, Dispatcher) and value.targetoptions.get("nogil"):
                print(f"{module.name}.{name}", len(value.signatures))
"""


def test_every_kernel_is_compiled_and_only_once():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compiled = dict(map(str.split, done.stdout.splitlines()))
    assert "kcert.sketch.ingest.absorb.absorb" in compiled
    assert {name: times for name, times in compiled.items() if times != "1"} == {}

"""The memory that one worker may use, and how a job shares it out."""

import bisect
import contextlib
import ctypes
import dataclasses
import functools
import math
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from kcert.core.errors import InputError
from kcert.core.limits import MAX_K, local_workers
from kcert.core.settings import DEFAULT_BLOCKS

#: What Python, Beam and the kernels take before any data, and the least that a thread works in.
BASE_BYTES, _THREAD_BYTES = 370 * 10**6, 200 * 10**6
#: The smallest budget that `--memory` accepts.
LEAST_BYTES = 500 * 10**6
#: The bytes that adding up takes for each buffered half-edge.
HALF_EDGE_BYTES = 100
#: The most bytes that keying was measured to take for a row of text labels.
_TEXT_ROW_BYTES = 300
#: The half-edges of a block that fits the cache, and of one that Flink holds with ease in a group.
_CACHED_HALF_EDGES, _GROUPED_HALF_EDGES = 2**19, 2**23
_MOST_BLOCKS = 4096
#: The bytes that certifying was measured to take for each vertex.
VERTEX_BYTES = 200
#: The same for each edge of the skeleton, by whether vertices fail and whether every cut is needed.
_EDGE_BYTES = {(False, False): 32, (False, True): 65, (True, False): 350, (True, True): 350}
#: What a dense skeleton's edge was measured to take besides, for flows and for the sorted table.
_DENSE_EDGE_BYTES = 96
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


class Size(NamedTuple):
    """Lower bounds on a graph's size, and the parts of a question that cost memory."""

    vertices: int
    edges: int = 0
    k: int = 1
    by_vertex: bool = False
    needs_every_cut: bool = False

    @property
    def skeleton(self) -> int:
        return min(self.edges, self.k * self.vertices)

    @property
    def certifying_bytes(self) -> int:
        """An estimate of the memory that a worker needs to certify, not counting the sketch."""
        each = _EDGE_BYTES[self.by_vertex, self.needs_every_cut]
        return BASE_BYTES + VERTEX_BYTES * self.vertices + each * self.skeleton

    @property
    def ample_bytes(self) -> int:
        """A high estimate of the same, for choosing a k. The low one is for refusing a job."""
        return self.certifying_bytes + _DENSE_EDGE_BYTES * self.skeleton


@dataclasses.dataclass(frozen=True)
class Budget:
    """A worker's memory budget, from `--memory`.

    With no `limit`, the budget is half the memory of the machine that evaluates it, and no job is
    refused.
    """

    limit: int | None = None
    #: A job that only stores the sketch needs no room for a certificate.
    certifies: bool = True

    @classmethod
    def parse(cls, text: str | None) -> "Budget":
        """The budget for a size such as "500MB" or "2GiB". None gives the default."""
        if text is None:
            return cls()
        found = re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+) *([kmgt]i?|)b?", text.strip().lower())
        if not found:
            raise InputError(f"--memory {text!r} is not a size. Write it as 500MB or 2GB.")
        if (limit := int(float(found[1]) * _UNITS[found[2]])) < LEAST_BYTES:
            raise InputError(
                f"--memory {text} is too small: a worker needs {LEAST_BYTES // 10**6}MB or more, "
                "most of it for Python and Beam."
            )
        return cls(limit)

    @property
    def total(self) -> int:
        """The bytes for the whole worker."""
        return self.limit or max((machine_memory() or 0) // 2, 2 * LEAST_BYTES)

    @property
    def threads(self) -> int:
        """The number of threads that both the cores and the budget allow."""
        return max(min(local_workers(), (self.total - BASE_BYTES) // _THREAD_BYTES), 1)

    @property
    def share(self) -> int:
        """The bytes for one thread's data."""
        return (self.total - BASE_BYTES) // self.threads

    @property
    def text_rows(self) -> int:
        """The most rows of text labels to key at once. That takes much if the labels all differ."""
        return self.share // 8 // _TEXT_ROW_BYTES

    def blocks_for(self, half_edges: int) -> int:
        """The number of blocks for a job. Each should fit the cache, and must fit the memory."""
        wanted = max(
            min(half_edges // _CACHED_HALF_EDGES, 64),
            half_edges // min(self.share // HALF_EDGE_BYTES, _GROUPED_HALF_EDGES),
        )
        return min(max(wanted, DEFAULT_BLOCKS), _MOST_BLOCKS)

    def largest_k(self, size: Size) -> int:
        """The largest k at which the certificate of a graph of this size fits, or else 0."""
        ks = range(1, MAX_K + 1)
        return bisect.bisect(ks, self.total, key=lambda k: size._replace(k=k).ample_bytes)

    def require(self, size: Size) -> int:
        """Refuse a limit that cannot hold the certificate. Returns the bytes that are left."""
        need = size.certifying_bytes
        if self.limit and self.certifies and need > self.limit:
            raise InputError(
                f"--memory {self.limit / 1e9:.3g}GB is too small for the certificate itself: "
                f"{size.vertices:,} vertices or more need at least {math.ceil(need / 1e8) / 10}GB. "
                "`kcert plan` gives the memory that a job needs."
            )
        return self.total - need


def give_back() -> None:
    """Return freed memory to the operating system.

    The allocators would otherwise keep it, and the next step's arrays would come on top.
    """
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@functools.cache
def machine_memory() -> int | None:
    """The machine's memory in bytes, or its container's limit if less. None if unknown."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=None)

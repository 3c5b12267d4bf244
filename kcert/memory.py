"""The memory that one worker may use, and how a job shares it out."""

import contextlib
import dataclasses
import os
import re
from pathlib import Path

from kcert.errors import InputError
from kcert.limits import local_workers

#: What Python, Beam and the kernels take before any data, and the least that a thread works in.
BASE_BYTES, _THREAD_BYTES = 340 * 10**6, 150 * 10**6
LEAST_BYTES = 500 * 10**6
#: What certifying takes for each vertex, and for each edge of the skeleton.
_VERTEX_BYTES, _EDGE_BYTES = 150, 60
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


@dataclasses.dataclass(frozen=True)
class Budget:
    """With no `limit`, it is half of whichever machine asks, and nothing is refused."""

    limit: int | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Budget":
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
        return self.limit or max((machine_memory() or 0) // 2, 2 * LEAST_BYTES)

    @property
    def threads(self) -> int:
        return max(min(local_workers(), (self.total - BASE_BYTES) // _THREAD_BYTES), 1)

    @property
    def share(self) -> int:
        """The bytes for one thread's data."""
        return (self.total - BASE_BYTES) // self.threads

    def spare(self, vertices: int, edges: int, k: int) -> int:
        """What certifying such a graph leaves for the sketch."""
        return self.total - certifying_bytes(vertices, edges, k)

    def require(self, vertices: int, edges: int, k: int) -> None:
        """Refuse a limit that cannot hold the certificate of a graph with at least these."""
        if self.limit and self.spare(vertices, edges, k) < 0:
            need = certifying_bytes(vertices, edges, k)
            raise InputError(
                f"--memory {self.limit / 1e9:.3g}GB is too small for the certificate itself: "
                f"{vertices:,} vertices or more at k={k} need about {need / 1e9:.2g}GB or more. "
                "Raise it, or lower k."
            )


def certifying_bytes(vertices: int, edges: int, k: int) -> int:
    return BASE_BYTES + _VERTEX_BYTES * vertices + _EDGE_BYTES * min(edges, k * vertices)


def machine_memory() -> int | None:
    """In bytes: the machine's memory, or its container's limit."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=None)

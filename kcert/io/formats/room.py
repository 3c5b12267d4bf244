"""Checks that the vertices which a header declares can fit, made before any is created."""

from kcert.core.errors import InputError
from kcert.core.limits import MAX_DECLARED_VERTICES
from kcert.core.memory import machine_memory

#: The least memory that certifying takes for a vertex, even one with no edge.
VERTEX_BYTES = 150


def check_limit(where: str | None, vertices: int) -> int:
    """Return the number of vertices, or refuse it if it is past the fixed limit."""
    if vertices > MAX_DECLARED_VERTICES:
        raise _too_many(where, vertices, f"past the limit of {MAX_DECLARED_VERTICES:,}")
    return vertices


def require_for(where: str | None, vertices: int) -> None:
    """Refuse more vertices than fit in this machine's memory.

    Call this on a worker, or where the job runs locally.
    """
    need = check_limit(where, vertices) * VERTEX_BYTES
    if (have := machine_memory()) is not None and need > have:
        cause = (
            f"which need {need / 1e9:,.0f} GB or more, and this machine has {have / 1e9:,.0f} GB"
        )
        raise _too_many(where, vertices, cause)


def _too_many(where: str | None, vertices: int, cause: str) -> InputError:
    place = f"{where}: " if where else ""
    return InputError(f"{place}it declares {vertices:,} vertices, {cause}. Check that number.")

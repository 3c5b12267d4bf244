"""The sketching methods, and all that differs between them while a sketch is made.

Other modules ask `Parameters.sketch_method` for a property, and do not compare a method's name.
How each method's sketch is read is in `kcert.certifier.methods`.
"""

from kcert.core.errors import InputError
from kcert.sketch.capacity import LEAST_PEELING_TARGET


class SketchMethod:
    """One way to sketch a graph. The defaults are those of a linear sketch for edge failures."""

    #: What users call it, and what a stored sketch records.
    name: str
    #: Whether an update may have a negative delta.
    takes_deletions = True
    #: Whether an edge counts as often as its deltas sum to. If not, it counts once, and an update
    #: weighs 1 and not the magnitude of its delta.
    counts_multiplicity = True
    #: Whether blocks of vertices can be added up apart. If not, the whole graph is block 0, and
    #: its accumulator takes updates as they are and not as half-edges.
    splits_into_blocks = True
    #: Whether it forgets the edges that no cut below k needs, which `GreedyAccumulator` does. A
    #: neighbour may then be missing from a plain list.
    drops_edges = False
    #: Whether it keeps randomised tables. If not, the seed and the sizing options play no part.
    is_randomised = True
    #: Whether a sketch can be made for vertex failures.
    takes_vertex_failures = False
    #: Whether its table can be read without a few vertices: by the filter, or by vertex samples.
    #: A sketch that was made for edge failures may then be asked about vertex failures too.
    filters_vertices = False

    def forests(self, k: int) -> int:
        """The number of spanning forests that it keeps samplers for."""
        return 0

    def support_targets(self, k: int) -> list[int]:
        """For each of its SupportFind tables, the number of a cut's edges that it must find."""
        return []


class PeelingMethod(SketchMethod):
    """One SupportFind, which is decoded level by level while vertices merge."""

    name = "peeling"
    takes_vertex_failures = True
    filters_vertices = True

    def support_targets(self, k: int) -> list[int]:
        return [max(k, LEAST_PEELING_TARGET)]


class DoublingMethod(SketchMethod):
    """Sawettamalya and Yu's: a spanning forest, then a SupportFind for each doubling."""

    name = "doubling"

    def forests(self, k: int) -> int:
        return 1

    def support_targets(self, k: int) -> list[int]:
        return doubling_targets(k)


class ForestsMethod(SketchMethod):
    """Ahn, Guha and McGregor's k successive spanning forests."""

    name = "forests"

    def forests(self, k: int) -> int:
        return k


class GreedyMethod(SketchMethod):
    """A sparse certificate of an insert-only stream. See `kcert.sketch.ingest.greedy`."""

    name = "greedy"
    takes_deletions = False
    counts_multiplicity = False
    splits_into_blocks = False
    drops_edges = True
    is_randomised = False
    takes_vertex_failures = True


#: `kcert.core.settings` repeats the names, so that the command line can show them without NumPy.
SKETCH_METHODS = (PeelingMethod(), DoublingMethod(), ForestsMethod(), GreedyMethod())


def method_named(name: str) -> SketchMethod:
    """The method of this name. Any other name is an input error."""
    for method in SKETCH_METHODS:
        if method.name == name:
            return method
    names = ", ".join(method.name for method in SKETCH_METHODS)
    raise InputError(f"{name!r} is not a method. Use {names}.")


def doubling_targets(k: int) -> list[int]:
    """The connectivities that the doubling method reaches in turn: 2, 4, 8, ... and last k."""
    return [min(2**step, k) for step in range(1, (k - 1).bit_length() + 1)]

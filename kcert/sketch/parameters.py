"""A sketch's parameters, and the shape and size of the tables that follow from them."""

import dataclasses
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from kcert.core.arrays import Array
from kcert.core.errors import InputError
from kcert.core.limits import MAX_CAPACITY, MAX_K, MAX_SAMPLES
from kcert.core.settings import DEFAULT_FAILURE_PROBABILITY, DEFAULT_METHOD
from kcert.sketch import capacity as sizing
from kcert.sketch.hashing import OCTAVES, derive_key
from kcert.sketch.methods import SKETCH_METHODS, SketchMethod, method_named
from kcert.sketch.methods import doubling_targets as doubling_targets

#: A list entry is an id and, usually, a one-byte count.
ENTRY_BYTES = 9
#: A segment has a depth and a length.
SEGMENT_BYTES = 5
#: A degree that no vertex reaches.
NEVER = 2**31


class CellLayout(NamedTuple):
    """The parameters as kernels read them. The arrays have one entry for each table.

    A table is one SupportFind: a hash from edges to levels, and a cell for each vertex and level.
    One with no levels holds the moments of `kcert.sketch.witness`.
    """

    #: The words in a cell.
    width: Array
    levels_per_octave: Array
    level_key: Array
    fingerprint_key: int
    #: Each table takes a share of the vertices: this divided by 2^61.
    sampled_below: int
    #: A vertex with more neighbours than this leaves its plain list for the tables.
    longest_list: int
    #: What a list entry is taken to cost, when a level chooses between a list and a cell.
    entry_bytes: int


class _TableGroup(NamedTuple):
    """Consecutive tables of one shape."""

    tables: int
    #: The words in a cell.
    width: int
    levels_per_octave: int


@dataclasses.dataclass(frozen=True)
class Parameters:
    """What a sketch is made for. Two sketches can be added exactly when theirs are equal.

    The tables are `samplers` samplers for each forest, then one SupportFind for each capacity.
    For vertex failures they are one SupportFind that is `filtered`; or else one for each of
    `samples`, and then the witness. With neither, every vertex stays a list.
    """

    k: int
    method: str
    seed: int
    capacities: tuple[int, ...]
    samplers: int
    kind: str = "edge"
    samples: int = 0
    force_sums: bool = dataclasses.field(default=False, compare=False)
    filtered: bool = False

    @classmethod
    def choose(
        cls,
        k: int,
        method: str = DEFAULT_METHOD,
        seed: int = 0,
        capacity: int | None = None,
        failure_probability: float | None = None,
        force_sums: bool = False,
        vertex: bool = False,
        samples: int | str | None = None,
    ) -> "Parameters":
        """Check a user's settings and size the tables for them."""
        k = check_integer("k", k, 1, MAX_K)
        seed = check_integer("The seed", seed, 0, 2**63 - 1)
        chosen, kind = method_named(method), "vertex" if vertex else "edge"
        if vertex and not chosen.takes_vertex_failures:
            names = " or ".join(each.name for each in SKETCH_METHODS if each.takes_vertex_failures)
            raise InputError(f"{method} is for edge failures. With --vertex, use {names}.")
        if samples is not None and not (vertex and chosen.filters_vertices):
            raise InputError("Only --vertex with the peeling method takes samples.")
        if not chosen.is_randomised:
            return cls(k, method, 0, (), 0, kind)
        filtered = bool(vertex) and samples is None
        # A vertex sample need give only a spanning forest.
        targets = chosen.support_targets(k if samples is None else 1)
        risk = DEFAULT_FAILURE_PROBABILITY
        if capacity is not None:
            if failure_probability is not None:
                raise InputError("Give a capacity or a failure probability, not both.")
            capacity = check_integer("The capacity", capacity, 1, MAX_CAPACITY)
            capacities, samplers = [capacity for _ in targets], min(2 * capacity, 512)
        else:
            if failure_probability is not None:
                risk = sizing.check_failure_probability(failure_probability)
            capacities = [sizing.support_capacity(target, risk) for target in targets]
            samplers = sizing.sampler_count(risk)
        samplers = samplers if chosen.forests(k) else 0
        if filtered:
            capacities = [sizing.with_room_to_filter(capacities[0], k)]
        count = 0 if samples is None else _sample_count(k, samples, risk)
        return cls(k, method, seed, tuple(capacities), samplers, kind, count, force_sums, filtered)

    @cached_property
    def sketch_method(self) -> SketchMethod:
        """The method that `method` names."""
        return method_named(self.method)

    @property
    def has_tables(self) -> bool:
        """Whether a vertex can ever leave its plain list."""
        return self.sketch_method.is_randomised and (
            self.kind == "edge" or self.filtered or self.samples > 0
        )

    @property
    def forests(self) -> int:
        """The number of spanning forests that have samplers."""
        return self.sketch_method.forests(self.k)

    def sampler_tables(self, forest: int) -> range:
        """The numbers of the tables that are one forest's samplers."""
        return range(forest * self.samplers, (forest + 1) * self.samplers)

    @property
    def support_tables(self) -> range:
        """The numbers of the SupportFind tables, one for each capacity."""
        first = self.forests * self.samplers
        return range(first, first + len(self.capacities))

    def shares_lists_with(self, other: "Parameters") -> bool:
        """Whether one uses the filter and the other vertex samples, for the same question.

        Sketches with such parameters are alike for as long as all their vertices are plain lists.
        """
        mine, theirs = ((p.k, p.kind, p.method, p.seed) for p in (self, other))
        return mine == theirs and self.filtered != other.filtered

    def require_same(self, other: "Parameters", mine: str, theirs: str) -> None:
        """Refuse to add two sketches whose parameters differ. `mine` and `theirs` name them."""
        if self.shares_lists_with(other):
            name, sampled = (theirs, other) if self.filtered else (mine, self)
            raise InputError(
                f"Mismatched sketches: {mine} and {theirs} use different methods for vertex "
                f"failures, and have left their exact lists. To add to {name}, sketch with "
                f"--samples {sampled.samples or 'auto'}."
            )
        for field in dataclasses.fields(self):
            left, right = getattr(self, field.name), getattr(other, field.name)
            if field.compare and left != right:
                raise InputError(
                    f"Mismatched sketches: {mine} has {field.name}={left} and {theirs} has "
                    f"{field.name}={right}. Only sketches made with the same k, kind, method, "
                    "seed and capacity or failure probability can be added."
                )

    @cached_property
    def _table_groups(self) -> list[_TableGroup]:
        if not self.has_tables:
            return [_TableGroup(1, 4, 1)]  # never used, but a plain list is read as part of a table
        split = sizing.SUPPORT_LEVELS_PER_OCTAVE
        if self.samples:
            witness = _TableGroup(1, self.k, 0)
            return [_TableGroup(self.samples, 2 * self.capacities[0] + 2, split), witness]
        samplers = _TableGroup(self.support_tables.start, 2 * sizing.SAMPLER_CAPACITY + 2, 1)
        return [samplers, *(_TableGroup(1, 2 * size + 2, split) for size in self.capacities)]

    def table_bytes(self, degree: float) -> float:
        """The expected size of a vertex of this degree, once it has left its plain list."""
        total, share = 0.0, 1 / self.k if self.samples else 1
        for tables, width, split in self._table_groups:
            if split == 0:
                total += SEGMENT_BYTES + 8 * width
                continue
            edges_per_level = share * degree * 0.5 ** np.arange(1, OCTAVES + 1) / split
            level_bytes = np.minimum(8 * width, ENTRY_BYTES * edges_per_level)
            total += tables * (SEGMENT_BYTES + share * split * level_bytes.sum())
        return total

    def vertex_bytes(self, degree: float) -> float:
        """The expected size of a vertex's edges, as a list or as tables."""
        listed = degree <= self.break_even_degree
        return SEGMENT_BYTES + ENTRY_BYTES * degree if listed else self.table_bytes(degree)

    @cached_property
    def break_even_degree(self) -> int:
        """The degree up to which a plain list is as small as the tables."""
        degree = 8 if self.has_tables else NEVER
        while degree < NEVER and self.table_bytes(degree + 1) >= ENTRY_BYTES * (degree + 1):
            degree += 1 + degree // 64
        return min(degree, NEVER)

    @cached_property
    def layout(self) -> CellLayout:
        """The tables' shapes and hash keys, for kernels."""
        tables, widths, splits = zip(*self._table_groups, strict=True)
        keys = [derive_key(self.seed, f"level {table}") for table in range(sum(tables))]
        forced = self.force_sums and self.has_tables
        return CellLayout(
            width=np.repeat(widths, tables),
            levels_per_octave=np.repeat(splits, tables),
            level_key=np.array(keys, np.int64),
            fingerprint_key=derive_key(self.seed, "fingerprint"),
            sampled_below=2**61 // (self.k if self.samples else 1),
            longest_list=0 if forced else self.break_even_degree,
            entry_bytes=2**30 if forced else ENTRY_BYTES,
        )

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the cached tables out of a pickle, and compute them once in each process."""
        return _shared, dataclasses.astuple(self)


@lru_cache(64)
def _shared(*fields: Any) -> Parameters:
    return Parameters(*fields)


def common_parameters(sketches: Sequence[tuple[str, Parameters, Callable[[], bool]]]) -> Parameters:
    """The parameters of the sum of some sketches. Sketches that cannot be added are refused.

    Each is given as its name, its parameters, and a test of whether it is all plain lists. One that
    is can switch between the filter and vertex samples to match the others.
    """
    first = sketches[0][1]
    if any(first.shares_lists_with(parameters) for _, parameters, _ in sketches):
        inexact = [sketch for sketch in sketches if not sketch[2]()]
        chosen = (inexact or [sketch for sketch in sketches if sketch[1].filtered])[0][1]
        sketches = [s for s in sketches if s in inexact or not s[1].shares_lists_with(chosen)]
    (name, parameters, _), *others = sketches
    for other_name, other, _ in others:
        parameters.require_same(other, name, other_name)
    return parameters


def _sample_count(k: int, given: int | str, failure_probability: float) -> int:
    """The number of vertex samples for a user's setting: a number, "auto" or "paper".

    With "auto" there are none at all if they would be so many that no real degree could gain.
    """
    if given == "auto":
        default = sizing.sample_count(k, failure_probability)
        return default if default <= MAX_SAMPLES // 8 else 0
    count = sizing.papers_sample_count(k) if given == "paper" else given
    return check_integer("The number of samples", count, 1, MAX_SAMPLES)


def check_integer(name: str, value: object, least: int, most: int) -> int:
    """The value as an int, if it is an integer in this range. `name` begins the error otherwise."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {int(value):,}.")
    return int(value)

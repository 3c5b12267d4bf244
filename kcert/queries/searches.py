"""Deterministic searches in a non-negative vector, by OR queries (Lemmas 4.1, 4.2 and 5.1).

The vector has `width` columns, and its *support* is those that are not zero. An OR query asks
whether a set of columns meets the support. The searches find one column of the support, several, or
all.

A search is a generator. It yields a range of columns with a design on them, and is sent the
answers. `together` runs many in step, so each round is fixed before any of its answers is known.
"""

import itertools
import math
from collections.abc import Callable, Generator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kcert.core.arrays import Array
from kcert.queries.rounds import Design

T = TypeVar("T")
#: A search yields each round's columns and design, is sent the answers, and returns its result.
Search = Generator[tuple[range, Design], Array, T]


class SearchFamily(NamedTuple):
    """The queries that one search asks in one round: a design on a range of its columns."""

    #: The search's index among those that run together.
    search: int
    columns: range
    design: Design


#: Answers one round, with an array for each family.
Asker = Callable[[list[SearchFamily]], Sequence[Array]]


def together(searches: Sequence[Search[T]], ask: Asker) -> list[T]:
    """Run searches in shared rounds until all have finished, and return their results."""
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while answers:
        families = []
        for number, answer in answers.items():
            try:
                families.append(SearchFamily(number, *searches[number].send(answer)))
            except StopIteration as done:
                results[number] = done.value
        answers = dict(zip((family.search for family in families), ask(families), strict=True))
    return [results[number] for number in range(len(searches))]


def root(value: float, r: float) -> int:
    """The least integer whose r-th power reaches the value."""
    return max(1, math.ceil(value ** (1 / r) - 1e-9))


def one(width: int, r: int) -> Search[int]:
    """Find a column of a non-zero vector's support, in r rounds of width^(1/r) - 1 queries."""
    columns, parts = range(width), root(width, r)
    while len(columns) > 1:
        step = -(-len(columns) // parts)
        answers = yield columns, _all_blocks_but_the_last(len(columns), step)
        block = int(np.append(answers, True).argmax())
        columns = columns[block * step : (block + 1) * step]
    return columns[0]


def bounded(width: int, most: int) -> Search[Array | None]:
    """Recover the whole support in one round, or give None if it has more than `most` columns."""
    code = disjunct_code(width, most)
    answers = yield range(width), _coded_blocks(width, width, most)
    possible = np.flatnonzero(answers[code].all(axis=1))
    return possible if len(possible) <= most else None


def many(width: int, wanted: int) -> Search[Array]:
    """Find at least `wanted` columns of the support, or all of it.

    A round splits the columns into wanted^2 blocks, and recovers each block's support unless that
    is too large. Such a block has enough, so the search goes on in it alone. That takes log(width)
    / log(blocks) rounds.
    """
    columns, found = range(width), np.empty(0, np.int64)
    while True:
        step = -(-len(columns) // max(wanted**2, 2))
        code = disjunct_code(step, wanted)
        answers = yield columns, _coded_blocks(len(columns), step, wanted)
        by_block, heavy = answers.reshape(-1, code.max() + 1), None
        for block in np.flatnonzero(by_block.any(axis=1)).tolist():
            inside = columns[block * step : (block + 1) * step]
            possible = np.flatnonzero(by_block[block][code[: len(inside)]].all(axis=1))
            if len(possible) <= wanted or code.shape[1] == 1:
                found = np.append(found, inside.start + possible)
            elif heavy is None:
                heavy = inside
        if heavy is None or len(found) >= wanted:
            return found
        columns = heavy


@lru_cache(64)
def disjunct_code(width: int, most: int) -> Array:
    """Each column's queries, such that no `most` other columns are in all of them.

    Kautz and Singleton's code: a column is a polynomial of t terms modulo a prime q, and a query
    is a point and a value. Two polynomials agree at fewer than t points. Where that takes more
    queries than there are columns, each column is asked by itself.
    """
    best = (width, 0, 0)
    for terms in range(2, width.bit_length() + 1):
        points = most * (terms - 1) + 1
        least = max(points, root(width, terms), 2)
        q = next(
            p for p in itertools.count(least) if all(p % d for d in range(2, math.isqrt(p) + 1))
        )
        best = min(best, (q * points, q, terms))
    size, q, terms = best
    if q == 0:
        return np.arange(width)[:, None]
    point, rest = np.arange(size // q), np.arange(width)[:, None]
    value = np.zeros((width, 1), np.int64)
    for _ in range(terms):
        value, rest = (value * point + rest % q) % q, rest // q
    code: Array = q * point + value
    return code


@lru_cache(64)
def _coded_blocks(width: int, step: int, most: int) -> Design:
    """The design that asks a disjunct code of each block of `step` columns."""
    code, (block, inside) = disjunct_code(step, most), np.divmod(np.arange(width), step)
    size = int(code.max()) + 1
    return Design.of(size * -(-width // step), size * block[:, None] + code[inside])


@lru_cache(1024)
def _all_blocks_but_the_last(width: int, step: int) -> Design:
    """A query for each block of `step` columns but the last, which the other answers imply."""
    block = np.arange(width) // step
    return Design.of(int(block[-1]), np.where(block < block[-1], block, -1))

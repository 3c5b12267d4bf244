"""The sizes past which kcert refuses its input."""

import os

MAX_K = 65_536
MAX_CAPACITY = 32_768
MAX_SAMPLES = 2**20
MAX_BLOCKS = 65_536
#: The most periods in one replay.
MAX_PERIODS = 100_000
MAX_LABEL_BYTES = 65_536
MAX_LINE_BYTES = 16 * 2**20
MAX_WORKBOOK_BYTES = 2**30
#: The most vertices that one header may declare.
MAX_DECLARED_VERTICES = 10**9
#: The deepest nesting of lists, objects, elements or subgraphs.
MAX_NESTING = 100
#: The largest magnitude of one delta.
MAX_DELTA = 10**15
#: The largest sum of |delta| over a stream. Below it no multiplicity wraps around in the field.
MAX_TOTAL_WEIGHT = 10**18
#: The largest weight of a vertex. Any sum of such weights is finite.
MAX_WEIGHT = 1e290
#: Costs fit a budget up to this factor of it, so that 0.1 and 0.2 fit 0.3.
BUDGET_SLACK = 1 + 1e-12
#: A summary gives the sizes of this many pieces.
MOST_PIECE_SIZES = 8
#: The terminal names this many of the vertices that a failure cuts off.
MOST_NAMED = 8
#: A page lists this many failures. Its map can be explored if it has at most so many vertices.
MOST_ON_PAGE, MOST_EXPLORED = 100, 20_000
#: The most elements in a combination of `what-if --any`, and the most combinations that it keeps.
MAX_ANY, MAX_TOP = 16, 10**6


def local_workers() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

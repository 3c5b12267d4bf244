"""The AVX-512 sweep of a table of totals, against its plain twin."""

import numba
import numpy as np
import pytest

from kcert.core.jit import pointer_to
from kcert.sketch.vector.lanes import LANES
from kcert.sketch.vector.sweeping import CAN_SWEEP, sweep
from tests.twin import P

pytestmark = pytest.mark.skipif(not CAN_SWEEP, reason="this processor lacks AVX-512")


@numba.njit
def swept(totals, address, neighbours, counts):
    return sweep(totals, pointer_to(address, np.int64), neighbours, counts)


@pytest.mark.parametrize("share", [0, 0.1, 0.9, 1])
@pytest.mark.parametrize("codes", [1, 7, 8, 9, 1000])
def test_a_sweep_takes_out_the_non_zero_totals_in_order(codes, share):
    rng = np.random.default_rng(codes)
    ids, totals = rng.integers(P, size=codes), np.zeros(-(-codes // LANES) * LANES, np.int32)
    kept = np.flatnonzero(rng.random(codes) < share)
    totals[kept] = expected = rng.choice([-(2**31), -3, -1, 1, 2, 2**31 - 1], len(kept))
    room = len(kept) + LANES
    neighbours, counts = outputs = np.full((2, room + LANES), -7)
    assert swept(totals, ids.ctypes.data, neighbours, counts) == len(kept)
    assert neighbours[: len(kept)].tolist() == ids[kept].tolist()
    assert counts[: len(kept)].tolist() == expected.tolist()
    assert not totals.any()
    assert (outputs[:, room:] == -7).all()  # it needs only one spare vector

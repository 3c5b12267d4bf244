"""--memory: runs in scratch files, certifying in passes, and budgets that are too small."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest

import kcert
from kcert.certifier import certifier
from kcert.certifier.question import Question
from kcert.core import memory
from kcert.core.errors import InputError
from kcert.core.memory import Budget
from kcert.core.updates import Updates
from kcert.io.fs import overflow, spill
from kcert.sketch import gathered, support, table
from kcert.sketch.ingest import parcels, routing
from kcert.sketch.ingest.shards import keyed, split_by_block
from kcert.sketch.parameters import Parameters
from kcert.transforms import parking
from kcert.transforms.combining import SumBlock
from tests import graphs, twin
from tests.conftest import write_log


@pytest.mark.parametrize("share", [3000, 300_000, 10**8])
@pytest.mark.parametrize("is_loose", [False, True])
@pytest.mark.parametrize("passes", [1, 9])
def test_any_budget_gives_the_same_sketch(monkeypatch, share, is_loose, passes):
    monkeypatch.setattr(routing, "SAMPLE", 1 if is_loose else 2**13)
    monkeypatch.setattr(routing, "LEAST_DISTINCT", 0)
    monkeypatch.setattr(parcels, "LEAST_WAITING", 20_000)
    monkeypatch.setattr(parcels, "LEAST_PARCEL_BYTES", 0)
    monkeypatch.setattr(parcels, "MOST_PARCEL_BYTES", 5000)
    monkeypatch.setattr(parcels, "LEAST_SAVING", 1.5)
    monkeypatch.setattr(Budget, "share", share)
    stream, parameters = graphs.dynamic("multigraph", 1, 2), Parameters.choose(2, capacity=2)
    buffer, sent = parcels.ParcelBuffer(parameters, 3, Budget(), to_disk=False), []
    for sign in [1, -1] * (passes // 2) + [1]:
        for rows in np.array_split(np.arange(len(stream.src)), 6):
            src, dst, delta = stream.rows(rows)
            for key, part in keyed(Updates.of(src, dst, sign * delta), parameters, 3):
                buffer.add(key, part)
            sent += buffer.overflow()
    sent += buffer.finish()
    combine = SumBlock(parameters, Budget())
    blocks = [combine.apply([part for own, part in sent if own == key]) for key in range(3)]
    assert twin.of_blocks(blocks) == twin.of_graph(parameters, stream.labels(), stream.net())
    assert sum(block.tally.updates for block in blocks) == passes * len(stream.src)
    if passes > 1 and share != 300_000:  # it adds up early only with room to do so
        is_less = sum(part.nbytes for _, part in sent) < 8 * passes * len(stream.src)
        assert is_less == (share > 10**7)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"capacity": 12},
        {"force_sums": True},
        {"force_sums": True, "method": "doubling"},
        {"force_sums": True, "method": "forests"},
        {"force_sums": True, "vertex": True},
        {"capacity": 12, "vertex": True},
    ],
)
@pytest.mark.parametrize("family", ["cut below k", "cut of k"])
def test_pieces_in_files_with_cells_in_a_file_give_the_same_answer(
    tmp_path, monkeypatch, settings, family
):
    monkeypatch.setattr(gathered, "LARGE_BYTES", 0 if "method" not in settings else 2**40)
    monkeypatch.setattr(support, "PART_ENTRIES", 50)
    stream = graphs.dynamic(family, 3, 3)
    sketch = stream.sketch(3, **settings)
    sketch.add_vertices([10**6])
    (block,) = sketch._blocks()
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    pieces = [parking.park(piece, str(tmp_path)) for _, piece in split_by_block(block, 5)]
    for asked in ({}, {"weak_points": True}):
        question = Question(ignore_isolated=True, **asked)
        found = certifier.certify(
            pieces, question, room_for=lambda _: functools.partial(overflow.zeros, 0)
        )
        assert found.summary() == sketch.certify(ignore_isolated=True, **asked).summary()
        assert found.k_connected is not None


@pytest.mark.parametrize("seed", range(6))
def test_the_second_pass_finds_a_cut_that_only_cells_hold(seed, monkeypatch):
    """Three dense blobs. The first pass makes supernodes, and the largest is never read."""
    rng, sizes = np.random.default_rng(seed), [0, 700, 1200, 1700]
    ends = [
        low + rng.integers(high - low, size=(2, 300_000)) for low, high in itertools.pairwise(sizes)
    ]
    links = np.array(
        [
            [*range(5), *range(700, 702 + seed % 3)],
            [*range(710, 715), *range(1300, 1302 + seed % 3)],
        ]
    )
    (sketch := kcert.GraphSketch(4, seed=seed)).update(*np.concatenate([*ends, links], axis=1))
    filled, real = {}, table.add_vertices

    def add_vertices(cells, *arguments):
        filled[id(cells)] = cells  # each pass over the cells fills a table of its own
        real(cells, *arguments)

    monkeypatch.setattr(table, "add_vertices", add_vertices)
    certificate = sketch.certify()
    assert (certificate.connectivity, certificate.cut_off) == (
        2 + seed % 3,
        None if seed % 3 == 2 else 500,
    )
    read = [len(cells.depth) for cells in filled.values()]
    assert len(read) <= 1
    assert all(supernodes < 100 for supernodes in read)
    assert read or seed % 3 == 2


def test_a_missing_piece_is_refused():
    (block,) = graphs.dynamic("cut of k", 0, 3).sketch(3)._blocks()
    pieces = [piece for _, piece in split_by_block(block, 3)]
    for missing in range(3):
        with pytest.raises(InputError, match="only one end"):
            certifier.certify(pieces[:missing] + pieces[missing + 1 :], Question())


def test_sizes():
    sizes = ["500MB", "2gb", "1.5 G", "1GiB", "600000000"]
    assert [Budget.parse(text).limit for text in sizes] == [
        5 * 10**8,
        2 * 10**9,
        15 * 10**8,
        2**30,
        6 * 10**8,
    ]


def test_a_budget_that_is_too_small_is_refused_early(run, monkeypatch):
    log = write_log("log.csv", graphs.dynamic("cut of k", 0, 3))
    run("certify", log, "-k", 3, "--memory", "lots").refused("not a size")
    run("sketch", log, "-k", 3, "--memory", "100MB", "-o", "s").refused("500MB or more")
    Path("big.mtx").write_text(
        "%%MatrixMarket matrix coordinate pattern general\n9000000 9000000 1\n1 2\n"
    )
    run("certify", "big.mtx", "-k", 1, "--memory", "1GB").refused("9,000,000 vertices", "2.2GB")
    assert run("certify", log, "-k", 3, "--memory", "500MB").status == 0
    monkeypatch.setattr(memory, "VERTEX_BYTES", 10**8)
    run("certify", log, "-k", 3, "--memory", "500MB", "-o", "out").refused("certificate itself")
    assert run("sketch", log, "-k", 3, "--memory", "500MB", "-o", "s").status == 0
    assert not Path("out").exists()


def test_the_plan_of_a_job(run):
    job = run("plan", "-n", "1e7", "-d", 2000, "--updates", "1e11", "-k", 8, "--json").json["job"]
    assert job["shuffle_bytes"] == 24 * 10**11 < job["scratch_bytes"]
    assert (job["blocks"], job["requests"]) == (4096, 20_580)
    assert 10**9 < job["memory_bytes"] < job["weak_points_memory_bytes"] < 10**10

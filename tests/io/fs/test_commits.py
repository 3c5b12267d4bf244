"""Writers that are killed, fail or race, at every step of a commit to local files."""

import itertools
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import kcert
from kcert.io.fs import files, folder_swap, locks, ownership, scratch
from kcert.io.fs.stored_names import LOCK
from kcert.io.stores import certificate_store
from kcert.transforms import write
from tests import faults
from tests.conftest import EXAMPLE, write_log

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")
STORES = pytest.mark.parametrize(
    ("kind", "shared"),
    [
        (faults.Sketches, False),
        (faults.Certificates, False),
        pytest.param(faults.Certificates, True, marks=pytest.mark.thorough),
        pytest.param(faults.Timelines, False, marks=pytest.mark.thorough),
        pytest.param(faults.Timelines, True, marks=pytest.mark.thorough),
    ],
)


def fresh(store, shared):
    """The old result, beside which no earlier writer has left anything."""
    store.reset()
    if shared:
        Path("out/notes.txt").write_text("mine")
    assert (os.listdir(), len(files.listing("out"))) == (["out"], store.expected_files() + shared)


@STORES
@pytest.mark.parametrize("fault", [faults.kill, faults.fill_the_disk])
def test_a_writer_that_fails_at_any_step_leaves_a_whole_result(run, kind, shared, fault):
    store, seen = kind("out", 2), []
    can_exchange = folder_swap._exchange(".", ".") and not shared
    for step in itertools.count():
        fresh(store, shared)
        was_disturbed, ended_well = faults.in_a_child(lambda: store.write(1), step, fault)
        outcome = ended_well or (None if fault is faults.kill else False)
        seen.append(faults.check_outcome(store, {1: outcome}))
        assert outcome is not False or seen[-1] == {0}
        if not store.adds and (can_exchange or fault is not faults.kill):
            assert Path("out/summary.parquet").exists()
        if not was_disturbed:
            break
    assert (seen[0] == {0} or fault is not faults.kill, 1 in seen[-1]) == (True, True)
    assert {0} in seen


@STORES
def test_a_second_writer_at_any_step_loses_nothing(run, monkeypatch, kind, shared):
    store, lost = kind("out", 3), 0
    for step in itertools.count():
        fresh(store, shared)
        outcomes = {}
        second = threading.Thread(target=lambda o=outcomes: o.update({2: faults.attempt(store, 2)}))

        def race(second=second):
            second.start()
            second.join(0.08)  # it may have to wait for the lock

        with monkeypatch.context() as patch:
            steps = faults.disturb(patch.setattr, step, race)
            outcomes[1] = faults.attempt(store, 1)
        if next(steps) <= step:
            break
        second.join()
        faults.check_outcome(store, outcomes)
        assert any(outcomes.values()) if store.adds else all(outcomes.values())
        lost += not all(outcomes.values())
    assert bool(lost) == store.adds


def test_saving_over_what_another_has_added_is_refused(tmp_path):
    (store := faults.Sketches(str(tmp_path), 0)).reset()
    stale = kcert.GraphSketch.load(tmp_path)
    for _ in range(2):  # its own saves are no other writer's
        stale.save(tmp_path)
    store.write(1)
    with pytest.raises(kcert.InputError, match="another run changed it"):
        stale.save(tmp_path)
    assert store.read() == {0, 1}


@pytest.mark.thorough
def test_two_commands_that_add_to_one_sketch_lose_no_log(run):
    (store := faults.Sketches("out", 0)).reset()
    command = [sys.executable, "-m", "kcert", "sketch", "out", "--force-sums", "--output", "out"]
    jobs = {
        i: subprocess.Popen(
            [*command, write_log(f"{i}.csv", store.logs[i])], stderr=subprocess.PIPE
        )
        for i in (1, 2)
    }
    for job in jobs.values():
        assert b"another run" in job.communicate()[1] or job.returncode == 0
    assert len(faults.check_outcome(store, {i: j.returncode == 0 for i, j in jobs.items()})) > 1


def test_a_job_that_was_overtaken_stores_nothing(run, monkeypatch):
    (store := faults.Sketches("out", 0)).reset()
    real = write.SketchCommit.__init__
    monkeypatch.setattr(write.SketchCommit, "__init__", lambda *a: store.write(2) or real(*a))
    log = write_log("log.csv", store.logs[1])
    run("sketch", "out", log, "--output", "out").refused("another run")
    assert store.read() == {0, 2}


def test_a_runner_may_attempt_each_step_twice(run):
    (store := faults.Sketches("out", 0)).reset()
    (block,) = (kcert.GraphSketch.load("out") + store.logs[1].sketch(2, force_sums=True))._blocks()
    writer = write.SketchCommit(os.path.abspath("out"))
    _, part = (write.WrittenPart(block, writer) for _ in range(2))
    for _ in range(2):
        write.write_manifest(writer, [part])
    assert (store.read(), len(os.listdir("out"))) == ({0, 1}, 2)


def test_a_certificate_that_an_earlier_release_set_aside_is_read(run):
    (store := faults.Certificates("out", 0)).reset()
    for name in ("summary", "vertices"):
        Path(f"out/{name}.parquet").rename(f"out/.{name}.parquet.previous")
    assert certificate_store.read("out") == store.stored[0]
    fresh(store, False)


def test_a_scratch_folder_goes_although_its_files_vanish_meanwhile(monkeypatch, tmp_path):
    ownership.mark_scratch(str(folder := tmp_path / "job"))
    for name in "abc":
        (folder / name).touch()

    def unlink_twice(*path, unlink=os.unlink, **place):
        unlink(*path, **place)
        unlink(*path, **place)

    monkeypatch.setattr(os, "unlink", unlink_twice)
    scratch.remove_shared(str(folder))
    assert not folder.exists()


def test_scratch_folders_of_killed_runs_are_removed(run, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if not (child := os.fork()):
        with scratch.local_scratch():
            faults.kill()
    os.waitpid(child, 0)
    old, recent = (Path("temp", "kcert-" + digit * 32, "block") for digit in "01")
    for path in (old, recent):
        files.write_bytes(str(path), b"")
        ownership.mark_scratch(str(path.parent))
    for path in old.parent.iterdir():
        os.utime(path, (0, 0))
    with scratch.local_scratch() as live:
        assert run("certify", EXAMPLE, "-k", 2, "--temp_location", "temp").status == 0
        assert list(tmp_path.glob("kcert-*")) == [Path(live)]
    assert list(Path("temp").iterdir()) == [recent.parent]


def test_a_lock_keeps_another_thread_out_even_after_its_file_is_read(tmp_path):
    with locks.locked(str(tmp_path)), ThreadPoolExecutor(1) as pool:
        (tmp_path / LOCK).read_bytes()
        assert not pool.submit(locks.is_abandoned, str(tmp_path)).result()

"""`--where` hides neither a state nor a deletion, by any way in."""

import json
import shutil
from pathlib import Path

import pytest

import kcert
from tests.conftest import ROOT
from tests.reading import read, saved
from tests.streams import Watcher

RING = "time,id,src,dst,tier,op\n1,1,a,b,gold,add\n2,2,b,c,gold,add\n3,3,a,c,gold,add\n"
GOLD = ["--where", "tier=gold"]
PATH = {"a-b": 1, "b-c": 1}


@pytest.mark.parametrize("last", ["4,3,a,c,tin,add", "4,3,a,c,,delete", "4,3,,,,delete"])
def test_an_ids_last_row_makes_its_link_absent_if_it_fails(run, last):
    path, flags = saved(Path(), RING + last + "\n"), [*GOLD, "--latest", "--edge-id", "id"]
    assert read(path, where=["tier=gold"], latest=True, edge_id="id")[1] == PATH
    assert run("certify", path, "-k", 2, "--every", "2s", "--check", "-o", "o", *flags).status == 1
    assert run("certify", saved(Path(), RING, "old.csv"), "-k", 2, "-o", "yes", *flags).status == 0
    assert run("verify", "yes", path, *flags).status == 1
    watcher = Watcher("-k", 2, *flags)
    watcher.write("1.csv", RING)
    assert watcher.period()["k_connected"]
    watcher.write("2.csv", RING.partition("\n")[0] + f"\n{last}\n")
    assert watcher.period()["connectivity"] == 1


def test_a_deletion_that_is_passed_over_is_a_stop(run):
    path = saved(Path(), RING + "4,3,c,a,,delete\n")
    assert run("certify", saved(Path(), RING, "old.csv"), "-k", 2, "-o", "yes").status == 0
    for command in (
        ["certify", path, "-k", 2],
        ["certify", path, "-k", 2, "--every", "2s", "-o", "replay"],
        ["sketch", path, "-k", 2, "-o", "sketch"],
        ["verify", "yes", path],
        ["what-if", path, "--fail-vertex", "a"],
        ["mend", path, "-k", 2],
    ):
        run(*command, *GOLD).refused('delete "a" - "c" more often')
    watcher = Watcher("-k", 2, *GOLD)
    watcher.write("1.csv", path.read_text())
    with pytest.raises(kcert.InputError, match="more often"):
        watcher.period()


def test_a_link_that_fails_may_be_deleted_from_another_file(run):
    inventory = saved(Path(), "src,dst,tier\na,b,gold\nb,c,gold\na,c,tin\n", "inventory.csv")
    changes = saved(Path(), "src,dst,tier,op\nc,a,tin,delete\n", "changes.csv")
    assert read([inventory, changes], where=["tier=gold"])[1] == PATH
    watcher = Watcher("-k", 2, *GOLD)
    for path in (inventory, changes):
        watcher.write(path.name, path.read_text())
        assert watcher.period()["connectivity"] == 1


def test_a_test_of_the_time_or_of_the_operation_means_what_it_says(tmp_path):
    path, notices = saved(tmp_path, RING + "4,3,a,c,gold,delete\n"), []
    for flags in ({}, {"latest": True, "edge_id": "id"}):
        assert len(read(path, where=["time<4"], **flags)[1]) == 3
    assert len(read(path, where=["op=add"], notices=notices)[1]) == 3
    assert any("would delete took no edge away" in notice for notice in notices)


def test_without_ids_a_tested_state_is_a_stop_though_there_is_an_operation(tmp_path):
    path = saved(tmp_path, RING.replace("tier", "status") + "4,3,a,c,down,add\n")
    with pytest.raises(kcert.InputError, match="would pass over"):
        read(path, where=["status=gold"], latest=True)


def resumed(folder, version, *flags):
    shutil.copytree(ROOT / f"tests/golden/v{version}/{folder}", "out")
    stored = json.loads(Path("out/checkpoint/checkpoint.json").read_text())
    assert stored["format_version"] == version
    watcher = Watcher("-k", 2, "--blocks", 2, *flags, now=1_800_000_101)
    watcher.adopt_checkpoint()
    return watcher


@pytest.mark.parametrize("version", [1, 4])
def test_a_stream_resumes_with_what_it_has_passed_over(run, version):
    watcher = resumed("where_stream", version, *GOLD)
    watcher.write("2.csv", "src,dst,op,tier\na,b,delete,tin\n")
    assert watcher.period()["k_connected"]
    watcher.write("3.csv", "src,dst,op,tier\nb,a,delete,tin\nb,c,delete,gold\n")
    if version == 1:  # it kept no count, so it cannot tell
        assert watcher.period()["connectivity"] == 1
    else:
        with pytest.raises(kcert.InputError, match="more often"):
            watcher.period()


def test_a_stream_resumes_with_the_times_at_which_its_links_expire(run):
    watcher = resumed("expire_stream", 4, "--expire", "150s")
    assert [watcher.period()["k_connected"] for _ in range(3)] == [True, True, False]

"""Watched files that grow, rotate, change and cannot be read."""

import errno
import gzip
import os
import shutil
from pathlib import Path

import pytest

from kcert.io.formats import lines
from kcert.io.fs import files
from kcert.streaming.feeds import file_status
from tests.streams import Watcher, by_copying, by_packing, by_renaming, rows


@pytest.fixture
def watcher(run):
    watcher = Watcher("-k", 2)
    watcher.write("log.csv", rows(0))
    assert watcher.counts() == (3, 0)
    return watcher


@pytest.mark.parametrize(
    ("header", "line", "flags"),
    [
        ("src,dst\n", "{},{}\n", []),
        ("\ufeffsrc;dst\r\n", "{};{}\r\n", []),
        ("# a comment\n", "{} {}\n", []),
        ("", '{{"src": {}, "dst": {}}}\n', []),
        ("src,dst\n", "{},{}\n", ["--encoding", "cp1251"]),
    ],
)
def test_a_log_that_grows_by_any_bytes_is_read_in_whole_lines(
    run, monkeypatch, header, line, flags
):
    monkeypatch.setattr(lines, "SPAN_BYTES", 30)
    watcher, data = (
        Watcher("-k", 1, *flags),
        header + "".join(line.format(i, i + 1) for i in range(95, 107)),
    )
    for start in range(0, len(data), step := len(data) // 11):
        watcher.append("log", data[start : start + step])
        watcher.look()
    row = watcher.period()
    assert (row["updates"], row["vertices"], row["rejects"], row["k_connected"]) == (
        12,
        13,
        0,
        True,
    )


def test_a_bad_row_far_into_a_log_has_its_line(watcher):
    watcher.append("log.csv", "5,6\n7\n")
    assert watcher.counts() == (4, 1)
    assert [(row["line"], row["row"]) for row in watcher.rejected()] == [("6", "7")]


def test_a_last_line_with_no_end_is_read_once_the_file_stands_still(watcher):
    watcher.write("b.csv", "src,dst\n7,8\n8,9")
    watcher.append("log.csv", "5,6")
    watcher.period()
    assert watcher.counts() == (5, 0)
    watcher.append("b.csv", "9\n9,10\n")
    assert watcher.counts() == (6, 1)
    assert "went on" in watcher.rejected()[0]["cause"]


@pytest.mark.parametrize("rotate", [by_renaming, by_copying, by_packing])
@pytest.mark.parametrize("name", ["log.csv.{}", "log-2026030{}.csv"])
@pytest.mark.parametrize("unseen", [0, 2])
@pytest.mark.parametrize("has_births", [True, pytest.param(False, marks=pytest.mark.thorough)])
def test_rotation_counts_each_row_once(watcher, monkeypatch, rotate, name, unseen, has_births):
    if not has_births:
        monkeypatch.setattr(file_status, "birth_time", lambda _: None)
    for turn in (1, 2):
        watcher.append("log.csv", rows(100 * turn, unseen, ""))
        rotate(name.format(turn))
        watcher.append("log.csv", rows(100 * turn + 50))
        assert watcher.counts() == (3 + turn * (3 + unseen), 0)


def test_each_moment_of_a_rotation_may_be_seen(watcher):
    shutil.copy("in/log.csv", "in/log.csv.1")
    assert watcher.counts() == (3, 0)
    watcher.append("log.csv", "7,8\n")  # read, though the copy lacks it
    assert watcher.counts() == (4, 0)
    os.truncate("in/log.csv", 0)
    assert watcher.counts() == (4, 0)
    watcher.append("log.csv", rows(20))
    watcher.write("log.csv.1.gz", gzip.compress(Path("in/log.csv.1").read_bytes()))
    assert watcher.counts() == (7, 0)
    os.remove("in/log.csv.1")
    assert watcher.counts() == (7, 0)
    os.rename("in/log.csv.1.gz", "in/log.csv.2.gz")
    by_renaming("log.csv.1")
    watcher.append("log.csv.1", "30,31\n")  # its writer still has it open
    watcher.write("log.csv", rows(20))  # the same rows again
    assert watcher.counts() == (11, 0)


@pytest.mark.parametrize("is_removed", [False, True])
def test_a_later_rotation_that_starts_as_an_earlier_one_did_is_no_copy(watcher, is_removed):
    watcher.write("log.csv", rows(0, 5))
    assert watcher.counts() == (5, 0)
    by_renaming("log.csv.1")
    watcher.look()
    if is_removed:
        os.remove("in/log.csv.1")
    watcher.write("log.csv.2", rows(0, 2))
    assert watcher.counts() == (7, 0)


def test_a_log_that_is_rotated_out_of_the_folder_starts_again(watcher):
    watcher.append("log.csv", rows(10, 5, ""))
    assert watcher.counts() == (8, 0)
    os.rename("in/log.csv", "elsewhere")
    watcher.write("log.csv", rows(20))
    assert watcher.counts() == (11, 0)


@pytest.mark.parametrize("text", [rows(0).replace("2,3", "2,4"), rows(4), rows(0, 2), rows(4, 5)])
def test_a_file_that_changes_is_rejected_once(watcher, text):
    watcher.write("log.csv", text)
    assert watcher.counts() == (3, 1)
    assert "changed after it was read" in watcher.rejected()[0]["cause"]
    watcher.append("log.csv", "8,9\n")
    assert watcher.counts() == (3, 1)
    watcher.write("log.csv", rows(0, 4))
    assert watcher.counts() == (4, 1)


def test_the_same_rows_count_again_under_another_name_only(watcher):
    os.utime("in/log.csv")
    watcher.write("other.csv", rows(0))
    assert watcher.counts() == (6, 0)
    os.remove("in/other.csv")
    watcher.write("third.csv", rows(0))  # it may get the same inode
    assert watcher.counts() == (9, 0)
    watcher.write("other.csv", rows(0))
    assert watcher.counts() == (9, 1)
    os.rename("in/third.csv", "in/moved.csv")
    assert watcher.counts() == (9, 1)


def test_a_file_counts_whole_or_not_at_all(watcher, monkeypatch):
    monkeypatch.setattr(lines, "SPAN_BYTES", 40_000)
    text = "src,dst,in_service\n" + "".join(f"{i},{i + 1},True\n" for i in range(40_000))
    watcher.write("b.csv", text + "1,5,False\n")
    assert watcher.counts() == (3, 1)
    watcher.write("b.csv", text)
    assert watcher.counts() == (40_003, 1)


@pytest.mark.parametrize("name", ["b.csv", "b.csv.gz"])
@pytest.mark.parametrize("length", [pytest.param(1, marks=pytest.mark.thorough), 10**6])
def test_a_read_that_fails_at_any_step_is_tried_again(watcher, monkeypatch, name, length):
    real, calls = files.open_bytes, []

    def failing(path):
        if name in path:
            calls.append(path)
        if name in path and step < len(calls) <= step + length:
            raise OSError(errno.EIO, "Input/output error")
        return real(path)

    for step in range(16):
        calls.clear()
        data = rows(10 * step + 10).encode()
        watcher.write(f"{step}{name}", gzip.compress(data) if "gz" in name else data)
        monkeypatch.setattr(files, "open_bytes", failing)
        assert watcher.counts() in ((3 * step + 6, 0), (3 * step + 3, 1))
        monkeypatch.setattr(files, "open_bytes", real)
        assert watcher.counts() == (3 * step + 6, 0)

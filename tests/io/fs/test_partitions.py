"""Folders named key=value, as columns of the files below them."""

from pathlib import Path

import openpyxl
import pytest

from kcert.core.errors import InputError
from kcert.io.fs import globs
from tests.reading import inspected, read, triangle
from tests.streams import Watcher

RING = "src,dst\n1,2\n2,3\n3,1\n"


def write(name, content=RING):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


def partitions(*patterns):
    return [dict(match.partition) for match in globs.expand(patterns)]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    (top := tmp_path / "above=all").mkdir()
    monkeypatch.chdir(top)


def test_values_are_decoded():
    write("log/a%3Db=x%2Fy%20%C3%A9+z/plain/_c=__HIVE_DEFAULT_PARTITION__/d=/e=f=g/h=i.csv")
    write("log/_temporary/d=1/a.csv")
    assert partitions("log") == [{"a=b": "x/y é+z", "_c": "", "d": "", "e": "f=g"}]


def test_columns_start_below_what_all_the_inputs_share():
    names = [f"log/dt=1/op={op}/a.csv" for op in ("delete", "insert")]
    for name in names:
        write(name)
    ops = [{"op": "delete"}, {"op": "insert"}]
    for whole in ("log", "log/", "log/*", "log/dt=*/op=*/*.csv", "l*/**/*.csv", "."):
        assert partitions(whole) == [{"dt": "1", **op} for op in ops]
    assert partitions("log/dt=1") == partitions("log/dt=1/*/a.csv") == ops
    assert partitions(*names) == partitions("log/dt=1/op=delete", "log/dt=1/op=insert") == ops
    assert partitions(names[0]) == partitions("log/dt=1/op=delete") == [{}]


def test_a_column_has_one_value():
    write("log/dt=1/dt=2/a.csv")
    with pytest.raises(InputError, match='gives column "dt" two values'):
        partitions("log")


def test_a_sheet_keeps_its_files_columns():
    (book := openpyxl.Workbook()).active.append(["src", "dst"])
    book.active.append(["a", "b"])
    write("log/site=north/a.xlsx", "")
    book.save("log/site=north/a.xlsx")
    assert inspected(["log"])[0].file.partition == (("site", "north"),)


def test_select_opens_no_other_partition(run):
    write("log/dt=2026-05-01/zone=a/a.csv", b"\0 no table")
    write("log/dt=2026-05-02/zone=a/a.csv")
    write("log/dt=2026-05-02/zone=b/a.csv", b"\0 no table")
    write("log/dt=__HIVE_DEFAULT_PARTITION__/zone=a/a.csv", b"\0 no table")
    assert read("log", select=["dt>2026-05-01", "zone=A", "zone=c"]) == triangle()
    run("certify", "log", "-k", 1, "--select", "zone=c").refused(
        "log: no partition passes --select zone=c. Choose among zone=a, zone=b."
    )


def test_alternatives_that_are_spelt_otherwise_are_not_skipped():
    write("log/zone=a/a.csv", "src,dst\n1,2\n")
    write("log/zone=b/a.csv", "src,dst\n2,3\n3,1\n")
    write("log/zone=c/a.csv", "src,dst\n3,4\n")
    for other in ("Zone=b", "3=b"):
        assert read("log", select=["zone=a", other]) == triangle()


def test_a_files_own_column_outranks_its_path(run):
    watcher = Watcher("-k", 2, "--select", "dt>2026-05-01T12:00:00")
    for day, rows in [
        ("2026-05-01", "8,9,2026-05-01T08:00:00\n1,2,2026-05-01T18:00:00\n"),
        ("2026-05-02", "2,3,2026-05-02T08:00:00\n3,1,2026-05-02T18:00:00\n"),
    ]:
        write(f"in/dt={day}/a.csv", "")
        watcher.write(f"dt={day}/a.csv", f"src,dst,dt\n{rows}")
    assert read("in", select=["dt>2026-05-01T12:00:00"]) == triangle()
    assert watcher.counts() == (3, 0)


def test_a_shells_glob_keeps_the_operation(run):
    write("log/op=insert/a.csv", RING + "3,4\n")
    write("log/op=delete/a.csv", "src,dst\n3,4\n")
    for given in (["log"], sorted(Path("log").glob("*")), sorted(Path("log").glob("*/*"))):
        assert read(given)[1] == triangle()[1]
        assert run("certify", *given, "-k", 1).out.count("Read ") == 1


def test_a_watched_folder(run):
    watcher = Watcher("-k", 2, "--select", "zone=a", "--ignore-isolated")
    for name, content in [
        ("zone=a/op=insert/a.csv", RING + "3,4\n"),
        ("zone=b/op=insert/a.csv", b"\0 no table"),
        ("zone=a/op=delete/a.csv", "src,dst\n3,4\n"),
    ]:
        write(f"in/{name}", "")
        watcher.write(name, content)
        row = watcher.period()
    assert (row["updates"], row["rejects"], row["k_connected"]) == (5, 0, True)

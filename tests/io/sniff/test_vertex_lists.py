"""The files of --vertices, --roots and --terminals."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kcert import InputError
from tests.reading import read, saved

LINKS = "from,to\n101,102\n102,103\n103,101\n"
ALL = {"101", "102", "103", "104"}


def rows(form):
    return "".join(form.format(bus=100 + i, i=i) + "\n" for i in range(1, 5))


@pytest.mark.parametrize(
    "text",
    [
        rows("{bus}"),
        rows("{bus}.0"),
        "Bus ID\n" + rows("{bus}"),
        "Bus ID,Name,kV\n" + rows("{bus},Site {i},380"),
        "Buses of the northern grid\n\nkV;Bus ID\n" + rows("380;{bus}"),
        "Bus ID,Load\n-,MW\n" + rows("{bus},1.5"),
        "Details,Values\nBus ID,MW Load\n" + rows("{bus},1.5"),
        "```csv\nBus ID,Load\n" + rows("{bus},1.5") + "```\n",
        "node\n" + rows("{bus}") + "(4 rows)\n",
        ",node\n" + rows("{i},{bus}"),
        2 * ("site_id\n" + rows("{bus}")),
    ],
)
def test_no_header_title_or_unit_is_a_vertex(tmp_path, text):
    assert read(saved(tmp_path, LINKS), vertices=saved(tmp_path, text, "list.csv"))[0] == ALL


@pytest.mark.parametrize("given", ["Knoten", "knoten", "2"])
def test_vertex_id_names_the_column(tmp_path, given):
    links, text = (
        saved(tmp_path, LINKS),
        saved(tmp_path, "id,Knoten\n" + rows("{i},{bus}"), "a.csv"),
    )
    pq.write_table(pa.table({"id": [1, 2], "Knoten": [101, 104]}), tmp_path / "a.parquet")
    for listed in (text, tmp_path / "a.parquet"):
        assert read(links, vertices=listed, vertex_id=given)[0] == ALL
    with pytest.raises(InputError, match=r"--vertex-id bus names no column of .*a\.csv"):
        read(links, vertices=saved(tmp_path, "id\n" + rows("{bus}"), "a.csv"), vertex_id="bus")


def test_a_row_of_totals_is_no_vertex(tmp_path):
    listed = saved(tmp_path, rows("{bus},5") + "Total,20\n", "a.csv")
    with pytest.raises(InputError, match='line 5: "Total" looks like a row of totals'):
        read(saved(tmp_path, LINKS), vertices=listed)
    assert read(saved(tmp_path, LINKS), vertices=listed, vertex_id="none")[0] == ALL | {"Total"}
    assert read(saved(tmp_path, LINKS + "104,Total\n"), vertices=listed)[0] == ALL | {"Total"}
    firms = saved(tmp_path, "name\nShell\nTotal\nEni\n", "a.csv")
    links = saved(tmp_path, "from,to\nShell,Eni\n")
    assert read(links, vertices=firms)[0] == {
        "Shell",
        "Total",
        "Eni",
    }


def test_a_first_row_may_be_a_vertex(tmp_path):
    links, listed = saved(tmp_path, LINKS), saved(tmp_path, "depot\n" + rows("{bus}"), "a.txt")
    with pytest.raises(InputError, match="--vertex-id none if it is a vertex"):
        read(links, vertices=listed)
    assert read(links, vertices=listed, vertex_id="none")[0] == ALL | {"depot"}


@pytest.mark.parametrize(
    ("header", "flags"), [("MW,Bus ID", []), ("id,Knoten", ["--vertex-id", "Knoten"])]
)
def test_roots_and_terminals_are_read_by_the_same_rules(run, tmp_path, header, flags):
    links = saved(tmp_path, LINKS + "103,104\n")
    flags = ["--roots", saved(tmp_path, f"{header}\n50,101\n", "plants.csv"), *flags]
    for terminal, paths in (("102", 2), ("104", 1)):
        loads = saved(tmp_path, f"{header}\n7,{terminal}\n8,103\n", "loads.csv")
        result = run("certify", links, "-k", 2, "--terminals", loads, *flags, "--json")
        assert [result.json[key] for key in ("roots", "terminals", "connectivity")] == [1, 2, paths]
        assert "roots, from column" in result.err

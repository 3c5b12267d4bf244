"""Formats that hold a network among other tables. They would misread as edge lists."""

import re
from collections.abc import Sequence

from kcert.errors import InputError
from kcert.io.readers.input_file import InputFile

#: What each one's first lines have, what it is, and the way to an edge list.
_FORMATS = [
    (
        r"^function\s+mpc\s*=|^mpc\.(bus|branch|baseMVA|version)\s*=|^function\s+\[baseMVA",
        "a MATPOWER case",
        "Export its branch table, as with writematrix(mpc.branch, 'branch.csv'), and give "
        "--src 1 --dst 2 --where 11=1.",
    ),
    (
        r"(?i)^\[(CONDUITS|SUBCATCHMENTS|RAINGAGES)\]",
        "a SWMM model",
        "Export its conduits and other links as CSV, with their two nodes.",
    ),
    (
        r"(?i)^\[(JUNCTIONS|PIPES|RESERVOIRS)\]",
        "an EPANET model",
        "Export its branch table, the pipes, pumps and valves, as CSV with the columns Node1, "
        "Node2 and Status, and give --where Status=Open.",
    ),
    (
        r"(?i)END OF BUS DATA|^@!IC,\s*SBASE|\A[01],\s*[0-9.]+,\s*[0-9]{2}\b.*/|/\s*PSS\S{0,5}E\b",
        "a PSS/E case",
        "Export its branch table, with the transformers, as CSV with the columns I, J and ST, and "
        "give --where ST=1.",
    ),
    (
        r'"_class":\s*"pandapowerNet"',
        "a pandapower network",
        "Export its branch tables, as with net.line.to_csv and net.trafo.to_csv, and give --where "
        "in_service=True.",
    ),
    (
        r"\A\?SNDlib native|<network\b[^>]*sndlib",
        "an SNDlib network",
        "Export its links as CSV, with their source and target, or use its GML form.",
    ),
    (r"(?i)\Adl\b[\s,]*n[rcm]?\s*=", "a UCINET file", "Export it as Pajek or as an edge list."),
]


def check(file: InputFile, filled: Sequence[str]) -> None:
    """`filled` is the file's first lines, trimmed and without the blank ones."""
    text = "\n".join(line[:200] for line in filled[:3000])
    for pattern, name, way in _FORMATS:
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(f"{file.name}: it is {name}, which kcert does not read. {way}")

"""Refusing formats that hold a network among other tables, and would misread as edge lists."""

import re
from collections.abc import Sequence

from kcert.core.errors import InputError
from kcert.io.changes.doubt import NEEDED_SHAPE
from kcert.io.formats.input_file import InputFile

#: For each format: a pattern in its first lines, its name, and how to get an edge list from it.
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
#: A key with nothing after it, above an indented line or an item; or a list of keys.
_YAML = re.compile(
    r'(?m)^ *(- )?[\w"][^\n:,\t]*: *(#.*)?\n( +\S| *- )|^ *- [\w.-]+: \S|\A(%YAML|---\n[\w-]+:)'
)
#: The headings of two sections.
_SECTIONS = re.compile(r"(?m)^\[[A-Za-z][\w .:-]*\]$")


def check(file: InputFile, filled: Sequence[str]) -> None:
    """Refuse a file of a known such format. `filled` is its first non-blank lines, trimmed."""
    text = "\n".join(line[:200] for line in filled[:3000])
    for pattern, name, advice in _FORMATS:
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(f"{file.name}: it is {name}, which kcert does not read. {advice}")


def check_table(file: InputFile, head: Sequence[str]) -> None:
    """Refuse YAML, TGF or a file in sections, which would otherwise be taken for a table."""
    text = "\n".join(line[:200].rstrip() for line in head[:200] if line.strip()[:1] not in "#")
    if file.suffix in ("yml", "yaml") or len(_YAML.findall(text)) > 1:
        raise InputError(f"{file.name}: it is YAML, which kcert does not read. {NEEDED_SHAPE}")
    if len(_SECTIONS.findall("\n".join(line.strip() for line in head))) > 1:
        raise InputError(f"{file.name}: it has several sections. {NEEDED_SHAPE}")
    marks = [number for number, line in enumerate(head) if line.strip() == "#"]
    if len(marks) == 1 and _is_tgf(head[: marks[0]], head[marks[0] + 1 :]):
        raise InputError(
            f"{file.name}: it is TGF, with its vertices above a line of # and its edges below. "
            f"{NEEDED_SHAPE}"
        )


def _is_tgf(above: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the lines above start with distinct ids, and those below with two of them."""
    ids = [line.split()[0] for line in above if line.strip()[:1] not in "#%"]
    ends = {end for line in below for end in line.split()[:2]}
    seconds = {end for line in above for end in line.split()[1:2]}
    return len({*ids}) == len(ids) > 1 and bool(ends) and ends <= {*ids} and not seconds <= {*ids}

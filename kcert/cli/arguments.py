"""The command line's grammar. It loads nothing heavy, so `--help` is instant."""

import argparse
from collections.abc import Iterable
from importlib import metadata
from typing import Any, NoReturn

from kcert.certifier.question import SWITCHES
from kcert.core.errors import printable
from kcert.core.settings import (
    DEFAULT_FAILURE_PROBABILITY,
    DEFAULT_METHOD,
    FAMILIES,
    FORMATS,
    MEND_SECONDS,
    METHODS,
)


class Parser(argparse.ArgumentParser):
    """A parser whose errors cannot steer a terminal or show a password."""

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


_EXIT_STATUS = (
    "Exit status: 0 decided; 1 the answer is no under --check, or verify rejects; 2 bad usage or "
    "input, or any other failure; 3 undecided."
)
_BEAM = "Any other option, such as --runner, goes to Beam. "
_INPUTS = "files, globs, folders, gs:// or s3:// URLs, or - for standard input"


def build() -> tuple[Parser, dict[str, Parser]]:
    """Make the top parser, and one for each command by its name."""
    top = Parser(
        "kcert",
        description="Does a changing graph survive any k-1 failures, and where does it break?",
        epilog=_EXIT_STATUS,
    )
    top.add_argument("--version", action="version", version=f"kcert {_version()}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (summary, add_arguments) in _COMMANDS.items():
        beam = _BEAM if name in _RUN_JOBS else ""
        description = summary[0].upper() + summary[1:] + "."
        parser = commands.add_parser(
            name,
            help=summary,
            description=description,
            epilog=beam + _EXIT_STATUS,
            allow_abbrev=False,
        )
        add_arguments(parser)
    return top, dict(commands.choices)


def _version() -> str:
    try:
        return metadata.version("kcert")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _certify(parser: Parser) -> None:
    _inputs(parser)
    _k(parser, "does the graph survive any K-1 failures? (a stored sketch's own by default)")
    parser.add_argument("-o", "--output", metavar="DIR", help="write the certificate here")
    _json(parser)
    parser.add_argument("--check", action="store_true", help="exit with 1 on a no, or on any event")
    parser.add_argument(
        "--every", metavar="DURATION", help="replay the log: certify each 1h, 5m, ..."
    )
    events = "find every stretch of time below K, to the update's own time"
    parser.add_argument("--events", action="store_true", help=events)
    rounds = "for --method deterministic: a larger R takes more passes and less memory (3)"
    parser.add_argument("--rounds", metavar="R", type=_count, help=rounds)
    _memory(parser)
    _question(parser)
    _sketching(parser, (*METHODS, "deterministic"))
    _reading(parser)


def _stream(parser: Parser) -> None:
    add = parser.add_argument
    sources = "a folder to watch, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION"
    add("source", metavar="SOURCE", help=sources)
    _k(parser, "does the graph survive any K-1 failures? (that of --from by default)")
    add("--every", metavar="DURATION", required=True, help="the length of a period: 1h, 30s, ...")
    add("-o", "--output", metavar="DIR", required=True, help="write each period's certificate here")
    add(
        "--delay", metavar="DURATION", default="0s", help="wait this long after a period's end (0s)"
    )
    add("--from", metavar="SKETCH", dest="start", help="start from this stored sketch or snapshot")
    add("--snapshots", metavar="N", type=_count, help="store the sketch too, every N periods")
    add("--keep", metavar="N", type=_count, help="remove all periods but the last N")
    add("--expansion-service", help=argparse.SUPPRESS)  # accepted, though Kafka needs no Java
    _json(parser)
    _question(parser)
    _sketching(parser)
    _reading(parser, rejects=False)


def _verify(parser: Parser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the certificate")
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help=_INPUTS)
    _json(parser)
    asked = _question(parser, "the question that the certificate must answer")
    asked.add_argument("--vertex", action="store_true", help="vertices fail, and not edges")
    _reading(parser)


def _sketch(parser: Parser) -> None:
    _inputs(parser)
    _k(parser, "the largest K that the sketch can answer (a stored sketch's own by default)")
    parser.add_argument(
        "-o", "--output", metavar="DIR", required=True, help="store the sketch here"
    )
    _memory(parser)
    _json(parser)
    _sketching(parser)
    _reading(parser)


def _merge(parser: Parser) -> None:
    parser.add_argument("inputs", metavar="SKETCH", nargs="+", help="folders of stored sketches")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="store their sum here")
    _memory(parser)
    _json(parser)


def _plan(parser: Parser) -> None:
    add = parser.add_argument
    add("-n", "--vertices", metavar="N", type=_count, required=True, help="the number of vertices")
    add("-d", "--degree", metavar="D", type=float, required=True, help="their mean degree")
    add("--updates", metavar="U", type=_count, help="the rows of the log (one for each edge)")
    _k(parser, "the largest K that the sketch must answer", required=True)
    _sizing(parser)
    _json(parser)


def _generate(parser: Parser) -> None:
    add = parser.add_argument
    add("family", metavar="FAMILY", choices=FAMILIES, help=", ".join(FAMILIES))
    add("-o", "--output", metavar="FILE", help=".parquet, .csv or .bin (default: CSV, printed)")
    add("-n", "--vertices", metavar="N", type=_count, help="(1000; 8192 for dense13)")
    add("-d", "--degree", metavar="D", type=_count, help="(dense: N/4; power-law: 20; else 8)")
    add("--cut", metavar="C", type=int, default=3, help="edges between halves or cliques (3)")
    add("--churn", metavar="F", type=float, default=0.1, help="transient edges for each edge (0.1)")
    add("--passes", metavar="P", type=int, default=1, help="P times the updates, same graph (1)")
    add("--seed", metavar="N", type=int, default=0, help="(0)")


def _report(parser: Parser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the certificate")
    kinds = ".html, .csv, .xlsx or .geojson (default: DIR/report.html)"
    parser.add_argument("-o", "--output", metavar="FILE", help=kinds)


def _what_if(parser: Parser) -> None:
    _inputs(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="write scenarios.parquet here")
    _json(parser)
    add = parser.add_argument_group("what fails").add_argument
    one: dict[str, Any] = {"action": "append", "default": []}
    add("--fail-edge", metavar=("A", "B"), nargs=2, help="all links between A and B", **one)
    add("--fail-vertex", metavar="V", help="a vertex, with its links", **one)
    add(
        "--fail",
        metavar="ID",
        help="a link, by its --edge-id; these three make one scenario",
        **one,
    )
    add("--scenarios", metavar="FILE", help="columns: scenario, and id, vertex, or src and dst")
    add("--shared-risk", metavar="COL", help="a scenario for each value there; a cell may be a;b")
    _question(parser, "what counts", ["multigraph"])
    _k(parser, "how to size the sketch of a log (by the scenarios)")
    _sketching(parser)
    _reading(parser)


def _diff(parser: Parser) -> None:
    parser.add_argument("old", metavar="OLD", help="a certificate, or a stream's folder")
    parser.add_argument("new", metavar="NEW", help="another, for the same question")
    parser.add_argument("--check", action="store_true", help="exit with 1 if any is new or worse")
    _json(parser)


def _mend(parser: Parser) -> None:
    _inputs(parser)
    _k(parser, "the graph is to survive any K-1 failures (a stored sketch's own by default)")
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="write links.parquet and its proof here"
    )
    _json(parser)
    add = parser.add_argument_group("what may be built (by default, any link)").add_argument
    add("--candidates", metavar="FILE", help="a table of the links to choose from")
    add(
        "--cost",
        metavar="COL",
        help="its column of costs; or none, to count links despite positions",
    )
    limit = "stop the search after this long, with the best repair so far"
    add(
        "--time-limit",
        metavar="DURATION",
        default=f"{MEND_SECONDS}s",
        help=f"{limit} (%(default)s)",
    )
    _question(parser)
    _sketching(parser)
    _reading(parser)


def _inputs(parser: Parser) -> None:
    parser.add_argument(
        "inputs", metavar="INPUT", nargs="+", help=f"{_INPUTS}; stored sketches; or streams"
    )


def _k(parser: Parser, meaning: str, required: bool = False) -> None:
    parser.add_argument("-k", metavar="K", type=int, required=required, help=meaning)


def _memory(parser: Parser) -> None:
    meaning = "the most for each worker, as 500MB or 2GB (half of its machine's)"
    parser.add_argument("--memory", metavar="SIZE", help=meaning)


def _json(parser: Parser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print JSON, and all else on standard error"
    )


def _question(
    parser: Parser, title: str = "the question", switches: Iterable[str] = SWITCHES
) -> Any:
    group = parser.add_argument_group(title)
    for name in switches:
        group.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=SWITCHES[name])
    for flag, metavar, meaning in (
        ("--root", "LABEL", "a supply or gateway: it does not fail, and the others must reach one"),
        ("--roots", "FILE", "more roots, one a line"),
        ("--terminal", "LABEL", "a vertex that must reach a root (by default, all do)"),
        ("--terminals", "FILE", "more terminals, one a line"),
    ):
        group.add_argument(flag, metavar=metavar, action="append", default=[], help=meaning)
    meaning = "the column of --vertices that says what each is worth, such as MW or customers"
    group.add_argument("--vertex-weight", dest="weights", metavar="COL", help=meaning)
    meaning = "the column of --vertices, or attribute of a document's nodes, that has their names"
    group.add_argument("--vertex-name", metavar="COL", help=meaning)
    meaning = "the two that have their longitudes and latitudes, in degrees"
    group.add_argument("--vertex-position", metavar=("LON", "LAT"), nargs=2, help=meaning)
    return group


def _sketching(parser: Parser, methods: tuple[str, ...] = METHODS) -> None:
    group = parser.add_argument_group("the sketch")
    add = group.add_argument
    add(
        "--method", metavar="NAME", choices=methods, help=f"{', '.join(methods)} ({DEFAULT_METHOD})"
    )
    add("--seed", metavar="N", type=int, help="keys the hashes (0)")
    _sizing(group)
    add("--blocks", metavar="N", type=int, help="how many keys Beam sums by (by the input's size)")
    add("--force-sums", action="store_true", help="for tests: use no exact lists")


def _sizing(group: Any) -> None:
    failing = "vertices fail, and not edges (a stored sketch's own kind by default)"
    group.add_argument("--vertex", action=argparse.BooleanOptionalAction, help=failing)
    samples = "with --vertex: use Assadi and Shah's method, with N samples, auto or paper"
    group.add_argument(
        "--samples",
        metavar="N",
        type=lambda text: text if text in ("auto", "paper") else _count(text),
        help=samples,
    )
    chance = f"allowed chance of an undecided run ({DEFAULT_FAILURE_PROBABILITY})"
    group.add_argument("--failure-probability", metavar="P", type=float, help=chance)
    group.add_argument(
        "--capacity", metavar="L", type=int, help="edges a cell holds, in place of P"
    )


def _reading(parser: Parser, rejects: bool = True) -> None:
    add = parser.add_argument_group("reading (COL is a name, or a position from 1)").add_argument
    add("--format", metavar="NAME", help=", ".join(FORMATS))
    add("--delimiter", metavar="C", help="one character, tab or whitespace")
    add("--src", metavar="COL", help="one end of each edge")
    add("--dst", metavar="COL", help="the other end")
    add(
        "--op", metavar="COL", help="insert/delete, add/remove, up/down, +/- or an integer; or none"
    )
    add("--time", metavar="COL", help="when each update happened; or none")
    add("--time-format", metavar="FORMAT", help="of times that are not ISO or epoch: %%d/%%m/%%Y")
    for flag, metavar, meaning in (
        ("--insert", "VALUE", "a value of the operation that inserts"),
        ("--delete", "VALUE", "one that deletes; with either, any other is a bad row"),
        ("--where", "TEST", "only rows that pass are edges: 'COL=VALUE', or !=, <, <=, >, >="),
    ):
        add(flag, metavar=metavar, action="append", default=[], help=meaning)
    add("--latest", action="store_true", help="rows are states: each edge's last one counts")
    add("--until", metavar="COL", help="rows are intervals, which end at this time or never")
    add(
        "--snapshot-by",
        metavar="COL",
        help="each value is a whole picture; the last stands; or none",
    )
    both = "whether each link is listed from both ends, and so counts once"
    add("--both-ways", action=argparse.BooleanOptionalAction, help=both)
    add(
        "--label-before",
        metavar="SEP",
        help="a label ends before this, as sw1 in sw1:Gi0/1; or none",
    )
    add("--edge-id", metavar="COL", help="the links' own ids; --latest keeps a state for each")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")
    add("--comments", metavar="CHARS", help="what starts a comment line (#%%); or none")
    add("--encoding", metavar="NAME", help="of text that is not UTF-8, UTF-16 or Windows-1252")
    add("--vertices", metavar="FILE", help="labels that are vertices even without an edge")
    add(
        "--vertex-id", metavar="COL", help="the column of labels there, and for roots and terminals"
    )
    only = "a label that --vertices lacks is a bad row, and not a new vertex"
    add("--only-vertices", action="store_true", help=only)
    if rejects:
        add("--rejects", metavar="PATH", help="set bad rows aside in this CSV file, and go on")


def _count(text: str) -> int:
    """A positive integer, which may be written as 1e6 or 1,000."""
    try:
        number = float(text.replace(",", ""))
    except ValueError:
        number = 0
    if not (1 <= number < 2**53 and number == int(number)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(number)


_COMMANDS = {
    "certify": ("decide whether a graph is k-connected, with evidence", _certify),
    "verify": ("check a certificate against the input, without sketches", _verify),
    "report": ("write a certificate as a page, a spreadsheet or a map layer", _report),
    "what-if": ("say who is cut off if given links and sites fail", _what_if),
    "diff": ("say what is new, worse, better and gone between two certificates", _diff),
    "mend": ("find the fewest or cheapest new links with which the answer is yes", _mend),
    "sketch": ("store a sketch, to add to or certify later", _sketch),
    "merge": ("add stored sketches", _merge),
    "stream": ("certify an unbounded source, period after period", _stream),
    "plan": ("compare each method's size with a plain edge list's", _plan),
    "generate": ("write a seeded test stream", _generate),
}
_RUN_JOBS = ("certify", "sketch", "merge", "stream")
#: Those that run no job take only the options for object stores.
TAKE_BEAM_OPTIONS = (*_RUN_JOBS, "verify", "report", "what-if", "diff", "mend")

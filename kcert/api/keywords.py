"""Every command's options, each defined once.

A line here is a keyword with its type, a flag with its help, and a key of a config file. `--help`
must be instant, so this module loads nothing heavy.
"""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

from kcert.api import values as v
from kcert.certifier.question import SWITCHES, Switches
from kcert.core.settings import (
    DEFAULT_FAILURE_PROBABILITY,
    DEFAULT_METHOD,
    DEFAULT_TOP,
    ELEMENT_KINDS,
    FORMATS,
    MEND_SECONDS,
    METHODS,
    FormatName,
    MethodName,
)


class Flag(NamedTuple):
    """What an option means, and what help calls its value."""

    meaning: str
    metavar: str | tuple[str, str] | None = None
    default: Any = None
    required: bool = False
    short: str | None = None
    #: Where it exists, if not everywhere.
    only_as: Literal["flag", "keyword"] | None = None


class Option(NamedTuple):
    """One option of one command."""

    kind: v.ValueKind
    flag: Flag

    @property
    def default(self) -> Any:
        return self.kind.default if self.flag.default is None else self.flag.default


def _column(meaning: str) -> Flag:
    return Flag(meaning, "COL")


def _output(meaning: str, metavar: str = "DIR", required: bool = False) -> Flag:
    return Flag(meaning, metavar, required=required, short="-o")


def _method(*methods: str) -> Flag:
    return Flag(f"{', '.join(methods)} ({DEFAULT_METHOD})", "NAME")


_CONFIG = "a TOML file of options by their long flags; any that is given here overrides it"
_K = "does the graph survive any K-1 failures?"
_OWN_K = "(a stored sketch's own by default)"
_EXACT = "Without it, find a log's exact connectivity, or take a stored sketch's own K"
_ALL_METHODS = (*METHODS, "deterministic")
_BY = _column("each value there is a graph of its own, such as a tenant")


class ConfigKeywords(TypedDict, total=False):
    config: Annotated[v.Place, Flag(_CONFIG, "FILE")]


class CommonKeywords(ConfigKeywords, total=False):
    beam_options: Annotated[
        v.BeamFlags, Flag("Beam's flags, for a runner or an object store", only_as="keyword")
    ]


class ReaderKeywords(TypedDict, total=False):
    """How a log is read. `reading.read_options` makes `ReadOptions` of them."""

    format: Annotated[FormatName | None, v.TEXT, Flag(", ".join(FORMATS), "NAME")]
    delimiter: Annotated[v.Text, Flag("one character, tab or whitespace", "C")]
    src: Annotated[v.Column, _column("one end of each edge")]
    dst: Annotated[v.Column, _column("the other end")]
    op: Annotated[
        v.Column, _column("insert/delete, add/remove, up/down, +/- or an integer; or none")
    ]
    time: Annotated[v.Column, _column("when each update happened; or none")]
    time_format: Annotated[v.Text, Flag("of times that are not ISO or epoch: %d/%m/%Y", "FORMAT")]
    insert: Annotated[v.Cells, Flag("a value of the operation that inserts", "VALUE")]
    delete: Annotated[
        v.Cells, Flag("one that deletes; with either, any other is a bad row", "VALUE")
    ]
    where: Annotated[
        v.Tests, Flag("only rows that pass are edges: 'COL=VALUE', or !=, <, <=, >, >=", "TEST")
    ]
    select: Annotated[
        v.Tests, Flag("only rows that pass are read at all; the tests are as for --where", "TEST")
    ]
    latest: Annotated[v.Switch, Flag("rows are states: each edge's last one counts")]
    until: Annotated[v.Column, _column("rows are intervals, which end at this time or never")]
    expire: Annotated[
        v.Duration, Flag("a row's link lasts this long from its time: 30m, 24h, 7d", "DURATION")
    ]
    snapshot_by: Annotated[
        v.Column, _column("each value is a whole picture; the last stands; or none")
    ]
    both_ways: Annotated[
        v.Choice, Flag("whether each link is listed from both ends, and so counts once")
    ]
    label_before: Annotated[
        v.Text, Flag("a label ends before this, as sw1 in sw1:Gi0/1; or none", "SEP")
    ]
    edge_id: Annotated[
        v.Column, _column("the links' own ids; each has a state, with events or --latest")
    ]
    sheet: Annotated[v.Text, Flag("the sheet of a workbook", "NAME")]
    header: Annotated[v.Choice, Flag("whether the first row is a header")]
    skip_rows: Annotated[
        v.Integer, Flag("rows that are no links, below the header or at the top", "N")
    ]
    comments: Annotated[v.Text, Flag("what starts a comment line (#%); or none", "CHARS")]
    quote: Annotated[v.Text, Flag("what encloses a field: a double or a single quote", "C")]
    drop_decimals: Annotated[v.Choice, Flag("whether the label 7.0 is the vertex 7")]
    decimal_mark: Annotated[v.Text, Flag(". or , in weights, costs and tested numbers", "C")]
    columns: Annotated[
        v.Names,
        Flag("all the columns: nothing is guessed, and any others stop the run", only_as="keyword"),
    ]
    encoding: Annotated[v.Text, Flag("of text that is not UTF-8, UTF-16 or Windows-1252", "NAME")]
    vertices: Annotated[
        v.FileOrTable, Flag("labels that are vertices even without an edge", "FILE")
    ]
    vertex_id: Annotated[
        v.Column, _column("the column of labels there, and for roots and terminals")
    ]
    only_vertices: Annotated[
        v.Switch, Flag("a label that --vertices lacks is a bad row, and not a new vertex")
    ]


class BoundedInputKeywords(ReaderKeywords, total=False):
    rejects: Annotated[v.Place, Flag("set bad rows aside in this CSV file, and go on", "PATH")]


class SiteKeywords(TypedDict, total=False):
    """Which vertices matter, how much, and what they are called."""

    root: Annotated[
        v.Words,
        Flag("a supply or gateway: it does not fail, and the others must reach one", "LABEL"),
    ]
    roots: Annotated[v.LabelList, Flag("more roots, one a line", "FILE")]
    terminal: Annotated[
        v.Words, Flag("a vertex that must reach a root (by default, all do)", "LABEL")
    ]
    terminals: Annotated[v.LabelList, Flag("more terminals, one a line", "FILE")]
    weights: Annotated[
        v.WeightMap,
        Flag("a mapping from labels to what each is worth; any other weighs 0", only_as="keyword"),
    ]
    vertex_weight: Annotated[
        v.Column,
        _column("the column of --vertices that says what each is worth, such as MW or customers"),
    ]
    vertex_name: Annotated[
        v.Column,
        _column(
            "the column of --vertices, or attribute of a document's nodes, that has their names"
        ),
    ]
    vertex_position: Annotated[
        v.ColumnPair,
        Flag("the two that have their longitudes and latitudes, in degrees", ("LON", "LAT")),
    ]


class QuestionKeywords(Switches, SiteKeywords, total=False):
    pass


class SizingKeywords(TypedDict, total=False):
    vertex: Annotated[
        v.Choice, Flag("vertices fail, and not edges (a stored sketch's own kind by default)")
    ]
    samples: Annotated[
        v.Samples,
        Flag("with --vertex: use Assadi and Shah's method, with N samples, auto or paper", "N"),
    ]
    failure_probability: Annotated[
        v.Number, Flag(f"allowed chance of an undecided run ({DEFAULT_FAILURE_PROBABILITY})", "P")
    ]
    capacity: Annotated[v.Integer, Flag("edges a cell holds, in place of P", "L")]


class TuningKeywords(SizingKeywords, total=False):
    seed: Annotated[v.Integer, Flag("keys the hashes (0)", "N")]
    blocks: Annotated[v.Integer, Flag("how many keys Beam sums by (by the input's size)", "N")]
    force_sums: Annotated[v.Switch, Flag("for tests: use no exact lists")]


class SketchingKeywords(TuningKeywords, total=False):
    method: Annotated[MethodName | None, v.one_of(METHODS), _method(*METHODS)]


class MemoryKeywords(TypedDict, total=False):
    memory: Annotated[
        v.Bytes, Flag("the most for each worker, as 500MB or 2GB (half of its machine's)", "SIZE")
    ]


class CertifyKeywords(
    CommonKeywords,
    MemoryKeywords,
    QuestionKeywords,
    TuningKeywords,
    BoundedInputKeywords,
    total=False,
):
    k: Annotated[v.Integer, Flag(f"{_K} {_EXACT}", "K")]
    output: Annotated[v.Place, _output("write the certificate here")]
    events: Annotated[
        v.Switch, Flag("find every stretch of time below K, to the update's own time")
    ]
    method: Annotated[
        MethodName | Literal["deterministic"] | None, v.one_of(_ALL_METHODS), _method(*_ALL_METHODS)
    ]
    rounds: Annotated[
        v.Count,
        Flag("for --method deterministic: a larger R takes more passes and less memory (3)", "R"),
    ]


class ReplayKeywords(CertifyKeywords):
    every: Annotated[v.Duration, Flag("replay the log: certify each 1h, 5m, ...", "DURATION")]


class GroupKeywords(CertifyKeywords):
    by: Annotated[v.Column, _BY]


class AnyCertifyKeywords(ReplayKeywords, GroupKeywords):
    pass


class InspectKeywords(CommonKeywords, ReaderKeywords, total=False):
    pass


class ReadEdgesKeywords(ConfigKeywords, BoundedInputKeywords, total=False):
    by: Annotated[v.Column, _BY]


class VerifyKeywords(CommonKeywords, QuestionKeywords, BoundedInputKeywords, total=False):
    vertex: Annotated[v.Switch, Flag("vertices fail, and not edges")]
    by: Annotated[v.Column, _BY]


class ReportKeywords(CommonKeywords, total=False):
    output: Annotated[
        v.Place, _output(".html, .csv, .xlsx or .geojson (default: DIR/report.html)", "FILE")
    ]
    group: Annotated[v.Column, Flag("the group to report on, if it was certified --by", "VALUE")]
    title: Annotated[v.Text, Flag("the title of the page or the workbook", "TEXT")]


class FailureKeywords(TypedDict, total=False):
    fail_edge: Annotated[v.WordPairs, Flag("all links between A and B", ("A", "B"))]
    fail_vertex: Annotated[v.Words, Flag("a vertex, with its links", "V")]
    fail: Annotated[v.Words, Flag("a link, by its --edge-id; these three make one scenario", "ID")]
    scenarios: Annotated[
        v.FileOrTable, Flag("columns: scenario, and id, vertex, or src and dst", "FILE")
    ]
    shared_risk: Annotated[v.Column, _column("a scenario for each value there; a cell may be a;b")]
    any: Annotated[
        v.Count, Flag("search all combinations of up to N; the --fail flags are then down", "N")
    ]
    of: Annotated[
        Iterable[str] | None,
        v.some_of(ELEMENT_KINDS),
        Flag(
            "what they are of: links, vertices or risks (risks with --shared-risk, else links)",
            "KIND",
        ),
    ]
    top: Annotated[v.Count, Flag(f"keep the N worst of them ({DEFAULT_TOP})", "N")]


class WhatIfKeywords(
    CommonKeywords,
    FailureKeywords,
    SiteKeywords,
    SketchingKeywords,
    BoundedInputKeywords,
    total=False,
):
    k: Annotated[v.Integer, Flag("how to size the sketch of a log (by the scenarios)", "K")]
    output: Annotated[v.Place, _output("write scenarios.parquet here")]
    multigraph: bool


class OfferKeywords(TypedDict, total=False):
    candidates: Annotated[v.FileOrTable, Flag("a table of the links to choose from", "FILE")]
    cost: Annotated[
        v.Column, _column("its column of costs; or none, to count links despite positions")
    ]
    budget: Annotated[
        v.Number, Flag("find the links that protect most, for at most this cost in all", "COST")
    ]
    time_limit: Annotated[
        v.Duration,
        Flag(
            f"stop the search after this long, with the best repair so far ({MEND_SECONDS}s)",
            "DURATION",
            default=f"{MEND_SECONDS}s",
        ),
    ]


class MendKeywords(
    CommonKeywords,
    OfferKeywords,
    QuestionKeywords,
    SketchingKeywords,
    BoundedInputKeywords,
    total=False,
):
    k: Annotated[v.Integer, Flag(f"the graph is to survive any K-1 failures {_OWN_K}", "K")]
    output: Annotated[v.Place, _output("write links.parquet and its proof here")]


class DiffKeywords(CommonKeywords, total=False):
    tolerance: Annotated[
        v.Number, Flag("let a loss rise by this percentage (0)", "PERCENT", default=0.0)
    ]


class ReadKeywords(CommonKeywords, SketchingKeywords, BoundedInputKeywords, total=False):
    k: Annotated[v.Integer, Flag(f"the largest K that the sketch can answer {_OWN_K}", "K")]


class SketchKeywords(ReadKeywords, MemoryKeywords, total=False):
    output: Annotated[v.Place, _output("store the sketch here", required=True)]


class MergeKeywords(CommonKeywords, MemoryKeywords, total=False):
    output: Annotated[v.Place, _output("store their sum here", required=True)]
    minus: Annotated[v.Sketches, Flag("subtract this sketch, which is part of the sum", "SKETCH")]


class StreamKeywords(
    CommonKeywords, QuestionKeywords, SketchingKeywords, ReaderKeywords, total=False
):
    k: Annotated[v.Integer, Flag(f"{_K} (that of --from by default)", "K")]
    every: Annotated[
        v.Duration, Flag("the length of a period: 1h, 30s, ...", "DURATION", required=True)
    ]
    output: Annotated[v.Place, _output("write each period's certificate here", required=True)]
    delay: Annotated[
        v.Duration, Flag("wait this long after a period's end (0s)", "DURATION", default="0s")
    ]
    from_: Annotated[v.Place, Flag("start from this stored sketch or snapshot", "SKETCH")]
    snapshots: Annotated[v.Count, Flag("store the sketch too, every N periods", "N")]
    keep: Annotated[v.Count, Flag("remove all periods but the last N", "N")]


class PlanKeywords(ConfigKeywords, SizingKeywords, total=False):
    vertices: Annotated[v.Count, Flag("the number of vertices", "N", required=True, short="-n")]
    degree: Annotated[v.Number, Flag("their mean degree", "D", required=True, short="-d")]
    updates: Annotated[v.Count, Flag("the rows of the log (one for each edge)", "U")]
    k: Annotated[v.Integer, Flag("the largest K that the sketch must answer", "K", required=True)]


class GenerateKeywords(ConfigKeywords, total=False):
    output: Annotated[v.Place, _output(".parquet, .csv or .bin (default: CSV, printed)", "FILE")]
    vertices: Annotated[v.Count, Flag("how many (1000; 8192 for dense13)", "N", short="-n")]
    degree: Annotated[
        v.Count, Flag("their degree (dense: N/4; power-law: 20; else 8)", "D", short="-d")
    ]
    cut: Annotated[v.Integer, Flag("edges between halves or cliques (3)", "C", default=3)]
    churn: Annotated[v.Number, Flag("transient edges for each edge (0.1)", "F", default=0.1)]
    passes: Annotated[v.Integer, Flag("P times the updates, same graph (1)", "P", default=1)]
    seed: Annotated[v.Integer, Flag("keys the random choices (0)", "N", default=0)]


def options_of(keywords: type) -> dict[str, Option]:
    """The options of one of these classes. A plain `bool` is a switch of the question."""
    return {
        name: Option(v.SWITCH, Flag(SWITCHES[name])) if hint is bool else Option(*hint.__metadata__)
        for name, hint in keywords.__annotations__.items()
    }


def _command(keywords: type, check: str | None = None, json: bool = True) -> dict[str, Option]:
    """A function's options, and the switches that say how its command prints and exits."""
    options = options_of(keywords)
    if json:
        meaning = "print JSON, and all else on standard error"
        options["json"] = Option(v.SWITCH, Flag(meaning, only_as="flag"))
    if check:
        options["check"] = Option(v.SWITCH, Flag(f"exit with 1 {check}", only_as="flag"))
    return options


COMMANDS = {
    "certify": _command(AnyCertifyKeywords, check="on a no, or on any event"),
    "inspect": _command(InspectKeywords, json=False),
    "verify": _command(VerifyKeywords),
    "report": _command(ReportKeywords, json=False),
    "what-if": _command(WhatIfKeywords, check="if any scenario loses more than --max-loss")
    | {"max_loss": Option(v.NUMBER, Flag("the loss that --check allows (0)", "X", only_as="flag"))},
    "diff": _command(DiffKeywords, check="if any is new or worse"),
    "mend": _command(MendKeywords),
    "sketch": _command(SketchKeywords),
    "merge": _command(MergeKeywords),
    "stream": _command(StreamKeywords),
    "plan": _command(PlanKeywords),
    "generate": _command(GenerateKeywords, json=False),
}


def flag_of(name: str) -> str:
    """The long flag of a keyword, or -k."""
    return "-k" if name == "k" else "--" + name.rstrip("_").replace("_", "-")


def keyword_of(key: str) -> str:
    """The keyword of a config file's key. Python reserves `from`."""
    return "from_" if key == "from" else key.replace("-", "_")

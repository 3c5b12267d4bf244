"""The command line's grammar, made from `api.keywords`. It loads nothing heavy."""

import argparse
import dataclasses
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, NoReturn

from kcert.api import keywords, options
from kcert.api.keywords import Option
from kcert.api.options import Options
from kcert.api.values import SWITCH, ValueKind
from kcert.core.errors import InputError, printable
from kcert.core.settings import FAMILIES, VERSION


@dataclasses.dataclass
class Call:
    """One command line: its command, its positional arguments in order, and its options."""

    command: str
    arguments: list[Any]
    options: Options
    #: A command that adds to a store sets it. It gives what to say if the run ends badly.
    stored_notice: Callable[[], str | None] | None = None


class Parser(argparse.ArgumentParser):
    """A parser whose errors cannot steer a terminal or show a password."""

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Positional(NamedTuple):
    metavar: str
    meaning: str
    nargs: str | None = None
    choices: tuple[str, ...] | None = None


class _Grammar(NamedTuple):
    """What a command has besides its options."""

    summary: str
    positionals: tuple[_Positional, ...] = ()
    runs_job: bool = False
    question_title: str = "the question"


_FILES = "files, globs, folders, gs://, s3:// or az:// URLs, or - for standard input"
_INPUTS = _Positional("INPUT", f"{_FILES}; stored sketches; or streams", "+")
_CERTIFICATE = _Positional("DIR", "the certificate")
_SOURCES = "a folder to watch, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION"
_GRAMMARS = {
    "certify": _Grammar(
        "find a graph's minimum cut, or decide whether it is k-connected, with evidence",
        (_INPUTS,),
        runs_job=True,
    ),
    "inspect": _Grammar(
        "print how an input is read, as a file for --config", (_Positional("INPUT", _FILES, "+"),)
    ),
    "verify": _Grammar(
        "check a certificate against the input, without sketches",
        (_CERTIFICATE, _Positional("INPUT", _FILES, "+")),
        question_title="the question that the certificate must answer",
    ),
    "report": _Grammar(
        "write a certificate as a page, a spreadsheet or a map layer", (_CERTIFICATE,)
    ),
    "what-if": _Grammar(
        "say who is cut off if given links and sites fail", (_INPUTS,), question_title="what counts"
    ),
    "diff": _Grammar(
        "say what is new, worse, better and gone between two certificates",
        (
            _Positional("OLD", "a certificate, or a stream's folder"),
            _Positional("NEW", "another, for the same question"),
        ),
    ),
    "mend": _Grammar(
        "find the fewest or cheapest new links with which the answer is yes", (_INPUTS,)
    ),
    "sketch": _Grammar("store a sketch, to add to or certify later", (_INPUTS,), runs_job=True),
    "merge": _Grammar(
        "add stored sketches",
        (_Positional("SKETCH", "folders of stored sketches", "+"),),
        runs_job=True,
    ),
    "stream": _Grammar(
        "certify an unbounded source, period after period",
        (_Positional("SOURCE", _SOURCES),),
        runs_job=True,
    ),
    "plan": _Grammar("compare each method's size with a plain edge list's"),
    "generate": _Grammar(
        "write a seeded test stream",
        (_Positional("FAMILY", ", ".join(FAMILIES), choices=FAMILIES),),
    ),
}
_EXIT_STATUS = (
    "Exit status: 0 decided; 1 the answer is no under --check, or verify rejects; 2 bad usage or "
    "input, or any other failure; 3 undecided."
)
_BEAM = "Any other option, such as --runner, goes to Beam. "
_NEGATION = "--no-NAME turns off a switch that --config turns on. "


def parse(argv: list[str]) -> Call:
    """Parse a command line, and read its config file."""
    if not argv or argv[0] not in _GRAMMARS:
        top = _top_parser()
        top.parse_args(argv)  # it exits with the help, the version or an error
        top.error("the command must come first")
    name, *rest = argv
    words = rest[: rest.index("--")] if "--" in rest else rest
    flags = {word.partition("=")[0] for word in words if word.startswith("--")}
    parser, ours = command_parser(name, has_config="--config" in flags)
    if "--by" in flags and "--by" not in ours:
        advice = "Give --group VALUE, or certify one group with --select."
        raise InputError(
            f"`kcert {name}` takes no --by. {advice if name == 'report' else options.ONE_GRAPH}"
        )
    given = {}
    if "beam_options" in keywords.COMMANDS[name] and not flags <= {*ours}:
        from kcert.pipelines import runner

        rest, given["beam_options"] = runner.split_flags(rest, ours)
    given |= vars(parser.parse_intermixed_args(rest))
    arguments = [given.pop(positional.metavar) for positional in _GRAMMARS[name].positionals]
    given.pop("expansion_service", None)
    return Call(name, arguments, options.of_flags(name, given))


def _top_parser() -> Parser:
    top = Parser(
        "kcert",
        description="Does a changing graph survive any k-1 failures, and where does it break?",
        epilog=_EXIT_STATUS,
    )
    top.add_argument("--version", action="version", version=f"kcert {VERSION}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, grammar in _GRAMMARS.items():
        commands.add_parser(name, help=grammar.summary)
    return top


def command_parser(name: str, has_config: bool = False) -> tuple[Parser, Collection[str]]:
    """A command's parser, which reports only the options that are given, and its flags."""
    grammar, own = _GRAMMARS[name], keywords.COMMANDS[name]
    has_switch = any(option.kind is SWITCH for option in own.values())
    parser = Parser(
        f"kcert {name}",
        description=grammar.summary[0].upper() + grammar.summary[1:] + ".",
        epilog=_BEAM * grammar.runs_job + _NEGATION * has_switch + _EXIT_STATUS,
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    for metavar, meaning, nargs, choices in grammar.positionals:
        parser.add_argument(metavar, metavar=metavar, help=meaning, nargs=nargs, choices=choices)
    groups, flags = _groups(parser, grammar) if "format" in own else {}, ["--help"]
    for keyword in sorted(own, key=lambda keyword: keyword not in ("k", "output")):
        if own[keyword].flag.only_as != "keyword":
            flags += _add(groups.get(keyword, parser), keyword, own[keyword], has_config)
    if name == "stream":  # accepted, though Kafka needs no Java
        flags += parser.add_argument("--expansion-service", help=argparse.SUPPRESS).option_strings
    return parser, flags


def _groups(parser: Parser, grammar: _Grammar) -> dict[str, Any]:
    """The section of the help for each option that has one."""
    titles = {
        keywords.FailureKeywords: "what fails",
        keywords.OfferKeywords: "what may be built (by default, any link)",
        keywords.QuestionKeywords: grammar.question_title,
        keywords.SketchingKeywords: "the sketch",
        keywords.BoundedInputKeywords: "reading (COL is a name, or a position from 1)",
    }
    groups: dict[str, Any] = {}
    for own, title in titles.items():
        groups |= dict.fromkeys(own.__annotations__, parser.add_argument_group(title))
    return groups


def _add(group: Any, keyword: str, option: Option, has_config: bool) -> list[str]:
    """Add an option's flags, and return them."""
    kind, flag = option
    name, meaning = keywords.flag_of(keyword), flag.meaning.replace("%", "%%")
    if kind is SWITCH:
        group.add_argument(name, action="store_true", help=meaning)
        negation = f"--no-{name[2:]}"
        group.add_argument(negation, dest=keyword, action="store_false", help=argparse.SUPPRESS)
        return [name, negation]
    if kind.parse is None:
        action = group.add_argument(name, action=argparse.BooleanOptionalAction, help=meaning)
    else:
        action = group.add_argument(
            *filter(None, [flag.short, name]),
            dest=keyword,
            action="append" if kind.repeats else "store",
            nargs=kind.words,
            type=_word_parser(kind, kind.parse),
            choices=kind.choices,
            metavar=flag.metavar,
            required=flag.required and not has_config,
            help=meaning,
        )
    return list(action.option_strings)


def _word_parser(kind: ValueKind, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A `type` for argparse, which has errors of its own for those that are classes."""

    def parsed(word: str) -> Any:
        try:
            return parse(word)
        except (TypeError, ValueError):
            raise argparse.ArgumentTypeError(f"{word!r} is not {kind.expected}") from None

    return parse if isinstance(parse, type) else parsed

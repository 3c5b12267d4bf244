"""A call's options: the defaults, then a config file, then what the caller gave."""

import contextlib
import difflib
import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from kcert.api import values
from kcert.api.keywords import COMMANDS, Option, flag_of, keyword_of, options_of
from kcert.api.notes import quiet
from kcert.core.errors import InputError, shown

#: Every option of one command by its keyword, each checked and in the one form of its kind.
Options = Mapping[str, Any]
Function = TypeVar("Function", bound=Callable[..., Any])

#: The library's keywords, and the flags of a config file that each takes the place of.
_REPLACES = {"roots": "root", "terminals": "terminal", "weights": "vertex_weight"}
#: For a command that is given --by, and does not take it.
ONE_GRAPH = "It works on one graph. Choose one with --select 'COL=VALUE' as the log is read."

_ADVICE = {
    "by": ONE_GRAPH,
    **dict.fromkeys(["json", "check", "max_loss"], "The result has the answer."),
}


class UnknownKeyword(InputError, TypeError):
    """A function was given a keyword that it does not take."""


def of_flags(command: str, given: Mapping[str, Any]) -> Options:
    """The options of a command line that gives these values."""
    return _merged(COMMANDS[command], given, (), flag_of)


def of_keywords(
    function: str, keywords: type, given: Mapping[str, Any], output: values.Path | None = None
) -> Options:
    """The options of a call. A keyword that is None is as if it were left out.

    `output` is for a function that also takes it by position.
    """
    known = options_of(keywords)
    given = {keyword_of(name): value for name, value in given.items()}
    for name in given:
        if name not in known:
            advice = _ADVICE.get(name)
            raise UnknownKeyword(
                f"{function}() takes no keyword {name!r}. {advice or _nearest(name, known)}"
            )
    given = {name: value for name, value in given.items() if value is not None}
    if output is not None:
        if "output" in given:
            raise InputError(f"{function}() was given its output twice.")
        given["output"] = output
    checked = {
        name: _checked(value, known[name].kind, f"{function}(): {name}")
        for name, value in given.items()
    }
    if checked.get("beam_options"):
        checked["beam_options"] = _beam_flags(checked["beam_options"])
    replaced = [_REPLACES[name] for name in given if name in _REPLACES]
    return _merged(known, checked, replaced, "{}=".format)


def _merged(
    known: Mapping[str, Option],
    given: Mapping[str, Any],
    replaced: Iterable[str],
    spelling: Callable[[str], str],
) -> Options:
    options = {name: option.default for name, option in known.items()}
    if given.get("config") is not None:
        if given.get("beam_options") and "://" in given["config"]:
            from kcert.pipelines import runner

            runner.pipeline_options(given["beam_options"])  # they may say how to reach the file
        wanted = {name: known[name] for name in known.keys() - given.keys() - {*replaced}}
        refuses_groups = "select" in known and "by" not in known
        options |= _from_file(given["config"], wanted, refuses_groups)
    options |= given
    if missing := [n for n in known if known[n].flag.required and options[n] is None]:
        raise InputError(f"Give {' and '.join(map(spelling, missing))}.")
    return options


def _from_file(path: str, wanted: Mapping[str, Option], refuses_groups: bool) -> dict[str, Any]:
    """The wanted options of a config file. Each other key must be right for some command."""
    found, seen = {}, set()
    for key, value in _read_toml(path).items():
        name, place = keyword_of(key), f"{path}: {key}"
        meanings = [own[name] for own in COMMANDS.values() if name in own and name in _KEYS]
        if not meanings:
            raise InputError(
                f"{path}: no command has the option {shown(key)}. {_nearest(name, _KEYS)}"
            )
        if name in seen:
            raise InputError(f"{place} is given twice, with - and with _.")
        seen.add(name)
        if name == "by" and refuses_groups:  # to pass it over would merge them
            raise InputError(f"{place} is not for this command. {ONE_GRAPH}")
        if name in wanted:
            found[name] = _from_toml(value, wanted[name].kind, place)
            continue
        for option in meanings:
            with contextlib.suppress(InputError):
                _from_toml(value, option.kind, place)
                break
        else:
            _from_toml(value, meanings[0].kind, place)
    if found.get("beam_options"):
        found["beam_options"] = _beam_flags(found["beam_options"])
    return found


_KEYS = {name for own in COMMANDS.values() for name in own} - {"config", "weights"}


def _from_toml(value: Any, kind: values.ValueKind, place: str) -> Any:
    if kind is values.LABELS:
        return [values.LabelFile(path) for path in _checked(value, values.PATHS, place)]
    return _checked(value, kind, place)


def _read_toml(path: str) -> dict[str, Any]:
    import tomllib

    from kcert.io.fs import files

    try:
        return tomllib.loads(files.read_bytes(path).decode("utf-8-sig"))
    except UnicodeError:
        raise InputError(f"{path}: it is not UTF-8 text, as TOML must be.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply for a config file.") from None


def _checked(value: Any, kind: values.ValueKind, place: str) -> Any:
    try:
        return kind.convert(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} must be {kind.expected}, and is {value!r:.60}.") from None


def _nearest(name: str, names: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(names), 1, 0.7)
    return f"Did you mean {close[0]}?" if close else "The help lists them."


def _beam_flags(words: list[str]) -> list[str]:
    """Check a runner's flags as the command line does."""
    from kcert.pipelines import runner

    others, flags = runner.split_flags(words, ())
    if others:
        raise InputError(f"beam_options: {shown(others[0])} is no flag. Write --name=value.")
    return flags


def public(keywords: type) -> Callable[[Function], Function]:
    """Make a function quiet, and show each of its `**keywords` in its signature and docstring."""

    def decorate(function: Function) -> Function:
        signature, options = inspect.signature(function), options_of(keywords)
        *own, _ = signature.parameters.values()
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in options
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        lines = "\n".join(_described(name, option) for name, option in options.items())
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nKeywords:\n{lines}"
        return quiet()(function)

    return decorate


def _described(name: str, option: Option) -> str:
    meaning = option.flag.meaning
    if option.kind is values.LABELS:
        meaning = f"the {name}, of which a `pathlib.Path` is a file with one a line"
    line = f"{name} ({option.kind.expected}): {meaning}"
    return textwrap.fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)

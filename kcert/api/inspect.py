"""`inspect`: how an input is read, as the options with which nothing need be guessed again."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

import tomli_w

from kcert.api import in_memory, reading
from kcert.api.keywords import InspectKeywords, ReaderKeywords, flag_of, options_of
from kcert.api.notes import Noted, read_lines
from kcert.api.options import Options, of_keywords, public
from kcert.api.reading import OpenedInput
from kcert.api.values import Inputs, is_path
from kcert.core.errors import InputError, printable
from kcert.io import inputs
from kcert.io.sniff import config
from kcert.io.sniff.layout import REPAIR
from kcert.io.sniff.sample import Column
from kcert.io.sniff.vertex_list import VertexList


class Config(Mapping[str, Any]):
    """Reader keywords with their values. Its `str` is the TOML file that `--config` takes."""

    def __init__(self, keywords: Mapping[str, Any], comments: Sequence[str] = ()) -> None:
        self._keywords, self._comments = dict(keywords), comments

    def __getitem__(self, keyword: str) -> Any:
        return self._keywords[keyword]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keywords)

    def __len__(self) -> int:
        return len(self._keywords)

    def __repr__(self) -> str:
        return f"Config({self._keywords!r})"

    def __str__(self) -> str:
        comments = "".join(f"# {printable(comment)}\n" for comment in self._comments)
        return comments + tomli_w.dumps({flag_of(name)[2:]: self[name] for name in self})


@public(InspectKeywords)
def inspect(inputs: Inputs, **keywords: Unpack[InspectKeywords]) -> Config:
    """Make every guess about an input, and return them with the keywords that were given.

    Pass the result to any function with `**`, or save its `str` for `config=`. Nothing is then
    guessed, and a table with other `columns` is an error.

    >>> import kcert
    >>> with open("links.csv", "w") as file:
    ...     _ = file.write("km;from_site;to_site\\n7;a;b\\n9;b;c\\n")
    >>> config = kcert.inspect("links.csv")
    >>> config["delimiter"], config["src"], config["columns"]
    ('semicolon', 'from_site', ['km', 'from_site', 'to_site'])
    >>> kcert.certify("links.csv", k=1, **config).k_connected
    True

    Args:
        inputs: A path, a glob, a folder or a URL, or a list of those; or a table.
    """
    return run(inputs, of_keywords("inspect", InspectKeywords, keywords)).logged()


def run(given: Inputs, options: Options) -> Noted[Config]:
    with in_memory.spooling() as spool:
        opened = reading.open_input(given, options, spool)
        guesses, remarks = _guesses(opened)
    if not any(map(is_path, in_memory.listed(given))):
        guesses.pop("format", None)
    own = {
        name: options[name]
        for name, option in options_of(ReaderKeywords).items()
        if options[name] != option.default and options[name] != []
    }
    if isinstance(own.get("expire"), dt.timedelta):
        own["expire"] = f"{own['expire'].total_seconds():.3f}s"
    if not is_path(own.get("vertices", "")):
        del own["vertices"]
    remarks += opened.remarks()
    comments = [*read_lines(opened.read), *(f"Note: {remark}" for remark in remarks)]
    return Noted(Config(own | guesses | own, comments), opened.read, remarks)


def _guesses(opened: OpenedInput) -> tuple[dict[str, Any], list[str]]:
    """What was guessed alike of all the logs, and the remarks on that."""
    files = inputs.layouts(opened.sources)
    logs = [log for log in files if log.has_edges and log.format != REPAIR]
    if not logs:
        raise InputError(f"{opened.sources[0].name}: it holds no log of links to inspect.")
    each, own_remarks = zip(*map(config.flags_of, logs), strict=True)
    remarks = [remark for some in own_remarks for remark in some]
    remarks += [remark for log in logs if log.roles for remark in log.roles.remarks]
    shared = {name: each[0][name] for name in each[0] if _agree(each, name)}
    if differing := [flag_of(name)[2:] for flags in each for name in flags if name not in shared]:
        remarks.append(
            f"The files differ in {', '.join(dict.fromkeys(differing))}, so runs will go on "
            "guessing. To prevent that, write them all alike."
        )
        if any(name != "encoding" for name in differing):  # a flag may mean otherwise in another
            shared = {}
    for listed in files:
        if (
            isinstance(listed, VertexList)
            and any(listed.names)
            and opened.reading.vertex_id is None
        ):
            shared["vertex_id"] = Column(listed.column, listed.names[listed.column], ()).flag
    return shared, list(dict.fromkeys(remarks))


def _agree(each: Sequence[Mapping[str, Any]], name: str) -> bool:
    return all(flags.get(name) == each[0][name] for flags in each)

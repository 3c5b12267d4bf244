"""`what_if`: who is cut off, and how much is lost, if given links and sites fail."""

from typing import Any, NamedTuple, Unpack

import pyarrow as pa

from kcert.api import in_memory, jobs, reading, scenario_maps, scenarios, searching
from kcert.api.keywords import WhatIfKeywords
from kcert.api.local_sketch import LocalSketch
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.searching import CombinationSearch
from kcert.api.values import Inputs, is_path
from kcert.certifier.question import Question
from kcert.certifier.ranking import Ranking
from kcert.certifier.what_if import NoSuchEdge, WhatIf
from kcert.core.errors import InputError
from kcert.io.stores import scenario_store
from kcert.sketch.block import Tally

#: A log is sketched for this k, or for more if more vertices fail together, up to the most.
_LEAST_K, _MOST_K = 8, 1024
_CUT_SHORT = (
    "The search did not cover every combination of {size} or more, so a worse one may be missing. "
    "A smaller --any or --top shortens it."
)


class Ranked(NamedTuple):
    """The scenarios, and the counts of the graph as a certificate's summary has them."""

    ranking: Ranking
    summary: dict[str, Any]
    search: CombinationSearch | None


@public(WhatIfKeywords)
def what_if(inputs: Inputs, **keywords: Unpack[WhatIfKeywords]) -> pa.Table:
    """Find who is cut off in each scenario, however many links and vertices fail in it.

    >>> import kcert
    >>> links = [
    ...     {"src": "a", "dst": "b", "duct": "north"},
    ...     {"src": "b", "dst": "c", "duct": "south"},
    ...     {"src": "c", "dst": "a", "duct": "north"},
    ... ]
    >>> kcert.what_if(links, shared_risk="duct", roots=["a"]).to_pylist()[0]
    {'scenario': 'north', 'cut_off': 2, 'lost': 2.0, 'vertices': ['b', 'c']}
    >>> kcert.what_if(links, any=2, roots=["a"])["scenario"].to_pylist()
    ['a - b, a - c', 'a - b, b - c', 'a - c, b - c']

    Args:
        inputs: As for `certify`.

    Returns:
        The table of `scenarios.parquet`, worst first: `scenario`, `cut_off`, `lost`, `vertices`,
        and `names` if there are any. An undecided scenario has nulls, and a `reason`. With `any`,
        a worse scenario may be missing unless `proved` is true.
    """
    options = of_keywords("what_if", WhatIfKeywords, keywords)
    return pa.concat_tables(run(inputs, options).logged().ranking.batches())


def run(inputs: Inputs, options: Options) -> Noted[Ranked]:
    output, search = options["output"], CombinationSearch.asked(options)
    with in_memory.spooling() as spool:
        opened = reading.open_input(inputs, options, spool, result=output)
        members, read = scenarios.members_of(options, opened.reading, spool)
        sites = opened.sites
        if not (stored := opened.stored):
            more = search.size if search and "vertices" in search.kinds else 0
            options = _sized(options, scenarios.most_vertices(members) + more)
        elif opened.reading.tags:
            flag = next(iter(opened.reading.tags))
            raise InputError(f"{stored[0].name}: a stored sketch keeps nothing for {flag}.")
        if output is not None:
            paths = [*opened.paths, *filter(is_path, [options["scenarios"]])]
            scenario_store.require_writable(output, paths)
        parameters = jobs.choose_parameters(options, opened)
        blocks, log, notes = LocalSketch.of(opened, parameters, options["rejects"], spool.folder)
        question = Question(roots=sites.roots, terminals=sites.terminals, weights=sites.weights)
        sketch = WhatIf(blocks, question)
        builder = scenarios.ScenarioBuilder(sketch, opened, log, members, search is not None)
        given = None
        try:
            if search is None:
                given = builder.failures()
                ranking = Ranking(sketch, *given, sites.details)
            else:
                multigraph = options["multigraph"]
                ranking, search = searching.rank(search, sketch, builder, multigraph, sites.details)
        except NoSuchEdge as error:
            raise builder.placed(error) from None
    facts = {"weight_name": sites.weights.name} if sites.weights else {}
    if output is not None:
        kept = {"down": search.down} if search and search.down else {}
        if search is not None:
            kept |= {"any": str(search.size), "of": " ".join(search.kinds)}
        if (drawn := scenario_maps.of(sketch, sites.details, ranking, given)) is not None:
            kept["map"] = drawn.as_json()
        scenario_store.write(output, ranking.batches(), facts | kept)

    summary = Tally.total([block.tally for block in blocks])._asdict()
    summary |= {"vertices": len(sketch.labels.rank), "roots": len(sites.roots), **facts}
    notes += builder.notes
    if search and not search.is_proved:
        notes.append(_CUT_SHORT.format(size=search.proved_size + 1))
    return Noted(Ranked(ranking, summary, search), [*opened.read, *read], notes)


def _sized(options: Options, vertices: int) -> Options:
    """Fill in `k` and `vertex`, so that the filter can take out this many vertices."""
    sizes = {"k": min(max(_LEAST_K, vertices + 1), _MOST_K), "vertex": vertices > 0}
    return {**options, **{name: sizes[name] for name in sizes if options[name] is None}}

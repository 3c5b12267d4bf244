"""`kcert what-if`: who is cut off, and how much is lost, if given links and sites fail."""

import argparse
import json
from collections import Counter
from collections.abc import Sequence

from kcert.certifier import what_if
from kcert.certifier.question import Question
from kcert.certifier.ranking import Ranking
from kcert.cli import console, scenarios, translate
from kcert.cli.local_sketch import LocalSketch
from kcert.core.errors import InputError
from kcert.io import inputs
from kcert.io.fs.scratch import local_scratch
from kcert.io.readers.scenarios import Member, remarks
from kcert.io.stores import scenario_store
from kcert.reports import scenarios as report
from kcert.reports import sentences
from kcert.sketch.block import Tally

#: A log is sketched for this k, or for more if more vertices fail together, up to the most.
_LEAST_K, _MOST_K = 8, 1024
_UNCHECKED = (
    "The stored sketch does not list the edges between its dense vertices, so not every edge that "
    "was named could be checked. One that is not there has changed nothing."
)


def run(options: argparse.Namespace) -> int:
    with local_scratch() as scratch:
        opened = translate.open_input(options, scratch)
        members, sites = scenarios.members_of(options, scratch), opened.sites
        if not (stored := inputs.stored_sketches(opened.sources)):
            _size_for(members, options)
        elif opened.reading.tags:
            flag = next(iter(opened.reading.tags))
            raise InputError(f"{stored[0].name}: a stored sketch keeps nothing for {flag}.")
        if options.output is not None:
            read = [*inputs.paths_of(opened.read), *filter(None, [options.scenarios])]
            scenario_store.require_writable(options.output, read)
        parameters = translate.choose_parameters(options, opened.sources)
        blocks, log, notices = LocalSketch.of(options, opened, parameters, scratch)
        question = Question(roots=sites.roots, terminals=sites.terminals, weights=sites.weights)
        sketch = what_if.WhatIf(blocks, question)
        builder = scenarios.ScenarioBuilder(sketch, opened, log)
        builder.add_members(members)
        if options.shared_risk:
            builder.add_shared_risks()
        names, failures = builder.failures()
    try:
        ranking = Ranking(sketch, names, failures, sites.details)
    except what_if.NoSuchEdge as error:
        raise builder.placed(error) from None
    if options.output is not None:
        scenario_store.write(options.output, ranking.batches())

    summary = Tally.total([block.tally for block in blocks])._asdict() | {"roots": len(sites.roots)}
    summary |= {"weight_name": sites.weights.name} if sites.weights else {}
    vertices = sentences.vertices(len(sketch.labels.rank))
    lines = [f"{sentences.updates(summary, options.rejects)}; {vertices}."]
    lines += report.lines(summary, ranking, options.output)
    notices += remarks(names)
    notices += [_UNCHECKED] if builder.has_unchecked_edges else []
    _say(options, ranking, lines, notices, opened.read)
    return 3 if "reason" in ranking.losses.column_names else 0


def _size_for(members: Sequence[Member], options: argparse.Namespace) -> None:
    """Fill in -k and --vertex, so that the filter can take out all the vertices of a scenario."""
    most = max(Counter(m.scenario for m in members if len(m.ends) == 1).values(), default=0)
    options.k = min(max(_LEAST_K, most + 1), _MOST_K) if options.k is None else options.k
    options.vertex = most > 0 if options.vertex is None else options.vertex


def _say(
    options: argparse.Namespace,
    ranking: Ranking,
    lines: list[str],
    notices: list[str],
    read: Sequence[object],
) -> None:
    rows = (row for batch in ranking.batches() for row in batch.to_pylist())
    rows = ({key: v for key, v in row.items() if v or key != "reason"} for row in rows)
    console.say(options, next(rows) if options.json else {}, lines, notices, read)
    if options.json:
        for row in rows:
            print(json.dumps(row))

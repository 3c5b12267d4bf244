"""`kcert what-if`."""

from collections.abc import Iterator
from typing import Any

from kcert.api import what_if
from kcert.certifier.ranking import Ranking
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.reports import scenarios, sentences


def run(call: Call) -> int:
    (inputs,), options = call.arguments, call.options
    (ranking, summary), read, notes = what_if.run(inputs, options)
    updates = sentences.updates(summary, options["rejects"])
    lines = [
        f"{updates}; {sentences.vertices(summary['vertices'])}.",
        *scenarios.lines(summary, ranking, options["output"]),
    ]
    console.say(call, _rows(ranking), lines, notes, read)
    return 3 if "reason" in ranking.losses.column_names else 0


def _rows(ranking: Ranking) -> Iterator[dict[str, Any]]:
    for batch in ranking.batches():
        for row in batch.to_pylist():
            yield {key: value for key, value in row.items() if value or key != "reason"}

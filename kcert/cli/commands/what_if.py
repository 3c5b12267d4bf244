"""`kcert what-if`."""

import math
from collections.abc import Iterator
from typing import Any

from kcert.api import what_if
from kcert.api.options import Options
from kcert.certifier.ranking import Ranking
from kcert.cli import console
from kcert.cli.arguments import Call
from kcert.core.errors import InputError
from kcert.reports import scenarios, sentences


def run(call: Call) -> int:
    (inputs,), options = call.arguments, call.options
    most = _most_loss(options)
    (ranking, summary, search), read, notes = what_if.run(inputs, options)
    updates = sentences.updates(summary, options["rejects"])
    lines = [f"{updates}; {sentences.vertices(summary['vertices'])}."]
    if search is not None:
        lines += scenarios.searched(summary, ranking, *search)
    lines += scenarios.lines(summary, ranking, options["output"], is_search=search is not None)

    losses = ranking.losses["lost"].drop_null()[:1].to_pylist()
    if search is not None and search.down_loss is not None:
        losses.append(search.down_loss.weight)
    fails = any(loss > most for loss in losses)
    is_open = options["check"] and search is not None and not search.is_proved
    status = 3 if is_open or "reason" in ranking.losses.column_names else 0
    if options["check"]:
        status = 1 if fails else status
        lines.append(scenarios.gate(summary, most, status))
    console.say(call, _rows(ranking), lines, notes, read)
    return status


def _most_loss(options: Options) -> float:
    most: float | None = options["max_loss"]
    if most is not None and not 0 <= most < math.inf:
        raise InputError(f"--max-loss is a number, 0 or more, and not {most}.")
    return most or 0


def _rows(ranking: Ranking) -> Iterator[dict[str, Any]]:
    for batch in ranking.batches():
        for row in batch.to_pylist():
            yield {key: value for key, value in row.items() if value or key != "reason"}

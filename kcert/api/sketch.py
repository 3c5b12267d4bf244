"""`write_sketch` and `merge`: store the sketch of some logs and stored sketches."""

import dataclasses
import uuid
from collections.abc import Callable, Sequence
from typing import Unpack

from kcert.api import in_memory, jobs, reading, runners
from kcert.api.keywords import MergeKeywords, SketchKeywords, options_of
from kcert.api.notes import Noted
from kcert.api.options import Options, of_keywords, public
from kcert.api.reading import OpenedInput
from kcert.api.values import Inputs, Path
from kcert.core.errors import InputError
from kcert.io.stores import sketch_store
from kcert.io.stores.sketch_store import StoredSketch
from kcert.io.stores.subtraction import NegatedSketch, require_linear


@dataclasses.dataclass(frozen=True)
class SketchSummary:
    """A stored sketch's parameters and counts, as `--json` prints them."""

    k: int
    #: What it is sized for: "edge" or "vertex" failures.
    kind: str
    method: str
    seed: int
    updates: int
    self_loops: int
    rejects: int
    vertices: int
    stored_bytes: int


class Attempt:
    """One try at storing a sketch. If it ends badly, a second try might count the log twice."""

    def __init__(self) -> None:
        #: It is among the origins of the sketch, if that is stored.
        self.name = uuid.uuid4().hex
        #: Where the sketch goes, once the job has started.
        self.folder: str | None = None

    def notice(self) -> str | None:
        """What to say after a bad end, if the sketch was stored all the same."""
        try:
            if self.folder is None or self.name not in sketch_store.origins_in(self.folder):
                return None
        except InputError:
            return None
        return (
            f"The sketch was stored in {self.folder}, with all of this input. Do not add it again."
        )


StoringJob = Callable[[Inputs, Options, Attempt], Noted[SketchSummary]]


@public(SketchKeywords)
def write_sketch(
    inputs: Inputs, output: Path | None = None, /, **keywords: Unpack[SketchKeywords]
) -> SketchSummary:
    """Store the sketch of some inputs, to add to or to certify later, by a Beam job.

    If it fails after the sketch is stored, the error has a note that says so.

    >>> import kcert
    >>> kcert.write_sketch([("a", "b"), ("b", "c")], "total", k=2).updates
    2
    >>> kcert.write_sketch(["total", kcert.generate("cycle", vertices=5)], "total").vertices
    8

    Args:
        inputs: As for `certify`. The output may be among them.
    """
    return _noting_if_stored(
        run, inputs, of_keywords("write_sketch", SketchKeywords, keywords, output)
    )


@public(MergeKeywords)
def merge(
    sketches: Inputs, output: Path | None = None, /, **keywords: Unpack[MergeKeywords]
) -> SketchSummary:
    """Store the sum of some sketches, which must have the same parameters, by a Beam job.

    >>> import kcert
    >>> north = kcert.write_sketch([("a", "b"), ("b", "c")], "north", k=2)
    >>> south = kcert.write_sketch([("c", "a")], "south", k=2)
    >>> kcert.merge(["north", "south"], "both").updates
    3
    >>> kcert.merge("both", "both", minus="north").updates
    1

    Args:
        sketches: A list of stored sketches' folders, or of `GraphSketch`es.
    """
    options = of_keywords("merge", MergeKeywords, keywords, output)
    return _noting_if_stored(run_merge, sketches, options)


def run(inputs: Inputs, options: Options, attempt: Attempt) -> Noted[SketchSummary]:
    with in_memory.spooling() as spool:
        opened = reading.open_input(
            inputs, options, spool, for_workers=True, result=options["output"]
        )
        return _store(opened, options, spool.folder, attempt, opened.remarks(is_stored=True))


def run_merge(sketches: Inputs, options: Options, attempt: Attempt) -> Noted[SketchSummary]:
    unset = {name: option.default for name, option in options_of(SketchKeywords).items()}
    with in_memory.spooling() as spool:
        opened = reading.open_sketches(sketches, options, spool)
        minus = _open_subtracted(options, spool)
        return _store(opened, {**unset, **options}, spool.folder, attempt, [], minus)


def _open_subtracted(options: Options, spool: in_memory.Spool) -> list[StoredSketch]:
    minus: list[StoredSketch] = []
    for number, given in enumerate(options["minus"], 1):
        for sketch in reading.open_sketches([given], options, spool).stored:
            require_linear(sketch.parameters)
            if sketch.name in spool.names:
                spool.names[sketch.name] = f"sketch {number} of minus="
            minus.append(sketch)
    return minus


def _store(
    opened: OpenedInput,
    options: Options,
    scratch: str,
    attempt: Attempt,
    remarks: list[str],
    minus: Sequence[StoredSketch] = (),
) -> Noted[SketchSummary]:
    output, terms = options["output"], [*opened.sources, *map(NegatedSketch.of_stored, minus)]
    parameters = jobs.choose_parameters(options, opened._replace(sources=terms), is_kept=True)
    if runners.may_look_at(options, output):
        sketch_store.require_writable(output, opened.paths)

    from kcert.pipelines import storing  # only now, so that bad input is refused at once

    job = jobs.job(options, opened, scratch, certifies=False)
    if len(opened.stored) == len(opened.sources):  # all of its updates have origins already
        attempt.name = sketch_store.new_receipt()
    attempt.folder = output
    storing.store(job, parameters, attempt.name, minus)
    stored = StoredSketch.open(output)
    summary = SketchSummary(
        k=parameters.k,
        kind=parameters.kind,
        method=parameters.method,
        seed=parameters.seed,
        updates=stored.tally.updates,
        self_loops=stored.tally.self_loops,
        rejects=stored.tally.rejects,
        vertices=sum(part.rows for part in stored.parts),
        stored_bytes=sum(part.size for part in stored.parts),
    )
    return Noted(summary, terms, [*job.notices, *remarks])


def _noting_if_stored(store: StoringJob, inputs: Inputs, options: Options) -> SketchSummary:
    attempt = Attempt()
    try:
        return store(inputs, options, attempt).logged()
    except BaseException as error:
        if notice := attempt.notice():
            error.add_note(notice)
        raise

"""From parsed flags to the typed settings that the jobs take."""

import argparse
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from kcert.certifier.question import Question
from kcert.certifier.vertex_details import VertexDetails
from kcert.cli.sites import Sites
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.core.limits import MAX_BLOCKS
from kcert.core.memory import Budget
from kcert.core.settings import DEFAULT_METHOD
from kcert.io import inputs
from kcert.io.fs import files, ownership, stored_names
from kcert.io.readers import repeats, room
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.preview import Preview
from kcert.io.readers.source import FileSource, Source
from kcert.pipelines.job import Job

if TYPE_CHECKING:
    from kcert.sketch.parameters import Parameters


def read_options(options: argparse.Namespace, timed: bool) -> ReadOptions:
    """The reader flags. `timed` asks for each update's time. --only-vertices is added later."""
    names = {field.name for field in dataclasses.fields(ReadOptions)} - {"only_vertices"}
    return ReadOptions(**{n: getattr(options, n) for n in names if n in options}, timed=timed)


def reach_object_stores(options: argparse.Namespace) -> None:
    """Pass options such as --s3_endpoint_url on to Beam's file systems."""
    if options.beam:
        from kcert.pipelines import runner

        paths = [getattr(options, name, None) for name in ("output", "vertices", "rejects")]
        runner.require_reachable(
            runner.pipeline_options(options.beam), [*getattr(options, "inputs", ()), *paths]
        )


class OpenedInput(NamedTuple):
    """All that a command reads, inspected but not yet read through."""

    #: The logs, stored sketches and declared vertices.
    sources: list[Source]
    sites: Sites
    reading: ReadOptions
    preview: Preview

    @property
    def read(self) -> list[Source]:
        return [*self.sources, *self.sites.sources]

    def advised(self, remarks: Sequence[str]) -> list[str]:
        """A certificate's remarks on repeated edges with their advice, if those may be parallel."""
        advice = remarks and repeats.advice(self.preview, self.reading)
        return [f"{remark} {advice}" for remark in remarks if advice]


def open_input(options: argparse.Namespace, spool: str, timed: bool = False) -> OpenedInput:
    """Inspect the inputs. Whatever can be refused before a long run is refused here."""
    reach_object_stores(options)
    reading = read_options(options, timed)
    sources = inputs.open_all(
        options.inputs, reading, spool, options.command in ("certify", "sketch")
    )
    for source in sources if not options.beam else ():  # the workers check again
        room.require_for(source.name, getattr(source, "declares", 0))
    repeats.check(preview := Preview(sources), reading, getattr(options, "multigraph", False))
    lists = (
        []
        if options.vertices is None
        else [inputs.open_vertices(options.vertices, reading, preview, spool)]
    )
    if all(type(source) is FileSource for source in (*sources, *lists)):
        raise InputError(f"{sources[0].name}: it is {sources[0].description}. {EMPTY_INPUT}")
    sites = Sites.of(options, reading, preview, spool, lists[0] if lists else None, sources)
    vertex_list.require_id([*lists, *sites.sources], reading)
    if options.only_vertices:
        sources = inputs.restricted(sources, inputs.roster_of(lists[0] if lists else None))
    opened = OpenedInput([*sources, *lists], sites, reading, preview)
    _require_rejects_file(options, opened.read)
    return opened


def _require_rejects_file(options: argparse.Namespace, read: Sequence[Source]) -> None:
    """Refuse a --rejects file that would replace another's, or take a name of the result's."""
    if options.rejects is None:
        return
    folder, name = files.split(files.real(options.rejects))
    result = getattr(options, "output", None) or getattr(options, "folder", None)
    is_taken = stored_names.is_table(name) or stored_names.is_of_sketch(name)
    if result and is_taken and files.is_within(folder, result):
        raise InputError(f"{options.rejects}: the result needs this name. Give --rejects another.")
    if may_look_at(options, options.rejects):
        ownership.require_output_file(options.rejects, stored_names.REJECTS, inputs.paths_of(read))


def may_look_at(options: argparse.Namespace, path: str) -> bool:
    """Whether an output may be checked before the job is built."""
    if not options.beam:
        return True
    from kcert.pipelines import runner
    from kcert.transforms import read

    return read.may_look_at(path, runner.pipeline_options(options.beam))


def choose_parameters(options: argparse.Namespace, sources: Sequence[Source]) -> "Parameters":
    """The stored sketches' parameters, which flags may not contradict; else the flags'."""
    from kcert.sketch.methods import method_named
    from kcert.sketch.parameters import Parameters, common_parameters

    own, sizing = inputs.stored_parameters(sources), (options.capacity, options.failure_probability)
    if own is None:
        if options.k is None:
            raise InputError("Give -k K, to ask whether the graph survives any K-1 failures.")
        method, seed, vertex = (
            options.method or DEFAULT_METHOD,
            options.seed or 0,
            bool(options.vertex),
        )
        return Parameters.choose(
            options.k, method, seed, *sizing, options.force_sums, vertex, options.samples
        )
    # Only for a sketch that is to be stored do -k and --vertex say how it is made.
    storing = options.command == "sketch"
    k = options.k if storing and options.k is not None else own.k
    vertex = options.vertex if storing and options.vertex is not None else own.kind == "vertex"
    seed, method = own.seed if options.seed is None else options.seed, options.method or own.method
    is_sampled = vertex and method_named(method).filters_vertices and not own.filtered
    samples = options.samples or ("auto" if is_sampled else None)
    asked = Parameters.choose(k, method, seed, *sizing, vertex=vertex, samples=samples)
    if options.samples is None and options.failure_probability is None:
        asked = dataclasses.replace(asked, samples=own.samples)
    if sizing == (None, None) and not asked.shares_lists_with(own):
        asked = dataclasses.replace(asked, capacities=own.capacities, samplers=own.samplers)
    stored = [
        (each.name, each.parameters, each.is_exact) for each in inputs.stored_sketches(sources)
    ]
    common_parameters([*stored, ("the command line", asked, lambda: options.samples is None)])
    return dataclasses.replace(asked if options.samples else own, force_sums=options.force_sums)


def question(options: argparse.Namespace, sites: Sites) -> Question:
    """The question that the flags ask. Each of its fields has a flag."""
    flags = {field.name: getattr(options, field.name) for field in dataclasses.fields(Question)}
    flags.update(roots=sites.roots, terminals=sites.terminals, weights=sites.weights)
    return Question(**flags)


def job(
    options: argparse.Namespace,
    sources: Sequence[Source],
    scratch: str,
    details: VertexDetails | None = None,
) -> Job:
    """The batch job that the flags describe."""
    budget = dataclasses.replace(
        Budget.parse(options.memory), certifies=options.command == "certify"
    )
    places = scratch, options.output, options.rejects
    return Job(sources, options.beam, *places, blocks(options), budget, details)


def blocks(options: argparse.Namespace) -> int | None:
    """The value of --blocks, if it was given."""
    from kcert.sketch.parameters import check_integer

    if options.blocks is None:
        return None
    return check_integer("The number of blocks", options.blocks, 1, MAX_BLOCKS)

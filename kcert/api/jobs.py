"""From a call's options to the sketch's parameters, the question and the batch job."""

import dataclasses

from kcert.api.options import Options
from kcert.api.reading import OpenedInput
from kcert.api.sites import Sites
from kcert.certifier.question import SWITCHES, Question
from kcert.core.errors import InputError
from kcert.core.limits import MAX_BLOCKS
from kcert.core.memory import Budget
from kcert.core.settings import DEFAULT_METHOD
from kcert.pipelines.job import Job
from kcert.sketch.methods import method_named
from kcert.sketch.parameters import Parameters, check_integer, common_parameters


def choose_parameters(options: Options, opened: OpenedInput, is_kept: bool = False) -> Parameters:
    """The stored sketches' parameters, which options may not contradict; else the options'.

    Only if the sum `is_kept` do `k` and `vertex` say how it is made, and not what is asked of it.
    """
    own, k, vertex = opened.stored_parameters, options["k"], options["vertex"]
    sizing = {name: options[name] for name in ("capacity", "failure_probability")}
    if own is None:
        if k is None:
            raise InputError("Give -k K, to ask whether the graph survives any K-1 failures.")
        return Parameters.choose(
            k,
            options["method"] or DEFAULT_METHOD,
            options["seed"] or 0,
            force_sums=options["force_sums"],
            vertex=bool(vertex),
            samples=options["samples"],
            **sizing,
        )
    k = k if is_kept and k is not None else own.k
    vertex = vertex if is_kept and vertex is not None else own.kind == "vertex"
    seed = own.seed if options["seed"] is None else options["seed"]
    method, given = options["method"] or own.method, options["samples"]
    is_sampled = vertex and method_named(method).filters_vertices and not own.filtered
    samples = given or ("auto" if is_sampled else None)
    asked = Parameters.choose(k, method, seed, vertex=vertex, samples=samples, **sizing)
    if given is None and options["failure_probability"] is None:
        asked = dataclasses.replace(asked, samples=own.samples)
    if all(value is None for value in sizing.values()) and not asked.shares_lists_with(own):
        asked = dataclasses.replace(asked, capacities=own.capacities, samplers=own.samplers)
    stored = [(each.name, each.parameters, each.is_exact) for each in opened.stored]
    common_parameters([*stored, ("the command line", asked, lambda: given is None)])
    return dataclasses.replace(asked if given else own, force_sums=options["force_sums"])


def question(options: Options, sites: Sites) -> Question:
    return Question(
        k=options["k"],
        vertex=options["vertex"],
        roots=sites.roots,
        terminals=sites.terminals,
        weights=sites.weights,
        **{name: options[name] for name in SWITCHES},
    )


def job(options: Options, opened: OpenedInput, scratch: str, certifies: bool) -> Job:
    return Job(
        sources=opened.sources,
        beam_flags=options["beam_options"],
        local_scratch=scratch,
        output=options["output"],
        rejects=options["rejects"],
        blocks=blocks(options),
        budget=dataclasses.replace(Budget.parse(options["memory"]), certifies=certifies),
        details=opened.sites.details,
    )


def blocks(options: Options) -> int | None:
    """The value of --blocks, if it was given."""
    if options["blocks"] is None:
        return None
    return check_integer("The number of blocks", options["blocks"], 1, MAX_BLOCKS)

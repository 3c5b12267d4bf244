"""`Certify`: gather a sketch's blocks on one worker, and certify the graph."""

import dataclasses
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Unpack

import apache_beam as beam
from apache_beam.metrics import Metrics

from kcert.certifier import certifier
from kcert.certifier.certificate import Certificate
from kcert.certifier.question import Keywords, Question, takes_question
from kcert.core.errors import EMPTY_INPUT, InputError
from kcert.core.memory import Budget, give_back
from kcert.io.fs import files
from kcert.sketch.block import Block
from kcert.transforms import groups, panes, parking
from kcert.transforms.groups import GroupedBlock


@dataclasses.dataclass(frozen=True)
class _Settings:
    """What the certifying worker needs besides the blocks."""

    question: Question
    budget: Budget
    finish: Callable[..., Any]
    for_terminal: bool
    certify: certifier.Certifier
    #: The errors that leave a certificate undecided, and do not stop the job.
    tolerate: tuple[type[InputError], ...] = ()


@beam.typehints.with_input_types(Block | GroupedBlock)
class CertifyThen(beam.PTransform):
    """Certifies, and outputs what `finish` makes of the certificate. Internal: use `Certify`.

    A certificate grows with the graph, so a job writes it in `finish` and passes on only a summary.
    `finish` gets the values of `side_inputs` too. `for_terminal` is as for `certifier.certify`.
    `certify` is what reads the answer from the gathered blocks.
    """

    def __init__(
        self,
        question: Question,
        scratch: str | None,
        budget: Budget,
        finish: Callable[..., Any],
        *side_inputs: Any,
        for_terminal: bool = False,
        certify: certifier.Certifier = certifier.certify_within,
    ) -> None:
        super().__init__()
        self._side_inputs = side_inputs
        self._scratch = scratch
        self._settings = _Settings(question, budget, finish, for_terminal, certify)

    def expand(self, blocks: beam.PCollection[Block]) -> beam.PCollection[Any]:
        panes.require_one(blocks, "Certify")
        parked = blocks | "Park" >> beam.Map(_park, self._scratch).with_output_types(Any)
        settings = self._settings
        if blocks.windowing.is_default():
            once = blocks.pipeline | "Once" >> beam.Create([None])
        else:
            count = beam.CombineGlobally(beam.combiners.CountCombineFn()).without_defaults()
            once = parked | "OnceAWindow" >> count
            settings = dataclasses.replace(settings, tolerate=(InputError,))
        # A side input is read block by block, where a group would be one huge element.
        gathered = beam.pvalue.AsIter(parked)
        return once | "Certify" >> beam.Map(_certify, gathered, settings, *self._side_inputs)


@beam.typehints.with_output_types(Certificate)
class Certify(CertifyThen):
    """Outputs one `kcert.Certificate` for the sketch of each window, or of each of its groups.

    One worker reads the whole sketch, and holds it unless there is a `scratch` folder. The
    certificate is one element, of up to 24 k bytes a vertex, so write it in a step that is fused
    with this one. Groups are shared out among the workers.

    A window or a group that cannot be answered gives an undecided certificate, with its `reason`:
    it may have one vertex, lack a root, or have an edge that sums below zero. The same fault of a
    single graph in the global window raises `InputError`, as an empty input does.

    Metrics, in the namespace "kcert": `certificates` and `undecided`.

    Args:
        k, vertex, **question: As for `kcert.GraphSketch.certify`.
        scratch: As for `SketchEdges`. Large blocks are then read from files, in passes, unless
            they overlap, as after a `Flatten`.
    """

    @takes_question
    def __init__(
        self,
        k: int | None = None,
        *,
        vertex: bool | None = None,
        scratch: str | os.PathLike[str] | None = None,
        **question: Unpack[Keywords],
    ) -> None:
        folder = None if scratch is None else files.absolute(os.fspath(scratch))
        asked = Question(k=k, vertex=vertex, **question)
        super().__init__(asked, folder, Budget(), lambda certificate: certificate)

    def expand(self, blocks: beam.PCollection[Any]) -> beam.PCollection[Any]:
        if blocks.element_type is not GroupedBlock:
            return super().expand(blocks)
        panes.require_one(blocks, "Certify")
        keyed = groups.keyed_shares(blocks, groups.BUCKETS, self._scratch)
        certifying = beam.FlatMap(_certify_groups, self._settings)
        return groups.in_buckets(keyed, self._scratch) | "Certify" >> certifying


def _park(block: Any, scratch: str | None) -> Any:
    if isinstance(block, GroupedBlock):
        raise InputError(
            "Certify was given a sketch with by= beside one without, or after a step that hides "
            "its type. Give it the outputs of SketchEdges as they are, or flattened."
        )
    return parking.park(block, scratch)


def _certify_groups(bucket: Any, settings: _Settings) -> Iterator[Certificate]:
    from kcert.certifier.groups import certify_each

    yield from map(counted, certify_each(groups.loaded(bucket), settings.question, settings.budget))


def _certify(_: Any, parked: Iterable[Any], settings: _Settings, *sides: Any) -> Any:
    give_back()
    pieces = list(parked)
    if not pieces:
        raise InputError(EMPTY_INPUT)
    logging.getLogger("kcert.progress").debug("Certifying")
    certificate = settings.certify(
        settings.budget, pieces, settings.question, settings.tolerate, settings.for_terminal
    )
    return settings.finish(counted(certificate), *sides)


def counted(certificate: Certificate) -> Certificate:
    """Count a certificate in the job's metrics, and return it."""
    Metrics.counter("kcert", "certificates").inc()
    Metrics.counter("kcert", "undecided").inc(int(certificate.k_connected is None))
    return certificate

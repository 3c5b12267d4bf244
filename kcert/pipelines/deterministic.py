"""`--method deterministic`: connectivity with no randomness, from a Beam pass for each round."""

import itertools
from collections.abc import Callable
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from kcert.certifier import naming
from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.findings import SketchFacts, Surveying, assemble, of_survey
from kcert.certifier.labels import Labels
from kcert.certifier.question import Question
from kcert.core.arrays import Array
from kcert.core.errors import EMPTY_INPUT, NEGATIVE_EDGE, TRY_LATEST, TWO_NEEDED, InputError
from kcert.graph.edges import Edges
from kcert.io.fs import files, ownership
from kcert.io.stores import certificate_store
from kcert.pipelines import results, runner
from kcert.pipelines.batch import Certified
from kcert.pipelines.job import Job
from kcert.pipelines.results import Outcome
from kcert.queries.deterministic import deterministic_forest, find_edges
from kcert.queries.oracles import Oracle
from kcert.queries.rounds import Cuts, Design, PairFamily, Pairs, Round
from kcert.sketch.block import Tally
from kcert.transforms.passes import AnswerRound, CountVertices

DEFAULT_ROUNDS = 3


def certify(job: Job, question: Question, rounds: int | None) -> Certified:
    """Run the passes, write the certificate, and return its outcome."""
    beam_options = runner.pipeline_options(job.beam_flags)
    with runner.scratch_folder(beam_options, job.local_scratch) as scratch:
        oracle = _PassOracle(_Passes(job, beam_options, scratch))
        forest = deterministic_forest(oracle, rounds or DEFAULT_ROUNDS)
        # A negative edge that cancels a present one could have misled the search.
        each = Pairs([PairFamily(forest, Design.of(len(forest), np.arange(len(forest))))])
        if not oracle.ask("OR", each).all():
            raise InputError(f"{NEGATIVE_EDGE}. {TRY_LATEST}")
    certificate = naming.with_details(_certificate(question, oracle, forest), job.details)
    if job.output is not None:
        certificate_store.write(job.output, certificate_store.StoredCertificate.of(certificate))
    return Certified.of(Outcome.of(certificate, passes=oracle.rounds + 1), certificate)


class _Passes:
    """Runs a pipeline over the input, whose tables come back through the scratch folder."""

    def __init__(self, job: Job, options: PipelineOptions, scratch: str) -> None:
        self._job, self._options, self._scratch = job, options, scratch
        self._folders = (files.join(scratch, f"pass-{number}") for number in itertools.count())

    def run(
        self, transform: beam.PTransform, as_table: Callable[[Any], tuple[int, pa.Table]]
    ) -> list[pa.Table]:
        ownership.mark_scratch(folder := next(self._folders))
        with results.reading(self._job, self._options, self._scratch) as edges:
            keyed = edges | transform | "AsTable" >> beam.Map(as_table)
            _ = keyed | "Write" >> beam.Map(_write_table, folder)
        paths = [files.join(folder, name) for name in files.names_in(folder) if name[0] != "."]
        tables = [pa.ipc.open_stream(files.read_bytes(path)).read_all() for path in paths]
        ownership.remove_scratch(folder)
        return tables


def _write_table(keyed: tuple[int, pa.Table], folder: str) -> None:
    (key, table), sink = keyed, pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    files.write_bytes(files.join(folder, f"{key:09}.arrow"), sink.getvalue())


def _census_table(census: tuple[pa.Array, Tally]) -> tuple[int, pa.Table]:
    return 0, pa.table(
        [census[0]], ["label"], metadata={"tally": " ".join(map(str, census[1].counts))}
    )


def _answers_table(piece: tuple[int, Any]) -> tuple[int, pa.Table]:
    return piece[0], pa.table({"answer": piece[1]})


class _PassOracle(Oracle):
    """The input as an oracle. Its vertices are numbered in the order of their text."""

    def __init__(self, passes: _Passes) -> None:
        (census,) = passes.run(beam.CombineGlobally(CountVertices()), _census_table)
        if len(census) < 2:
            raise InputError(
                f"The graph has only one vertex. {TWO_NEEDED}" if census else EMPTY_INPUT
            )
        super().__init__(len(census))
        self.labels, self._passes = census["label"].combine_chunks(), passes
        self.tally = Tally._make(
            [*map(int, census.schema.metadata[b"tally"].split()), (), (), None]
        )

    def answer(self, kind: str, queries: Round) -> Array:
        answers = self._count(queries)
        if answers.min() < 0:
            u, v = sorted(
                self.labels.take(self._negative_edge(queries, int(answers.argmin()))).to_pylist()
            )
            raise InputError(f'{NEGATIVE_EDGE}: "{u}" - "{v}". {TRY_LATEST}')
        return answers

    def _count(self, queries: Round) -> Array:
        tables = (
            self._passes.run(AnswerRound(self.labels, queries), _answers_table)
            if len(queries)
            else []
        )
        return (
            np.asarray(pa.concat_tables(tables)[0]) if tables else np.zeros(len(queries), np.int64)
        )

    def _negative_edge(self, queries: Round, number: int) -> Array:
        """Find a negative edge in a query whose sum is negative. Some part of such a sum is too."""
        query = queries.query(number)
        if isinstance(query, np.ndarray):
            return query.ravel()
        link = range(len(query[0])), range(len(query[0]), sum(map(len, query)))

        def is_negative(parts: Cuts) -> Array:
            return self._count(parts) < 0

        return find_edges(is_negative, np.concatenate(query), [link], 2).ravel()


def _certificate(question: Question, oracle: _PassOracle, forest: Array) -> Certificate:
    """Make the certificate of a spanning forest, which keeps every cut below 1."""
    texts = oracle.labels
    if question.ignore_isolated:
        kept = np.union1d(forest, np.flatnonzero(question.names(texts)))
        if len(kept) < 2:
            raise InputError(f"Every vertex is isolated. {TWO_NEEDED}")
        texts, forest = texts.take(kept), np.searchsorted(kept, forest)
    edges, labels = Edges.of(forest[:, 0], forest[:, 1], np.ones(len(forest))), Labels(texts)
    model = FailureModel(1, question.multigraph)
    findings = of_survey(Surveying(question, model, labels)(edges), question)
    facts = SketchFacts(oracle.tally, "deterministic", 0, 8 * max(oracle.per_round))
    return assemble(findings, labels, question, model, facts)

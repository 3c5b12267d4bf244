"""The batch jobs: read, sketch, and then certify or store."""

import argparse
import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import apache_beam as beam

from kcert.certify.certificate import Certificate
from kcert.io import certificate_store, files, sketch_store
from kcert.io.beam import ReadSources, WriteSketch
from kcert.io.readers.source import Source
from kcert.pipelines import job, outcome, runner
from kcert.sketch.parameters import Parameters
from kcert.transforms.certify import CertifyThen
from kcert.transforms.replay import Replay
from kcert.transforms.sketch import SketchWith

#: A replay has a key for each block and period, so it needs few blocks.
_REPLAY_BLOCKS = 4


def certify(
    options: argparse.Namespace, sources: Sequence[Source], parameters: Parameters, local: str
) -> dict[str, Any]:
    """Run the main job, and return its outcome."""
    beam_options = runner.pipeline_options(options.beam)
    with runner.scratch_folder(beam_options, local) as scratch:
        with runner.running(beam_options) as pipeline:
            blocks = _sketch(pipeline, options, sources, parameters, scratch)
            finish = partial(_finish, options.output and files.absolute(options.output), scratch)
            _ = blocks | "Certify" >> CertifyThen(job.request(options), scratch, finish)
        return dict(_collect(scratch))


def replay(
    options: argparse.Namespace,
    sources: Sequence[Source],
    parameters: Parameters,
    local: str,
    every: int,
) -> list[dict[str, Any]]:
    """Certify a log period by period, and return each period's summary."""
    beam_options = runner.pipeline_options(options.beam)
    blocks = options.blocks or min(job.choose_blocks(options, sources), _REPLAY_BLOCKS)
    output = options.output and files.absolute(options.output)
    with runner.scratch_folder(beam_options, local) as scratch:
        with runner.running(beam_options) as pipeline:
            replaying = Replay(parameters, job.request(options), every, blocks, scratch, output)
            edges = pipeline | "ReadEdges" >> ReadSources(sources, options.rejects)
            _ = edges | replaying | "Report" >> beam.Map(_leave, scratch)
        return list(_collect(scratch))


def store(
    options: argparse.Namespace, sources: Sequence[Source], parameters: Parameters, local: str
) -> None:
    beam_options = runner.pipeline_options(options.beam)
    try:
        with (
            runner.scratch_folder(beam_options, local) as scratch,
            runner.running(beam_options) as pipeline,
        ):
            blocks = _sketch(pipeline, options, sources, parameters, scratch)
            _ = blocks | WriteSketch(options.output)
    finally:
        sketch_store.remove_unused_parts(options.output)


def _sketch(
    pipeline: beam.Pipeline,
    options: argparse.Namespace,
    sources: Sequence[Source],
    parameters: Parameters,
    scratch: str,
) -> Any:
    sketching = SketchWith(parameters, job.choose_blocks(options, sources), scratch)
    return (
        pipeline | "ReadEdges" >> ReadSources(sources, options.rejects) | "SketchEdges" >> sketching
    )


def _finish(output: str | None, scratch: str, certificate: Certificate) -> None:
    if output is not None and certificate.k_connected is not None:
        certificate_store.write(output, certificate_store.StoredCertificate.of(certificate))
    _leave(outcome.of(certificate), scratch)


def _leave(result: Any, scratch: str) -> None:
    """A result comes back from its worker through the scratch folder."""
    with files.reporting(scratch, "write there"):
        files.make_folder(scratch)
    files.write_bytes(files.join(scratch, "outcome.json"), json.dumps(result).encode())


def _collect(scratch: str) -> Any:
    return json.loads(files.read_bytes(files.join(scratch, "outcome.json")))

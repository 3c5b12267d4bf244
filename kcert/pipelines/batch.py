"""The batch jobs: read, sketch, and then certify or store."""

import argparse
import json
from collections.abc import Sequence
from typing import Any

import apache_beam as beam

from kcert.certify.certificate import Certificate
from kcert.io import files, sketch_store
from kcert.io.beam import ReadSources, WriteCertificate, WriteSketch
from kcert.io.readers.source import Source
from kcert.pipelines import job, outcome, runner
from kcert.sketch.parameters import Parameters
from kcert.transforms import Certify
from kcert.transforms.sketch import SketchWith


def certify(
    options: argparse.Namespace, sources: Sequence[Source], parameters: Parameters, local: str
) -> dict[str, Any]:
    """Run the main job, and return its outcome. That comes back through the scratch folder."""
    beam_options = runner.pipeline_options(options.beam)
    with runner.scratch_folder(beam_options, local) as scratch:
        with runner.running(beam_options) as pipeline:
            blocks = _sketch(pipeline, options, sources, parameters, scratch)
            certificates = blocks | Certify(
                options.k,
                multigraph=options.multigraph,
                components=options.components,
                ignore_isolated=options.ignore_isolated,
                scratch=scratch,
            )
            if options.output is not None:
                certificates |= WriteCertificate(options.output)
            _ = certificates | "Report" >> beam.Map(_leave_outcome, scratch)
        result: dict[str, Any] = json.loads(files.read_bytes(files.join(scratch, "outcome.json")))
    return result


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


def _leave_outcome(certificate: Certificate, scratch: str) -> None:
    with files.reporting(scratch, "write there"):
        files.make_folder(scratch)
    data = json.dumps(outcome.of(certificate)).encode()
    files.write_bytes(files.join(scratch, "outcome.json"), data)

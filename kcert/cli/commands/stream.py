"""`kcert stream`."""

import argparse
import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterator

from kcert import times
from kcert.cli import answers, console, translate
from kcert.cli.sites import Sites
from kcert.errors import InputError
from kcert.io import files, timeline_store
from kcert.io.readers import inputs
from kcert.io.readers.source import Source
from kcert.io.sketch_store import StoredSketch
from kcert.io.stored_names import SUMMARY
from kcert.pipelines import runner, streaming
from kcert.transforms.periodic import sources
from kcert.transforms.periodic.gate import Schedule


def run(options: argparse.Namespace) -> int:
    beam_options, from_broker = (
        runner.pipeline_options(options.beam),
        sources.is_broker(options.source),
    )
    every, delay = (
        times.duration(options.every, "--every"),
        times.duration(options.delay, "--delay", True),
    )
    start: list[Source] = [] if options.start is None else [StoredSketch.open(options.start)]
    if options.latest:
        inputs.require_states(start)
    if options.vertices is not None:
        start.append(inputs.open_vertices(options.vertices, options.encoding))
    parameters = translate.choose_parameters(options, start)
    request = translate.request(options, Sites.of(options))
    request.question(parameters)
    runner.require_reachable(
        beam_options, [options.source, options.output, options.start, options.vertices]
    )
    _check_places(options, from_broker, runner.is_local(beam_options))

    runner.prepare_for_streaming(beam_options)
    schedule = Schedule(every, delay, live=True, by_watermark=from_broker)
    stream = streaming.Stream(
        options.source,
        translate.read_options(options, timed=True),
        start,
        schedule,
        options.output,
        options.snapshots,
        options.blocks,
        options.expansion_service,
    )
    with _printing_periods(options, schedule), runner.running(beam_options) as pipeline:
        streaming.build(pipeline, stream, parameters, request)
        source = options.source.partition("?")[0]
        notice = f"Certifying {source} every {options.every} into {options.output}."
        ending = "Ctrl-C stops." if runner.is_local(beam_options) else "Stop the job on its runner."
        logging.getLogger("kcert").warning("%s %s", notice, ending)
    return 0


def _check_places(options: argparse.Namespace, from_broker: bool, local: bool) -> None:
    files.require_writable_folder(options.output)
    if files.exists(files.join(options.output, SUMMARY)):
        raise InputError(f"{options.output}: it holds a batch job's certificate. Write elsewhere.")
    if from_broker and local:
        raise InputError(
            "Kafka and Pub/Sub need a streaming runner: give --runner, for Flink or Dataflow."
        )
    if from_broker:
        return
    if not (files.is_remote(options.source) or os.path.isdir(options.source)):
        raise InputError(f"{options.source}: no such folder to watch.")
    source, output = (files.real(path) + "/" for path in (options.source, options.output))
    if output.startswith(source):
        raise InputError(f"{options.output}: it is inside the watched folder. Write elsewhere.")


@contextlib.contextmanager
def _printing_periods(options: argparse.Namespace, schedule: Schedule) -> Iterator[None]:
    """Print each period, in order, once it is written. Its worker may be on another machine."""
    stopped, began = threading.Event(), time.time_ns() // 1000 - schedule.delay

    def follow() -> None:
        end = None
        while not stopped.wait(2 if files.is_remote(options.output) else 0.05):
            with contextlib.suppress(InputError, OSError):  # a retry may be replacing the files
                if end is None:
                    written = timeline_store.written_periods(options.output)
                    end = next((end for end in written if end > began), None)
                while end is not None:
                    row = timeline_store.read_period(options.output, end)
                    console.say(options, row, [answers.describe_period(row)])
                    end += schedule.every

    threading.Thread(target=follow, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()

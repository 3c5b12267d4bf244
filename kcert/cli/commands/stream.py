"""`kcert stream`: check the flags against the output's checkpoint, and start a driver."""

import argparse
import contextlib
import dataclasses
import hashlib
import json
import logging
import os
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

from kcert.certifier.question import Question
from kcert.cli import console, translate
from kcert.cli.sites import Sites
from kcert.core import times
from kcert.core.errors import InputError
from kcert.io import inputs
from kcert.io.changes.resolvers import Latest
from kcert.io.changes.states import UNTIMED
from kcert.io.fs import files, ownership
from kcert.io.fs.stored_names import CHECKPOINT, MANIFEST, PERIODS, SUMMARY, TIMELINE
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import FileSource, Source
from kcert.io.stores import checkpoint, timeline_store
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.sketch_store import StoredSketch
from kcert.pipelines import local_stream
from kcert.reports import text
from kcert.sketch.parameters import Parameters
from kcert.streaming import snapshots, status
from kcert.streaming.feeds.feed import Feed
from kcert.streaming.feeds.folder import FileDigests, Folder
from kcert.streaming.feeds.inbox import Inbox
from kcert.streaming.job import DEFAULT_BLOCKS, Stream
from kcert.streaming.periods import Schedule

_BROKERS = ("kafka://", "pubsub://")
_LISTED_IF_GIVEN = (
    *("snapshot_by", "both_ways", "label_before"),
    *("vertex_id", "vertex_weight", "only_vertices", "edge_id"),
)
_SECRETS_IN_GRAPH = (
    "a password that is written in the URL goes into the job's graph, which the runner keeps. "
    "Write ${env:NAME} or ${file:PATH:KEY} in its place, and each worker looks it up."
)


def run(options: argparse.Namespace) -> int:
    """Run the stream in this process, or submit it to a Beam runner."""
    runner_name = cluster_runner(options)
    stream, is_resumed = stream_of(options)
    source = options.source.partition("?")[0]
    if options.source.startswith("pubsub://") and "dataflow" not in runner_name:
        raise InputError(f"{source}: Beam's Python reader for Pub/Sub runs only on Dataflow.")
    if options.source.startswith("kafka://") and not runner_name:
        stream.feed.poll({}, 0, 0)  # a wrong address is refused at once
    verb = "Resuming" if is_resumed else "Certifying"
    ending = "Stop the job on its runner." if runner_name else "Ctrl-C stops."
    notice = f"{verb} {source} every {options.every} into {options.output}. {ending}"
    if not runner_name:
        logging.getLogger("kcert").warning("%s", notice)
        local_stream.run(stream, lambda row: _show(options, row))

    from kcert.pipelines import cluster_stream, runner

    beam_options = runner.streaming(runner.pipeline_options(options.beam))
    with _printing_periods(options, stream), runner.running(beam_options) as pipeline:
        cluster_stream.build(pipeline, stream, options.source)
        if getattr(stream.feed, "shows_secrets", False):
            logging.getLogger("kcert").warning("%s: %s", source, _SECRETS_IN_GRAPH)
        logging.getLogger("kcert").warning("%s", notice)
    return 0


def cluster_runner(options: argparse.Namespace) -> str:
    """The Beam runner's name in lower case, or "" for a local run, which needs no Beam.

    It also passes the flags of object stores on, so it comes before any file is opened.
    """
    if not options.beam:
        return ""
    from kcert.pipelines import runner

    beam_options = runner.pipeline_options(options.beam)
    paths = [options.source, options.output, options.start, options.vertices]
    runner.require_reachable(beam_options, paths)
    return "" if runner.is_local(beam_options) else runner.name_of(beam_options)


def stream_of(options: argparse.Namespace) -> tuple[Stream, bool]:
    """The stream that the flags describe, and whether its output has a checkpoint to go on from."""
    every = times.duration(options.every, "--every")
    delay = times.duration(options.delay, "--delay", True)
    output, reading = files.absolute(options.output), translate.read_options(options, timed=True)
    if options.edge_id and not options.latest:
        raise InputError(
            "A stream cannot read its input again to look ids up, so it takes --edge-id only with "
            "--latest, which keeps a state for each."
        )
    if options.only_vertices:
        listed = (
            None if options.vertices is None else inputs.open_vertices(options.vertices, reading)
        )
        reading = dataclasses.replace(reading, only_vertices=inputs.roster_of(listed))
    is_broker = options.source.startswith(_BROKERS)
    source = options.source.partition("?")[0] if is_broker else files.real(options.source)
    _, stored = checkpoint.begin(files.join(output, CHECKPOINT))
    start = _start(options, reading, stored)
    own = [_as_sketch(options.output, stored)] if stored and stored.settings["--from"] else []
    if stored is not None and options.k is None:
        options.k = stored.settings["-k"]
    parameters = translate.choose_parameters(options, start or own)
    sites = Sites.of(options, reading)
    if stored is None:
        lists = [source for source in start if isinstance(source, FileSource)]
        vertex_list.require_id([*lists, *sites.sources], reading)
    question = translate.question(options, sites)
    question = dataclasses.replace(question, k=question.failure_model(parameters).k)
    _check_places(options, is_broker, stored, every)

    resolver = reading.resolver(is_unbounded=True)
    blocks = translate.blocks(options) or DEFAULT_BLOCKS
    settings = {
        "SOURCE": source,
        "--every": every,
        "--delay": delay,
        "--blocks": blocks,
        "--from": options.start and files.real(options.start),
        "--vertices": options.vertices and _digest(files.read_bytes(options.vertices)),
        **_flags(question, parameters, reading),
    }
    if stored is None:
        splits, position, digests = snapshots.start_from(start, source)
        keys = blocks if resolver else 0
        initial = Checkpoint(snapshots.new_name(source), settings, parameters, [[]] * blocks)
        initial = initial.but(shown=[[]] * keys, states=[[]] * keys)
    else:
        _require_same(
            options.output, stored.settings, settings | {"--from": stored.settings["--from"]}
        )
        splits, position, digests = [], {}, FileDigests()
        if stored.written is None:
            digests = snapshots.digests_of(stored.tally.origins)
        initial = Checkpoint(stored.stream, stored.settings, stored.parameters, [[]] * blocks)
        initial = initial.but(shown=[[]] * len(stored.shown), states=[[]] * len(stored.shown))
    initial = initial.but(snapshot=UNTIMED if reading.snapshots else None)
    feed, began = _feed(options.source, output, reading, digests), time.time_ns() // 1000
    given = [options.start, options.vertices, *inputs.paths_of(sites.sources)]
    read = [files.absolute(path) for path in given if path]
    stream = Stream(
        feed,
        question,
        Schedule(every, delay),
        output,
        began,
        initial,
        initial_splits=splits,
        initial_position=position,
        snapshots=options.snapshots,
        keep=options.keep,
        inputs=read,
        resolver=resolver or Latest(),
        details=sites.details,
    )
    return stream, stored is not None


def _start(
    options: argparse.Namespace, reading: ReadOptions, stored: Checkpoint | None
) -> list[Source]:
    """Open --from and --vertices for a new stream. One that resumes has read them already."""
    if stored is not None:
        is_other = options.start and files.real(options.start) != stored.settings["--from"]
        if is_other and stored.stream not in StoredSketch.open(options.start).tally.origins:
            raise InputError(
                f"{options.output}: its stream did not start from {options.start}. Leave out "
                "--from to resume it, or write elsewhere."
            )
        return []
    start: list[Source] = [] if options.start is None else [StoredSketch.open(options.start)]
    inputs.require_no_sketch(start, reading)
    if options.vertices is not None:
        start.append(inputs.open_vertices(options.vertices, reading))
    return start


def _as_sketch(name: str, stored: Checkpoint) -> StoredSketch:
    """A checkpoint's parameters, in the place of the --from sketch that they came from."""
    return StoredSketch(name, name, stored.parameters, stored.tally, ())


def _flags(question: Question, parameters: Parameters, reading: ReadOptions) -> dict[str, Any]:
    """The settings that decide the answers, by flag, in the form that the checkpoint stores."""
    named = vars(question) | vars(reading)
    named |= {name: _digest(repr(sorted(named[name])).encode()) for name in ("roots", "terminals")}
    named |= {"method": parameters.method, "seed": parameters.seed, "samples": parameters.samples}
    named |= {"vertex": question.failure_model(parameters).by_vertex}
    named |= {"capacity": [*parameters.capacities, parameters.samplers]}
    named |= {"vertex_weight": question.weights and question.weights.name}
    del named["weights"]  # the digest of --vertices stands for their values
    del named["timed"], named["tagged"], named["shared_risk"]
    # Giving these as none only silences a stop, and a checkpoint lists them only if they are given.
    named |= {"snapshot_by": reading.snapshots, "label_before": reading.separator}
    named |= {"only_vertices": reading.only_vertices is not None}
    for name in _LISTED_IF_GIVEN:
        if not named[name]:
            del named[name]
    flags = {"-" * min(len(name), 2) + name.replace("_", "-"): named[name] for name in named}
    return dict(json.loads(json.dumps(flags)))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _require_same(output: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Refuse to resume a stream with other settings."""
    flags = {**old, **{flag: value for flag, value in new.items() if value}}
    if changed := [flag for flag in flags if new.get(flag) != old.get(flag)]:
        raise InputError(
            f"{output}: its stream was started with another {' and '.join(changed)}. Give the same "
            "command to resume it, or write elsewhere, perhaps --from a snapshot."
        )


def _feed(source: str, output: str, reading: ReadOptions, digests: FileDigests) -> Feed:
    if source.startswith("kafka://"):
        from kcert.streaming.feeds.kafka import Topic

        return Topic.at(source, reading)
    if source.startswith("pubsub://"):
        return Inbox(files.join(output, f"{CHECKPOINT}/inbox"), source.partition("?")[0], reading)
    return Folder(files.absolute(source), reading, digests)


def _check_places(
    options: argparse.Namespace, is_broker: bool, stored: Checkpoint | None, every: int
) -> None:
    """Refuse a source or an output with which the stream would lose files or read its own."""
    output, source = options.output, options.source
    files.require_writable_folder(output)
    if not (is_broker or files.is_remote(source) or os.path.isdir(source)):
        raise InputError(f"{source}: no such folder to watch.")
    if not is_broker and files.is_within(output, source):
        raise InputError(f"{output}: it is inside the watched folder. Write elsewhere.")
    for name in () if is_broker else (PERIODS, CHECKPOINT):
        if files.is_within(source, files.join(output, name)):
            raise InputError(f"{source}: the stream itself writes there. Watch another folder.")
    ownership.require_replaceable(output, [SUMMARY, TIMELINE])
    if files.exists(files.join(output, SUMMARY)):
        raise InputError(f"{output}: it holds a batch job's certificate. Write elsewhere.")
    status.require_writable(output)
    files.require_writable_folder(own := files.join(output, CHECKPOINT))
    if ownership.owned(own, [MANIFEST]):
        raise InputError(
            f"{own}: it holds a sketch, whose parts the checkpoint would replace. Write elsewhere."
        )
    last = (
        None if stored is None or stored.written is None else Schedule(every).end_of(stored.written)
    )
    timeline_store.require_writable(output, last)
    if stored is None and options.start is None and timeline_store.written_periods(output):
        raise InputError(
            f"{output}: it holds periods but no checkpoint, so this stream would go on from an "
            "empty graph. Give --from with its last snapshot, or write elsewhere."
        )


def _show(options: argparse.Namespace, row: Mapping[str, Any]) -> None:
    console.say(options, row, [text.period(row)])


@contextlib.contextmanager
def _printing_periods(options: argparse.Namespace, stream: Stream) -> Iterator[None]:
    """Print each period, in order, once it is written. Its worker may be on another machine."""
    stopped = threading.Event()

    def follow() -> None:
        printed, written = stream.began - stream.schedule.delay, None
        while not stopped.wait(2 if files.is_remote(stream.output) else 0.1):
            with files.tidying():  # the files may be being replaced
                _, state = checkpoint.begin(stream.folder)
                if state is not None and state.written != written:
                    for end in timeline_store.written_periods(stream.output):
                        if end > printed:
                            _show(options, timeline_store.read_period(stream.output, end))
                            printed = end
                    written = state.written

    threading.Thread(target=follow, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()

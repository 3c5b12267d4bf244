"""From a stream's options to its `Stream`, checked against the output's checkpoint."""

import dataclasses
import hashlib
import json
import os
import time
from collections.abc import Mapping
from typing import Any

from kcert.api import jobs, runners
from kcert.api.options import Options
from kcert.api.reading import open_start, stream_options
from kcert.certifier.question import Question
from kcert.core import times
from kcert.core.errors import InputError
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.states import UNTIMED
from kcert.io.fs import files, ownership
from kcert.io.fs.stored_names import CHECKPOINT, MANIFEST, PERIODS, SUMMARY, TIMELINE
from kcert.io.stores import checkpoint, timeline_store
from kcert.io.stores.checkpoint import Checkpoint
from kcert.io.stores.sketch_store import StoredSketch
from kcert.sketch.parameters import Parameters
from kcert.streaming import snapshots, status
from kcert.streaming.feeds import file_status
from kcert.streaming.feeds.feed import Feed
from kcert.streaming.feeds.folder import FileDigests, Folder
from kcert.streaming.feeds.inbox import Inbox
from kcert.streaming.job import DEFAULT_BLOCKS, Stream
from kcert.streaming.periods import Schedule

_BROKERS = ("kafka://", "pubsub://")
_LISTED_IF_GIVEN = (
    *("snapshot_by", "both_ways", "label_before"),
    *("vertex_id", "vertex_weight", "only_vertices", "edge_id"),
    *("select", "quote", "skip_rows", "drop_decimals", "decimal_mark", "expire"),
)


def stream_of(address: str, options: Options) -> tuple[Stream, bool]:
    """The stream of this source, and whether its output has a checkpoint to go on from."""
    every = times.duration(options["every"], "--every")
    delay = times.duration(options["delay"], "--delay", True)
    output, reading = files.absolute(options["output"]), stream_options(options)
    is_broker = address.startswith(_BROKERS)
    source = address.partition("?")[0] if is_broker else files.real(address)
    _, stored = checkpoint.begin(files.join(output, CHECKPOINT))
    start = open_start(_sketches(options, stored), options, reading, is_new=stored is None)
    if stored is not None and options["k"] is None:
        options = {**options, "k": stored.settings["-k"]}
    parameters, sites = jobs.choose_parameters(options, start), start.sites
    question = jobs.question(options, sites)
    question = dataclasses.replace(question, k=question.failure_model(parameters).k)
    _check_places(address, options, is_broker, stored, every)

    blocks = jobs.blocks(options) or DEFAULT_BLOCKS
    settings = {
        "SOURCE": source,
        "--every": every,
        "--delay": delay,
        "--blocks": blocks,
        "--from": options["from_"] and files.real(options["from_"]),
        "--vertices": options["vertices"] and _digest(files.read_bytes(options["vertices"])),
        **_flags(question, parameters, reading),
    }
    if options["weights"] is not None:
        weights = sorted((str(label), float(own)) for label, own in options["weights"].items())
        settings["weights="] = _digest(repr(weights).encode())
    if stored is None:
        splits, position, digests = snapshots.start_from(start.sources, source)
        keys = blocks if reading.keeps_states(is_unbounded=True) or reading.where else 0
        initial = Checkpoint(snapshots.new_name(source), settings, parameters, [[]] * blocks)
        initial = initial.but(shown=[[]] * keys, states=[[]] * keys)
    else:
        _require_same(
            options["output"], stored.settings, settings | {"--from": stored.settings["--from"]}
        )
        splits, position, digests = [], {}, FileDigests()
        if stored.written is None:
            digests = snapshots.digests_of(stored.tally.origins)
        if reading.where and not stored.shown:  # it has no count of the rows that failed so far
            reading = dataclasses.replace(reading, counts_failed=False)
        initial = Checkpoint(stored.stream, stored.settings, stored.parameters, [[]] * blocks)
        initial = initial.but(shown=[[]] * len(stored.shown), states=[[]] * len(stored.shown))
    initial = initial.but(snapshot=UNTIMED if reading.snapshots else None)
    feed, began = _feed(address, output, reading, digests), time.time_ns() // 1000
    given = [options["from_"], options["vertices"], *start.paths]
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
        snapshots=options["snapshots"],
        keep=options["keep"],
        inputs=read,
        resolver=reading.resolver(is_unbounded=True),
        details=sites.details,
    )
    return stream, stored is not None


def _sketches(options: Options, stored: Checkpoint | None) -> list[StoredSketch]:
    """The sketch of --from. A stream that resumes has only its parameters, in the checkpoint."""
    start, output = options["from_"], options["output"]
    if stored is None:
        return [] if start is None else [StoredSketch.open(start)]
    is_other = start and files.real(start) != stored.settings["--from"]
    if is_other and stored.stream not in StoredSketch.open(start).tally.origins:
        raise InputError(
            f"{output}: its stream did not start from {start}. Leave out --from to resume it, or "
            "write elsewhere."
        )
    if not stored.settings["--from"]:
        return []
    return [StoredSketch(output, output, stored.parameters, stored.tally, ())]


def _flags(question: Question, parameters: Parameters, reading: ReadOptions) -> dict[str, Any]:
    """The settings that decide the answers, by flag, in the form that the checkpoint stores."""
    named = vars(question) | vars(reading)
    named |= {name: _digest(repr(sorted(named[name])).encode()) for name in ("roots", "terminals")}
    named |= {"method": parameters.method, "seed": parameters.seed, "samples": parameters.samples}
    named |= {"vertex": question.failure_model(parameters).by_vertex}
    named |= {"capacity": [*parameters.capacities, parameters.samplers]}
    named |= {"vertex_weight": question.weights and question.weights.name}
    del named["weights"]  # the digest of --vertices stands for their values
    del named["timed"], named["tagged"], named["shared_risk"], named["columns"]
    del named["counts_failed"], named["needs_events"], named["by"]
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
    source: str, options: Options, is_broker: bool, stored: Checkpoint | None, every: int
) -> None:
    """Refuse a source or an output with which the stream would lose files or read its own."""
    output = options["output"]
    files.require_writable_folder(output)
    if not (is_broker or files.is_remote(source) or os.path.isdir(source)):
        raise InputError(f"{source}: no such folder to watch.")
    if not is_broker and runners.may_look_at(options, source):
        file_status.require_outside_tables(source)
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
    if stored is None and options["from_"] is None and timeline_store.written_periods(output):
        raise InputError(
            f"{output}: it holds periods but no checkpoint, so this stream would go on from an "
            "empty graph. Give --from with its last snapshot, or write elsewhere."
        )

"""Writing the periods that a checkpoint has closed. Doing so again replaces the same files.

A period's certificate is the last one again if the sums are as they were. It is the last one
brought up to date if the checkpoint's `recent` change is harmless, and else a fresh one.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from kcert.certifier import naming
from kcert.certifier.certificate import Certificate, certificate_of
from kcert.certifier.fingerprint import fingerprint
from kcert.certifier.incremental import KeptCertificate
from kcert.certifier.kept import Kept
from kcert.core import times
from kcert.core.errors import InputError
from kcert.io.changes import link_ids
from kcert.io.changes.resolvers import Reduced
from kcert.io.formats import rejects
from kcert.io.fs import files
from kcert.io.fs.commit import Commit
from kcert.io.fs.stored_names import REJECTS, SNAPSHOT
from kcert.io.stores import certificate_store, checkpoint, row_store, stream_sketch, timeline_store
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.io.stores.checkpoint import Checkpoint, Layers
from kcert.sketch.block import Block
from kcert.sketch.changes import ExactLists, NetChange
from kcert.sketch.ingest.accumulator import sum_of
from kcert.streaming import periods, snapshots, status
from kcert.streaming.job import Stream
from kcert.streaming.tasks.layers import read_blocks, read_states

Summary = Mapping[str, Any]


def publish(
    stream: Stream,
    commit: Commit,
    state: Checkpoint,
    map_blocks: Callable[[Callable[[Layers], Block], list[Layers]], Iterable[Block]] = map,
    on_period: Callable[[Summary], None] = lambda summary: None,
) -> None:
    """Write each closed period's certificate, rejects and snapshot, and then commit.

    `map_blocks` is `map`, or a pool's. `on_period` gets each period's summary once it is written.
    """

    def total(layers: Layers) -> Block:
        return sum_of([*read_blocks(stream.folder, state.parameters, layers)])

    def sketch() -> list[Block]:
        blocks = list(map_blocks(total, [layers for layers in state.sums if layers]))
        return [*blocks, Block.empty(state.parameters, state.tally)]

    def afresh(end: int, late: int) -> KeptCertificate:
        return KeptCertificate(periods.certify(sketch(), stream.question, end, late))

    for period in state.closed:
        end = stream.schedule.end_of(period)
        folder = timeline_store.period_folder(stream.output, end)
        bad = [
            row for part in state.rejected for row in row_store.read_rejected(stream.folder, part)
        ]
        if bad or state.unread:
            rejects.write_rows(files.join(folder, REJECTS), [*bad, *state.unread])
        if stream.snapshots and (period + 1) % stream.snapshots == 0:
            snapshots.write(files.join(folder, SNAPSHOT), sketch(), stream.folder, state, end)
        fields = {
            "time": times.iso(end),
            "late": state.late,
            "updates": state.tally.updates,
            "self_loops": state.tally.self_loops,
            "rejects": state.tally.rejects + len(state.unread),
            "changed": False,
        }
        summary = None if state.is_changed else _repeat(stream, state, folder, fields)
        if summary is None:
            kept = Kept(_last(stream, state))
            kept.note(state.recent)
            lists = ExactLists(stream_sketch.blocks_at(stream.folder, state))
            answer = kept.current(partial(afresh, end, state.late), lists)
            if not (kept.is_fresh or answer.has_new_edges or _has_ids(state)):
                summary = _repeat(stream, state, folder, fields)
            if summary is None:
                certificate = answer.certificate()
                marks = _answer(certificate, stream) if kept.is_fresh else state.answer
                fields["changed"] = marks != state.answer
                summary = _write(stream, state, folder, certificate, fields)
                state = state.but(answer=marks)
            state = state.but(recent=NetChange({}, {}))
        if period == state.closed[-1]:
            status.write(stream.output, folder, summary)
        on_period(summary)
        state = state.but(is_changed=False, late=0, rejected=[], written=period)
    checkpoint.finish(commit, state.but(closed=[]))
    if stream.keep:
        timeline_store.keep_last(stream.output, stream.keep, stream.inputs)


def _answer(certificate: Certificate, stream: Stream) -> list[Any]:
    """What must differ from the last period's for a period to be marked as `changed`."""
    verdict = [certificate.k_connected, certificate.connectivity]
    return [
        *verdict,
        certificate.summary()["components"],
        fingerprint(certificate, stream.question),
    ]


def _last_folder(stream: Stream, period: int) -> str:
    return timeline_store.period_folder(stream.output, stream.schedule.end_of(period))


def _last(stream: Stream, state: Checkpoint) -> KeptCertificate | None:
    """The last period's certificate, if it is whole and has a known change to follow."""
    if state.written is not None and state.is_changed and state.recent is not None:
        with contextlib.suppress(InputError):  # a fresh answer needs none of its files
            stored = certificate_store.read(_last_folder(stream, state.written))
            return KeptCertificate(certificate_of(stored))
    return None


def _repeat(stream: Stream, state: Checkpoint, folder: str, fields: Summary) -> Summary | None:
    """Write a period with the last one's files, if those are whole."""
    if state.written is not None:
        with contextlib.suppress(InputError):
            return certificate_store.repeat(_last_folder(stream, state.written), folder, fields)
    return None


def _has_ids(state: Checkpoint) -> bool:
    return "--edge-id" in state.settings


def _link_sums(stream: Stream, state: Checkpoint, pairs: pa.Array) -> Iterator[pa.Table]:
    """Look some pairs' ids up in the states that the sums show."""
    for layer in state.shown:
        latest = Reduced(stream.resolver)
        for part in layer:
            latest.add(read_states(stream.folder, part))
        yield from (link_ids.sums_of(rows, pairs) for rows in latest.updates(state.shown_at))


def _write(
    stream: Stream, state: Checkpoint, folder: str, certificate: Certificate, fields: Summary
) -> Summary:
    """Write a period, and return its summary, which has these fields too."""
    certificate = naming.with_details(certificate, stream.details)
    if _has_ids(state):
        sums = _link_sums(stream, state, naming.pairs_of(certificate))
        certificate = naming.with_ids(certificate, link_ids.LinkIds(sums))
    stored = StoredCertificate.of(certificate)
    summary = {"time": None, "late": None, **stored.summary, **fields}
    certificate_store.write(folder, stored._replace(summary=summary), is_period=True)
    return summary

"""Telling why an input repeats a pair: it is listed from both ends, in snapshots, or in parallel.

Summing such rows is right only for parallel links. The evidence is the input's first rows.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kcert.core.errors import InputError, shown
from kcert.core.groups import shown_edge
from kcert.io.changes.doubt import Doubt, Proposal
from kcert.io.changes.options import ReadOptions
from kcert.io.sniff import detection, presence
from kcert.io.sniff.layout import Layout
from kcert.io.sniff.preview import FirstRows, Preview
from kcert.io.sniff.sample import Column

#: How many rows are searched for snapshots, which show only once a second one has begun.
_SNAPSHOT_ROWS = 2**18
_MOST_CANDIDATES = 3
_EACH_ROW = Proposal(("--no-both-ways",), "if each row is a link of its own")


class _Mirroring(NamedTuple):
    """What the first rows show of links that are listed from both ends."""

    #: The ends of a link that one of them has deleted while the other lists it.
    half_deleted: tuple[str, str] | None
    has_parallel_links: bool


def check(preview: Preview, options: ReadOptions, multigraph: bool = False) -> None:
    """Stop where the repeats would make the answer wrong."""
    logs = [source for source in preview.sources if isinstance(source, Layout)]
    _refuse_snapshots(logs)
    if multigraph and options.has_state_for_each_id and options.both_ways is not False:
        _refuse_port_ids(logs, preview.head)
    has_operations = any(log.table and log.table.op is not None for log in logs)
    if options.both_ways is not None or options.latest or not (multigraph or has_operations):
        return
    if (mirroring := _mirroring(preview.head)) is None:
        return
    seen = f"{_names(logs)}: links are listed from both ends"
    if mirroring.half_deleted and not options.snapshots:
        raise Doubt(
            f"{seen}, and {shown_edge(*mirroring.half_deleted)} is deleted from only one.",
            Proposal(("--latest",), "if a link is gone once either end says so"),
            Proposal(("--both-ways",), "if it stays while either end lists it"),
            _EACH_ROW,
        )
    if multigraph:
        raise _counted_twice(logs)


def refuse_as_parallel(preview: Preview, options: ReadOptions) -> None:
    """Stop if links are listed from both ends, given that this has been found to matter."""
    if options.both_ways is None and _mirroring(_by_last_row(preview.head, options)):
        raise _counted_twice([source for source in preview.sources if isinstance(source, Layout)])


def _counted_twice(logs: Sequence[Layout]) -> Doubt:
    return Doubt(
        f"{_names(logs)}: links are listed from both ends, so each would count twice.",
        Proposal(("--both-ways",), "if a link and its mirror image are one"),
        _EACH_ROW,
    )


def _by_last_row(head: FirstRows, options: ReadOptions) -> FirstRows:
    """The rows, or if each id has a state, only each id's last."""
    if not options.has_state_for_each_id:
        return head
    is_last = np.zeros(len(head.ids), np.bool_)
    is_last[len(head.ids) - 1 - np.unique(head.ids[::-1], return_index=True)[1]] = True
    return head.where(is_last & (head.delta > 0))


def _refuse_port_ids(logs: Sequence[Layout], head: FirstRows) -> None:
    """Stop if a link has an id at each end, as --latest would then keep it twice."""
    if _mirroring(_by_last_row(head, logs[0].options)):
        raise Doubt(
            f"{_names(logs)}: links are listed from both ends, with another id at each. --latest "
            "keeps a state for each id, so under --multigraph each would count twice.",
            _EACH_ROW,
            otherwise="Else leave out --multigraph.",
        )


def remarks(preview: Preview, options: ReadOptions, is_stored: bool = False) -> list[str]:
    """Notes on repeats that are no cause to stop.

    `is_stored` says that the sketch will be stored, and so may later be asked as a multigraph.
    """
    if options.has_state_for_each_id and _files_share_ids(preview):
        return [
            "Some ids have other ends in a later file, so those links have moved. If each file "
            "numbers its own links, give them ids that differ."
        ]
    if _files_are_snapshots(preview, options):
        return [
            "The files have much the same links, as snapshots of one network do. They are merged, "
            "so a link that has gone still counts. If the last one stands, give it alone."
        ]
    if is_stored and options.both_ways is None and not options.latest and _mirroring(preview.head):
        return [
            "Links are listed from both ends, so the sketch has each twice. --both-ways keeps one."
        ]
    return []


def advice(preview: Preview, options: ReadOptions) -> str | None:
    """The advice for a cut whose edge is listed twice, or None if that is no parallel link."""
    head = preview.head
    if _files_are_snapshots(preview, options):
        return None
    if options.both_ways is not None or options.latest:
        return "If each is a link of its own, give --multigraph."
    if mirroring := _mirroring(head):
        text = "To count parallel links, each once, give --multigraph --both-ways."
        return text if mirroring.has_parallel_links else None
    unless = "" if head.is_whole else ", and none is listed from both ends"
    return f"If each row is a link of its own{unless}, give --multigraph."


def _files_are_snapshots(preview: Preview, options: ReadOptions) -> bool:
    is_possible = len(preview.sources) > 1 and not (options.needs_calendar or options.until)
    return is_possible and bool((preview.head.delta >= 0).all()) and _are_snapshots(preview.head)


def _files_share_ids(preview: Preview) -> bool:
    """Whether some id has, in a later file, a pair that it never has in its first."""
    if len(preview.sources) < 2:
        return False
    head = preview.head.where(preview.head.ids >= 0)
    first_file, pairs = dict[int, int](), set[tuple[int, int]]()
    for own, file, pair in zip(
        *(c.tolist() for c in (head.ids, head.group, head.pairs)), strict=True
    ):
        if first_file.setdefault(own, file) == file:
            pairs.add((own, pair))
        elif (own, pair) not in pairs:
            return True
    return False


def _names(logs: Sequence[Layout]) -> str:
    return logs[0].name + (f" and {len(logs) - 1:,} more" if len(logs) > 1 else "")


def _mirroring(head: FirstRows) -> _Mirroring | None:
    """Detect that most links are listed equally from both ends, and return None otherwise.

    A link counts against this only if each of its ends has rows of its own.
    """
    pairs, pair = np.unique(head.pairs, return_inverse=True)
    net, added = np.zeros((2, 2, len(pairs)), np.int64)
    np.add.at(net, (side := (head.u > head.v).astype(np.int64), pair), head.delta)
    np.add.at(added, (side, pair), np.maximum(head.delta, 0))
    is_present_twice = (net[0] == net[1]) & (net[0] > 0)
    is_mirrored = is_present_twice | ((added[0] == added[1]) & (added[0] > 0))
    # A host that was not polled lists nothing, and the last row's device may have more to come.
    reports = np.zeros(len(head.labels), np.bool_)
    reports[head.u] = True
    ends = np.divmod(pairs, max(len(head.labels), 1))
    could_be = reports[ends[0]] & reports[ends[1]] & added.any(axis=0)
    if is_mirrored.sum() < max(2, 0.75 * could_be.sum()) or not is_present_twice.any():
        return None
    halves = np.flatnonzero(added.all(axis=0) & (net.min(axis=0) <= 0) & (net.max(axis=0) > 0))
    is_cut_short = not head.is_whole and len(halves) < 0.01 * len(pairs)  # its twin may be next
    labels = [head.labels[end[i]].as_py() for i in halves[:1] for end in ends]
    return _Mirroring(
        None if is_cut_short or not labels else (labels[0], labels[1]), bool(net.max() > 1)
    )


def _refuse_snapshots(logs: Sequence[Layout]) -> None:
    """Try each candidate column as --snapshot-by, and stop if it reveals snapshots."""
    roles = next((log.table for log in logs if log.table and log.table.snapshot_candidates), None)
    if roles is None:
        return
    for place in roles.snapshot_candidates[:_MOST_CANDIDATES]:
        flag = roles.flags[place]
        alike = [log for log in logs if log.table and flag in log.table.flags][:64]
        try:
            sources = [_by_snapshot(log, flag) for log in alike]
        except InputError:
            continue
        head = Preview(sources, _SNAPSHOT_ROWS).head
        is_named = any(
            guard.place == place
            for guard in roles.guards
            if isinstance(guard, presence.SnapshotGuard)
        )
        if _are_snapshots(head) or (is_named and head.group.any()):
            name = flag if roles.titles[place] == shown(flag) else ""
            raise presence.snapshot_doubt(_names(alike), Column(place, name, ()))


def _by_snapshot(log: Layout, column: str) -> Layout:
    """The file as --snapshot-by would read it, but taking the column's values for plain names."""
    options = dataclasses.replace(
        log.options, snapshot_by=column, latest=False, timed=False, time=None
    )
    own = detection.inspect_again(log, options)
    return own.but(roles=own.roles and dataclasses.replace(own.roles, time=None))


def _are_snapshots(head: FirstRows) -> bool:
    """Whether each group has most of the vertices, and mostly the very rows of the group before.

    A busy log has the same pairs day after day too, but not each of them equally often.
    """
    sizes, group = np.bincount(head.group), head.group.astype(np.int64)
    if np.count_nonzero(sizes) < 2 or sizes.max() < 3:
        return False
    pair = np.unique(head.pairs, return_inverse=True)[1]
    links, times = np.unique(group << 32 | pair, return_counts=True)
    following = np.minimum(np.searchsorted(links, links + (1 << 32)), len(links) - 1)
    kept = np.sum((links[following] == links + (1 << 32)) & (times[following] == times))
    sizes = np.bincount(links >> 32)
    ends = np.unique(np.tile(group, 2) << 32 | np.r_[head.u, head.v])
    covers = np.median(np.bincount(ends >> 32)) >= len(np.unique(ends & 2**32 - 1)) / 2
    return bool(covers and kept >= 0.6 * np.minimum(sizes[:-1], sizes[1:]).sum() > 0)

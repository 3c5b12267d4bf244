"""The scenarios of `kcert what-if`: from its flags and files to numbered failures.

A link that fails takes away its own copies of an edge. The edge fails once all its copies do.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.api.in_memory import Spool
from kcert.api.options import Options
from kcert.api.reading import OpenedInput, read_table
from kcert.certifier import link_ids
from kcert.certifier.what_if import NoSuchEdge, WhatIf
from kcert.core.errors import NO_SUCH_VERTEX, InputError, shown
from kcert.core.updates import TEXT, Updates, as_text, or_empty
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.io.local_input import LocalInput
from kcert.io.readers import scenarios
from kcert.io.readers.scenarios import Member

#: An edge's ends in ascending order. For a vertex, both are that vertex.
Pair = tuple[int, int]


def members_of(options: Options, spool: Spool) -> list[Member]:
    """What the flags and the --scenarios file say is to fail."""
    given = [
        *(Member("", "--fail-edge", ends=tuple(ends)) for ends in options["fail_edge"]),
        *(Member("", "--fail-vertex", ends=(vertex,)) for vertex in options["fail_vertex"]),
        *(Member("", "--fail", own) for own in options["fail"]),
    ]
    name = ", ".join(member.id or " - ".join(member.ends) for member in given)
    members = [member._replace(scenario=name) for member in given]
    if options["scenarios"] is not None:
        members += scenarios.members_of(read_table(options, "scenarios", (), spool))
    if not (members or options["shared_risk"]):
        raise InputError(
            "Say what fails, with --fail-edge, --fail-vertex, --fail, --scenarios or --shared-risk."
        )
    for member in (member for member in members if member.id and not options["edge_id"]):
        raise InputError(
            f"{member.place}: {shown(member.id)} is an id. Give --edge-id COL, to say which column "
            "of the log has those."
        )
    return members


def remarks(names: Sequence[str]) -> list[str]:
    """The notes on the scenarios' names."""
    return scenarios.remarks(names)


def most_vertices(members: Sequence[Member]) -> int:
    """The most vertices that fail in one scenario."""
    return max(Counter(m.scenario for m in members if len(m.ends) == 1).values(), default=0)


class ScenarioBuilder:
    """Looks scenarios' members up in the sketch, and in the log where the sketch cannot tell."""

    def __init__(self, sketch: WhatIf, opened: OpenedInput, log: LocalInput) -> None:
        self._sketch, self._opened, self._log = sketch, opened, log
        #: For each scenario: the pairs that fail whole, and the links that fail, with their copies.
        self._whole = defaultdict[str, dict[Pair, str]](dict)
        self._links = defaultdict[str, dict[tuple[Pair, str], int]](dict)
        #: Whether some edge was taken on trust, as a stored sketch does not list it.
        self.has_unchecked_edges = False

    def add_members(self, members: Sequence[Member]) -> None:
        wanted, by_id = {member.id for member in members} - {""}, defaultdict(list)
        for (pair, own), copies in (self._present(wanted) if wanted else {}).items():
            by_id[own].append((pair, copies))
        for scenario, place, own, ends in members:
            vertices = [self._vertex(text, place) for text in ends]
            pair = min(vertices, default=0), max(vertices, default=0)
            whole = self._whole[scenario]
            if own:
                if not (links := [link for link in by_id[own] if not ends or link[0] == pair]):
                    between = f" between {' and '.join(map(shown, ends))}" if ends else ""
                    raise InputError(f"{place}: the graph has no link {shown(own)}{between}.")
                self._links[scenario] |= {(pair, own): copies for pair, copies in links}
            elif len(set(vertices)) == len(ends):
                whole[pair] = place
            else:
                raise InputError(f"{place}: an edge needs two different ends.")

    def add_shared_risks(self) -> None:
        """Add a scenario for each group. A link is in every group that some row of its lists."""
        reading, present = self._opened.reading, self._present(None)
        listed = defaultdict[tuple[str, Pair, str], list[int]](lambda: [0, 0])
        for src, dst, own, cell, copies in self._sums(None, with_risks=True):
            for group in scenarios.groups_in(cell):
                listed[group, (min(src, dst), max(src, dst)), own][src > dst] += copies
        if not listed:
            raise InputError(f"--shared-risk {reading.shared_risk}: no link has a value there.")
        taken = {*self._whole}
        for (group, pair, own), directions in sorted(listed.items()):
            if group in taken:
                raise InputError(f"{shown(group)} names a shared risk and a scenario. Rename one.")
            copies = present.get((pair, own), 0)
            if not (own or reading.latest):  # parallel rows may differ in their groups
                copies = min(copies, (max if reading.both_ways else sum)(directions))
            self._whole.setdefault(group, {})
            if copies > 0:
                self._links[group][pair, own] = copies

    def failures(self) -> tuple[list[str], Failures]:
        """The scenarios' names, and what fails in each."""
        named = {pair for whole in self._whole.values() for pair in whole}
        count = self._counts(named | {pair for links in self._links.values() for pair, _ in links})
        rows = []
        for scenario, whole in self._whole.items():
            for pair in (pair for pair in whole if not count[pair]):
                raise self.placed(NoSuchEdge(*self._sketch.labels.own.take(pair).to_pylist()))
            failing = Counter[Pair]()
            for (pair, _), copies in self._links[scenario].items():
                failing[pair] += copies
            rows.append({*whole, *(pair for pair in failing if 0 < count[pair] <= failing[pair])})
        members = np.array([(*pair, count[pair]) for row in rows for pair in row]).reshape(-1, 3)
        lengths = np.array([len(row) for row in rows], np.int64)
        return list(self._whole), Failures(Edges.of(*members.T), lengths, np.zeros_like(lengths))

    def placed(self, error: NoSuchEdge) -> InputError:
        """The error, led by a place where the user named its edge."""
        u, v = sorted(map(self._sketch.labels.vertex, error.ends))
        places = [whole[u, v] for whole in self._whole.values() if (u, v) in whole]
        return InputError(f"{places[0]}: {error}") if places else error

    def _vertex(self, text: str, place: str) -> int:
        labels = self._sketch.labels
        if (vertex := labels.find(text)) is None:
            vertex = labels.find(self._opened.sites.label_for(text, place))
        if vertex is None:
            raise InputError(f"{place}: {shown(text)} {NO_SUCH_VERTEX}")
        return vertex

    def _counts(self, pairs: set[Pair]) -> dict[Pair, int]:
        """Each pair's copies. It is 1 for a vertex, and for an edge that is taken on trust."""
        edges = Edges.of([u for u, _ in pairs], [v for _, v in pairs], np.ones(len(pairs)))
        counts = np.where(edges.u == edges.v, 1, self._sketch.counts(edges))
        if len(unknown := np.flatnonzero(counts < 0)):
            counts[unknown] = self._looked_up(edges.where(unknown))
        return dict(zip(pairs, counts.tolist(), strict=True))

    def _looked_up(self, edges: Edges) -> Sequence[int]:
        if self._opened.stored:
            self.has_unchecked_edges = True
            return [1] * edges.size
        pairs = link_ids.pair_keys(*(self._sketch.labels.own.take(end) for end in edges[:2]))
        sums = Counter[str]()
        for rows in (link_ids.sums_of(updates, pairs) for updates in self._updates()):
            for row in rows.to_pylist():
                sums[row["pair"]] += row["delta"]
        return [max(sums[pair], 0) for pair in pairs.to_pylist()]

    def _present(self, ids: set[str] | None) -> dict[tuple[Pair, str], int]:
        """The copies of each link that has one of these ids, or of every link."""
        sums = Counter[tuple[Pair, str]]()
        for src, dst, own, _, copies in self._sums(ids, with_risks=False):
            sums[(min(src, dst), max(src, dst)), own] += copies
        return +sums

    def _sums(
        self, ids: set[str] | None, with_risks: bool
    ) -> Iterator[tuple[int, int, str, str, int]]:
        """Read the log again, and yield the sums of its rows by src, dst, id and shared risk.

        A resolver keeps no risks, so those come from the rows as they stand. The rows of one link
        then do not cancel, as only some of them may list its risks.
        """
        wanted = None if ids is None else pa.array(ids, TEXT)
        are_states = self._opened.reading.latest

        def table(rows: Updates) -> pa.Table:
            tags = (rows.ids, rows.risks if with_risks else None)
            texts = [*map(as_text, rows[:2]), *(or_empty(tag, len(rows.delta)) for tag in tags)]
            is_one_link = are_states | np.asarray(pc.not_equal(texts[2], ""))
            delta = np.where(with_risks & is_one_link, np.abs(rows.delta), rows.delta)
            whole = pa.table([*texts, delta], ["src", "dst", "id", "risk", "delta"])
            return whole if wanted is None else whole.filter(pc.is_in(whole["id"], wanted))

        unresolved = {"latest": False, "both_ways": False} if with_risks else {}
        tables = map(table, self._updates(tagged=True, **unresolved))
        sums = link_ids.total(tables, table(Updates.of([], [])))
        sums = sums.filter(pc.field("src") != pc.field("dst"))
        ends = (self._sketch.labels.vertices_of(sums[end]).tolist() for end in ("src", "dst"))
        return zip(*ends, *(column.to_pylist() for column in sums.columns[2:]), strict=True)

    def _updates(self, **options: bool) -> Iterator[Updates]:
        return (item for item in self._log.read(**options) if isinstance(item, Updates))

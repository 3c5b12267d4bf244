"""The scenarios of `kcert what-if`: from its flags and files to numbered failures."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from kcert.api.in_memory import Spool
from kcert.api.notes import ReadFile
from kcert.api.options import Options
from kcert.api.reading import OpenedInput, small_file
from kcert.certifier.what_if import NoSuchEdge, WhatIf
from kcert.core.arrays import Array
from kcert.core.errors import NO_SUCH_VERTEX, InputError, shown
from kcert.core.updates import Updates
from kcert.graph.edges import Edges
from kcert.graph.failures import Failures
from kcert.io import scenarios
from kcert.io.changes import link_ids
from kcert.io.changes.circuits import Circuit
from kcert.io.changes.labels import cut_one
from kcert.io.changes.links import Copies, Link, Links, Pair
from kcert.io.changes.options import ReadOptions
from kcert.io.local_input import LocalInput
from kcert.io.scenarios import Member
from kcert.io.sniff import repeats, small_tables

_UNCHECKED = (
    "The stored sketch does not list the edges between its dense vertices, so not every edge that "
    "was named could be checked. One that is not there has changed nothing."
)


def members_of(
    options: Options, reading: ReadOptions, spool: Spool
) -> tuple[list[Member], list[ReadFile]]:
    """What the flags and the --scenarios file say is to fail, and how that file was read."""
    given = [
        *(Member("", "--fail-edge", ends=tuple(ends)) for ends in options["fail_edge"]),
        *(Member("", "--fail-vertex", ends=(vertex,)) for vertex in options["fail_vertex"]),
        *(Member("", "--fail", own) for own in options["fail"]),
    ]
    name = ", ".join(member.id or " - ".join(member.ends) for member in given)
    members = [member._replace(scenario=name) for member in given]
    read = []
    if options["scenarios"] is not None:
        file = small_file(options, "scenarios", (), spool)
        listed, description = scenarios.members_of(
            small_tables.read(file, reading, scenarios.is_header)
        )
        members, read = [*members, *listed], [ReadFile(file.name, description)]
    if not (members or options["shared_risk"] or options["any"]):
        raise InputError(
            "Say what fails, with --fail-edge, --fail-vertex, --fail, --scenarios or "
            "--shared-risk, or search with --any N."
        )
    for member in (member for member in members if member.id and not options["edge_id"]):
        raise InputError(
            f"{member.place}: {shown(member.id)} is an id. Give --edge-id COL, to say which column "
            "of the log has those."
        )
    return members, read


def most_vertices(members: Sequence[Member]) -> int:
    """The most vertices that fail in one scenario."""
    return max(Counter(m.scenario for m in members if len(m.ends) == 1).values(), default=0)


class ScenarioBuilder:
    """Looks scenarios' members up: vertices and edges in the sketch, and links in the log.

    For a `search`, it reads all the links, and a shared risk is no scenario.
    """

    def __init__(
        self,
        sketch: WhatIf,
        opened: OpenedInput,
        log: LocalInput,
        members: Sequence[Member],
        search: bool = False,
    ) -> None:
        self._sketch, self._opened, self._log = sketch, opened, log
        #: For each scenario, the pairs that fail and where each was named. A vertex is a pair too.
        self._pairs = defaultdict[str, dict[Pair, str]](dict)
        self.notes: list[str] = []
        self._has_looked_for_mirrors = False
        for scenario, place, own, ends in members:
            pairs = self._pairs[scenario]
            if not own:
                pairs[self._pair(ends, place)] = place
        by_id, risks = [member for member in members if member.id], opened.reading.shared_risk
        #: The log's links, if they were needed, and those that members name by their ids.
        self.links: Links | None = None
        self.named_links: set[Link] = set()
        self.both_ways = bool(opened.reading.both_ways)
        if by_id or risks or (search and opened.reading.edge_id):
            wanted = None if risks or search else {member.id for member in by_id}
            self.links = log.links(sketch.labels.vertices_of, wanted)
            self._add_ids(self.links, by_id)
            if risks and not (groups := self.links.by_risk()):
                raise InputError(f"--shared-risk {risks}: no link has a value there.")
            if risks and not search:
                self._add_shared_risks(self.links, groups)
        #: The edges and vertices that fail in some scenario.
        self.named_pairs = {pair for pairs in self._pairs.values() for pair in pairs}
        self.notes += scenarios.remarks(self._pairs)

    @property
    def has_unchecked(self) -> bool:
        """Whether some edge's copies were taken on trust."""
        return _UNCHECKED in self.notes

    def failures(self) -> tuple[list[str], Failures]:
        """The scenarios' names, and what fails in each."""
        return list(self._pairs), self.numbered(list(self._pairs.values()))

    def numbered(self, rows: Sequence[Mapping[Pair, str]]) -> Failures:
        """Failures from their pairs, each with the place where the user named it, if they did."""
        wanted = list({pair for pairs in rows for pair in pairs})
        edges = Edges.of(*np.array([(*pair, 1) for pair in wanted]).reshape(-1, 3).T)
        is_named = any(place for pairs in rows for place in pairs.values())
        count = dict(zip(wanted, self.counts_of(edges, is_named).tolist(), strict=True))
        for pairs in rows:
            for pair in (pair for pair in pairs if not count[pair]):
                if pairs[pair]:
                    raise self.placed(NoSuchEdge(*self._sketch.labels.own.take(pair).to_pylist()))
        # A greedy sketch may have dropped an edge that the log has.
        kept = [[(*pair, count[pair]) for pair in pairs if count[pair]] for pairs in rows]
        members = np.array([member for row in kept for member in row]).reshape(-1, 3)
        lengths = np.array([len(row) for row in kept], np.int64)
        return Failures(Edges.of(*members.T), lengths, np.zeros_like(lengths))

    def counts_of(self, edges: Edges, is_noted: bool = True) -> Array:
        """Each edge's copies. It is 1 for a vertex, and for an edge that is taken on trust."""
        counts: Array = np.where(edges.u == edges.v, 1, self._sketch.counts(edges))
        if len(unknown := np.flatnonzero(counts < 0)):
            counts[unknown] = 1 if self._opened.stored else self._looked_up(edges.where(unknown))
            if self._opened.stored and is_noted and not self.has_unchecked:
                self.notes.append(_UNCHECKED)
        return counts

    def refuse_mirrors(self, circuits: Sequence[Circuit]) -> None:
        """Stop if some pair seems to have several links only as both of its ends list it."""
        assert self.links is not None
        costs = Counter[Pair]()
        for circuit in circuits:
            costs[circuit.pair] += 1 if circuit.ids else circuit.count
        if any(cost > 1 and min(self.links.total(pair)) > 0 for pair, cost in costs.items()):
            repeats.refuse_as_parallel(self._opened.preview, self._opened.reading)

    def _add_ids(self, links: Links, members: Sequence[Member]) -> None:
        failing, shared = defaultdict[str, dict[Link, Copies]](dict), []
        for scenario, place, own, ends in members:
            found = links.by_id.get(own, [])
            if ends:
                found = [link for link in found if link.pair == self._pair(ends, place)]
            if not found:
                between = f" between {' and '.join(map(shown, ends))}" if ends else ""
                raise InputError(f"{place}: the graph has no link {shown(own)}{between}.")
            failing[scenario] |= {link: links.copies[link] for link in found}
            self.named_links.update(found)
            shared += [found] if len(found) > 1 else []
        for scenario, own_links in failing.items():
            if self._opened.reading.both_ways and links.unmatched(own_links):
                raise InputError(
                    f"Scenario {shown(scenario)} names parallel links by ids from both of their "
                    "ends, and the log does not say which of those are one link. Name them all "
                    "from one end."
                )
            self._add_links(scenario, links, own_links)
        for found in shared[:1]:
            self.notes.append(
                f"{shown(found[0].id)} is the id of {len(found):,} links, in "
                f"{' and '.join(links.files_of(set(found))[:4])}, and all of them fail. A row of "
                "--scenarios with an id and its ends means just one."
            )

    def _add_shared_risks(self, links: Links, groups: Mapping[str, dict[Link, Copies]]) -> None:
        """Add a scenario for each group."""
        for group, failing in groups.items():
            if group in self._pairs:
                raise InputError(f"{shown(group)} names a shared risk and a scenario. Rename one.")
            self._add_links(group, links, failing)

    def _add_links(self, scenario: str, links: Links, failing: dict[Link, Copies]) -> None:
        """Add the edges that go with some links."""
        reading = self._opened.reading
        lost = links.edges_lost(failing, bool(reading.both_ways))
        if reading.both_ways is None and links.edges_lost(failing, both_ways=True) - lost:
            if not self._has_looked_for_mirrors:
                repeats.refuse_as_parallel(self._opened.preview, reading)
            self._has_looked_for_mirrors = True
        self._pairs[scenario] = dict.fromkeys(lost, "") | self._pairs[scenario]

    def _pair(self, ends: Sequence[str], place: str) -> Pair:
        vertices = [self._vertex(text, place) for text in ends]
        if len(set(vertices)) < len(ends):
            raise InputError(f"{place}: an edge needs two different ends.")
        return min(vertices), max(vertices)

    def placed(self, error: NoSuchEdge) -> InputError:
        """The error, led by a place where the user named its edge."""
        u, v = sorted(map(self._sketch.labels.vertex, error.ends))
        places = [pairs[u, v] for pairs in self._pairs.values() if pairs.get((u, v))]
        return InputError(f"{places[0]}: {error}") if places else error

    def _vertex(self, text: str, place: str) -> int:
        labels = self._sketch.labels
        if (vertex := labels.find(text)) is None:
            vertex = labels.find(cut_one(text, self._opened.reading.separator))
        if vertex is None:
            vertex = labels.find(self._opened.sites.label_for(text, place))
        if vertex is None:
            raise InputError(f"{place}: {shown(text)} {NO_SUCH_VERTEX}")
        return vertex

    def _looked_up(self, edges: Edges) -> Sequence[int]:
        pairs = link_ids.pair_keys(*(self._sketch.labels.own.take(end) for end in edges[:2]))
        sums = Counter[str]()
        for updates in (item for item in self._log.read() if isinstance(item, Updates)):
            for row in link_ids.sums_of(updates, pairs).to_pylist():
                sums[row["pair"]] += row["delta"]
        return [max(sums[pair], 0) for pair in pairs.to_pylist()]

"""`GraphSketch`: the whole of kcert in one process, without Beam."""

import contextlib
import dataclasses
import functools
import itertools
import os
import warnings
from collections.abc import Iterator
from typing import Any, Literal, Unpack

import numpy as np
import pyarrow as pa

from kcert.api import candidates as candidate_tables
from kcert.api.keywords import ReadKeywords
from kcert.api.lineage import Lineage
from kcert.api.options import of_keywords, public
from kcert.api.values import Inputs
from kcert.certifier import methods
from kcert.certifier.answers import Answers
from kcert.certifier.certificate import Certificate
from kcert.certifier.evidence import FailureModel
from kcert.certifier.live import LiveGraph
from kcert.certifier.question import Keywords, Question, takes_question
from kcert.certifier.small_cuts import SmallCuts
from kcert.certifier.small_separators import SmallSeparators
from kcert.core.errors import InputError, UndecidedError
from kcert.core.settings import DEFAULT_METHOD, MEND_SECONDS, MethodName
from kcert.core.updates import Updates, as_labels, is_plain_label
from kcert.io import objects
from kcert.io.fs.scratch import local_scratch
from kcert.io.stores import stream_sketch, subtraction
from kcert.io.stores.sketch_store import StoredSketch
from kcert.repairs.offer import Offer
from kcert.repairs.repair import Mending, Repair, checked_budget
from kcert.sketch.block import Block, Tally, checked_weight
from kcert.sketch.ingest.greedy import require_insertions
from kcert.sketch.ingest.routing import weigh
from kcert.sketch.ingest.shards import Shards
from kcert.sketch.parameters import Parameters, common_parameters

#: Updates wait until there are this many, or this many calls' worth, to share a batch's overhead.
_WAITING_ROWS, _WAITING_CALLS = 2**16, 2**10
#: In place of both vertices of `connectivity`. None would hide a label that is missing.
_WHOLE: Any = ...


class GraphSketch:
    """A linear sketch of an undirected graph under insertions and deletions, in any order.

    >>> sketch = GraphSketch(k=2)
    >>> sketch.update(["a", "b", "c"], ["b", "c", "a"])
    >>> sketch.certify().k_connected
    True
    >>> sketch.delete("a", "b")
    >>> sketch.certify().connectivity
    1

    Args:
        k: The largest connectivity that the sketch can confirm.
        method: "peeling", "doubling", "forests", or "greedy", which takes only insertions.
        seed: Keys the hashes. The input must not depend on it.
        vertex: Size it for vertex failures, and ask about those by default.
        samples: For `vertex`, use Assadi and Shah's method with this many samples: a number,
            "auto" for what `failure_probability` needs, or "paper".
        failure_probability: The allowed chance of an undecided answer. The default is 1e-5.
        capacity: The number of edges that a cell can hold, in place of `failure_probability`.
            For `vertex`, it is what the filter leaves.
        force_sums: Use power sums even where exact lists are smaller. This is for tests.

    Once it has been asked, a sketch follows its updates, so it is cheap to ask again after each. A
    certificate is worked out afresh after an update that may change a cut below k, and one that it
    has returned never changes.

    A sketch is not safe to use from several threads at once: give each its own, and add them.
    """

    #: The sum of all deltas' magnitudes, those that wait included.
    _weight: int

    def __init__(
        self,
        k: int,
        method: MethodName = DEFAULT_METHOD,
        seed: int = 0,
        *,
        vertex: bool = False,
        samples: int | Literal["auto", "paper"] | None = None,
        failure_probability: float | None = None,
        capacity: int | None = None,
        force_sums: bool = False,
    ) -> None:
        self._start(
            Parameters.choose(
                k, method, seed, capacity, failure_probability, force_sums, vertex, samples
            )
        )

    @property
    def k(self) -> int:
        return self._shards.parameters.k

    @property
    def method(self) -> str:
        return self._shards.parameters.method

    @property
    def seed(self) -> int:
        return self._shards.parameters.seed

    @property
    def vertex(self) -> bool:
        return self._shards.parameters.kind == "vertex"

    @property
    def nbytes(self) -> int:
        """The size of the sketch, labels included."""
        return sum(block.nbytes for block in self._blocks())

    def update(self, src: Any, dst: Any = None, delta: Any = None) -> None:
        """Add `delta` (1 if absent) to each edge. A bad value raises, and nothing is added.

        The arguments are NumPy or Arrow arrays, or lists; `delta` may also be one integer. A lone
        argument is a whole graph: networkx, igraph, a SciPy sparse matrix, a list of rows, or a
        table: pandas, or anything with Arrow's stream interface, such as polars and DuckDB have.
        """
        if dst is not None or delta is not None:
            self._update(Updates.of(src, dst, delta))
        elif objects.is_table(src):
            self._update_all(objects.read_table(src))
        else:
            self._update(*objects.read(src))

    def insert(self, u: Any, v: Any) -> None:
        """Add one to the edge between two labels."""
        self._update_one(u, v, 1)

    def delete(self, u: Any, v: Any) -> None:
        """Subtract one from the edge between two labels. Both remain vertices."""
        self._update_one(u, v, -1)

    def add_vertices(self, labels: Any) -> None:
        """Make these labels vertices, whether or not they have edges."""
        self._shards.declare(labels := as_labels(labels, "labels"))
        self._answers.forget_evidence()
        self._answers.note_all(Updates(labels, labels, np.zeros(len(labels), np.int64)))

    @takes_question
    def certify(
        self, k: int | None = None, *, vertex: bool | None = None, **question: Unpack[Keywords]
    ) -> Certificate:
        """Decide whether the graph is k-connected, with evidence. The sketch stays as it was."""
        return self._answers.certificate(Question(k=k, vertex=vertex, **question), self._blocks)

    def mend(
        self,
        k: int | None = None,
        *,
        candidates: Any = None,
        budget: float | None = None,
        multigraph: bool = False,
        vertex: bool | None = None,
        roots: Any = None,
        terminals: Any = None,
        weights: Any = None,
        ignore_isolated: bool = False,
        time_limit: float = MEND_SECONDS,
    ) -> Repair:
        """Find new links with which `certify` says yes. The sketch stays as it was.

        If there are none, it raises `InputError`. The other arguments are as for `certify`.

        Args:
            candidates: A table or rows of `src`, `dst` and perhaps `cost`. By default any link
                may be built, and costs 1.
            budget: The most that the links may cost. They then protect all that it allows, and
                the answer may stay no.
            time_limit: The seconds for the search. With no repair by then, `UndecidedError`.
        """
        question = Question(
            k=k,
            vertex=vertex,
            multigraph=multigraph,
            ignore_isolated=ignore_isolated,
            weak_points=True,
            roots=roots,
            terminals=terminals,
            weights=weights,
        )
        mending = Mending(self._blocks(), question)
        listed = (
            None if candidates is None else candidate_tables.of_object(candidates, mending.labels)
        )
        repair = mending.repair(Offer(listed), time_limit, checked_budget(budget))
        is_priced = listed is not None and (listed.cost != 1).any()
        certify = functools.partial(mending.certificate, repair, "cost" if is_priced else None)
        return dataclasses.replace(repair, _certify=certify)

    def bridges(self, *, multigraph: bool = False) -> pa.Table:
        """The edges whose loss alone separates their ends, as `src`, `dst`, `multiplicity`."""
        if self.k < 2:
            raise InputError("A bridge is a cut below 2, so bridges need a sketch with k >= 2.")
        return self._cuts(multigraph).bridges()

    def connectivity(
        self,
        u: Any = _WHOLE,
        v: Any = _WHOLE,
        *,
        multigraph: bool = False,
        vertex: bool | None = None,
    ) -> int:
        """How many paths that share no edge, or for `vertex` no inner vertex, join two vertices.

        With no vertices, it is the whole graph's connectivity. Either is counted up to k, and
        follows an update at about the cost of a flow near its edge.

        >>> sketch = GraphSketch(k=3)
        >>> sketch.update([(1, 2), (2, 3), (3, 1)])
        >>> sketch.insert(3, 4)
        >>> sketch.connectivity(), sketch.connectivity(1, 2)
        (1, 2)
        """
        model = _failure_model(self._shards.parameters, vertex, multigraph)
        if (u is _WHOLE) != (v is _WHOLE):
            raise InputError("Give two vertices, or none for the whole graph's connectivity.")
        if u is not _WHOLE:
            paths = self._answers.live(model, self._blocks, lambda live: live.paths(u, v))
            return self._separators().connectivity(u, v) if paths is None else paths
        if (least := self._answers.live(model, self._blocks, LiveGraph.connectivity)) is not None:
            return least
        certificate = self.certify(vertex=True)  # only the sketch can confirm a dense separator
        if certificate.connectivity is None:
            raise UndecidedError(certificate.reason or methods.TOO_SMALL)
        return certificate.connectivity

    def is_separator(self, vertices: Any) -> bool:
        """Whether the graph less these vertices, fewer than k, is disconnected.

        If the graph is in pieces already, that is true of almost any set: use `cut_off`.
        """
        return self._separators().is_separator(vertices)

    def cut_off(self, vertices: Any = None, *, edges: Any = None, roots: Any = None) -> list[Any]:
        """The labels, in order, that the loss of these vertices or else these edges cuts off.

        Those are the vertices that had a root and lose them all, or without `roots`, those
        outside the largest remaining part of their piece. Failed vertices are not among them.

        Args:
            vertices: Fewer than k labels.
            edges: Fewer than k pairs of labels. All parallel edges of a pair fail together. A
                pair that the sketch can tell is no edge gives a `UserWarning`.
        """
        if (vertices is None) == (edges is None):
            raise InputError("Give either the vertices or the edges that fail.")
        if edges is None:
            return self._separators().cut_off(vertices, roots)
        cuts, pairs = self._cuts(), list(edges)
        labels = cuts.cut_off(pairs, roots)
        for u, v in pairs:
            if cuts.lacks_edge(u, v):
                warnings.warn(f"{u} - {v} is not an edge, so it cannot fail.", stacklevel=2)
        return labels

    def path(self, u: Any, v: Any) -> list[Any] | None:
        """The labels along some path from u to v, not always a shortest; None if there is none."""
        return self._about(None).path(u, v)

    def paths(
        self, u: Any, v: Any, *, multigraph: bool = False, vertex: bool | None = None
    ) -> list[list[Any]]:
        """The paths that `connectivity` counts, each as its labels from u to v.

        They come shortest first, but the graph may have shorter ones.
        """
        while (paths := self._about(vertex, multigraph).paths(u, v)) is None:
            self._answers.forget_evidence()
        return paths

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the sketch in a folder. An earlier sketch there stays whole until this one is.

        It raises, and stores nothing, if this sketch was loaded from that folder and another writer
        has changed it since, or if kcert did not write the folder's `sketch.parquet`.
        """
        self._lineage.save(os.fspath(path), self._blocks())

    @classmethod
    @public(ReadKeywords)
    def read(cls, inputs: Inputs, **keywords: Unpack[ReadKeywords]) -> "GraphSketch":
        """Sketch some inputs in this process, as `kcert sketch` would read them.

        >>> links = [{"a": 1, "b": 2, "kv": 400}, {"a": 2, "b": 3, "kv": 110}]
        >>> sketch = GraphSketch.read(links, k=2, src="a", dst="b", where="kv>=220")
        >>> sketch.connectivity(1, 2), sketch.connectivity(1, 3)
        (1, 0)

        Args:
            inputs: As for `kcert.certify`.
        """
        from kcert.api import local_sketch  # a sketch that is only updated needs no file's reader

        options = of_keywords("read", ReadKeywords, keywords)
        noted = local_sketch.run(inputs, options)
        blocks = noted.logged()
        sketch = cls._empty(blocks[0].parameters)
        for block in blocks:
            sketch._add_loaded(block)
        stored = sum(each.tally.updates for each in noted.read if isinstance(each, StoredSketch))
        sketch._lineage.has_unnamed = sketch._tally().updates > stored
        return sketch

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "GraphSketch":
        """Open a folder that `save`, `kcert sketch` or `kcert merge` wrote.

        The output of `kcert stream` gives its sketch as last committed, even while it runs.
        """
        stored = stream_sketch.open_sketch(os.fspath(path))
        sketch = cls._empty(stored.parameters)
        with contextlib.ExitStack() as stack:
            if isinstance(stored, stream_sketch.StreamSketch):
                stored = stored.pinned(stack.enter_context(local_scratch()))
            for part in stored.splits():
                sketch._add_loaded(stored.block(part))
        return sketch

    def __add__(self, other: "GraphSketch") -> "GraphSketch":
        """The sketch of both streams. Parameters must match."""
        if not isinstance(other, GraphSketch):
            return NotImplemented
        parameters = self._parameters_with(other)
        total = self._empty(parameters)
        total._lineage = self._lineage.plus(other._lineage)
        for block in self._blocks() + other._blocks():
            total._add(block.under(parameters))
        return total

    def __sub__(self, other: "GraphSketch") -> "GraphSketch":
        """The sketch of this one's updates without the other's. The vertices stay.

        Parameters must match, and a sketch that was loaded must be part of this one.

        >>> monday, tuesday = GraphSketch(k=2), GraphSketch(k=2)
        >>> monday.update(["a", "b"], ["b", "c"])
        >>> tuesday.insert("a", "c")
        >>> week = monday + tuesday
        >>> week.connectivity("a", "c"), (week - monday).connectivity("a", "c")
        (2, 1)
        """
        if not isinstance(other, GraphSketch):
            return NotImplemented
        parameters, name = self._parameters_with(other), "The subtracted sketch"
        subtraction.require_linear(parameters)
        rest = self._empty(parameters)
        rest._lineage = self._lineage.minus(other._lineage, name)
        tally = subtraction.remaining_counts(self._tally(), other._tally(), name)
        rest._add(Block.empty(parameters, tally))
        for block in self._blocks():
            rest._add(dataclasses.replace(block.under(parameters), tally=Tally()))
        for block in other._blocks():
            rest._add(subtraction.negated(block.under(parameters)))
        return rest

    def __repr__(self) -> str:
        settings = f"k={self.k}, method={self.method!r}, seed={self.seed}, vertex={self.vertex}"
        return f"GraphSketch({settings})"

    @classmethod
    def _empty(cls, parameters: Parameters) -> "GraphSketch":
        sketch = cls.__new__(cls)
        sketch._start(parameters)
        return sketch

    def _start(self, parameters: Parameters) -> None:
        self._shards = Shards(parameters)
        #: It holds the origins, and the blocks' tallies only the counts.
        self._lineage = Lineage()
        self._weight = 0
        self._waiting: list[Updates] = []
        self._waiting_rows = 0
        self._singles: list[tuple[str, str, int]] = []
        self._answers = Answers(parameters.seed)

    def _add(self, block: Block) -> None:
        self._weight = checked_weight(self._weight + block.tally.weight)
        self._shards.add(block)

    def _add_loaded(self, block: Block) -> None:
        self._lineage.note_loaded(block.tally)
        self._add(dataclasses.replace(block, tally=block.tally._replace(origins=(), folders=())))

    def _parameters_with(self, other: "GraphSketch") -> Parameters:
        both = {"the left one": self, "the right one": other}
        return common_parameters(
            [(name, each._shards.parameters, each._is_exact) for name, each in both.items()]
        )

    def _weight_of(self, updates: Updates) -> int:
        if self._shards.parameters.sketch_method.counts_multiplicity:
            return weigh(updates.delta)[0]
        return len(updates.delta)

    def _update_all(self, batches: Iterator[Updates]) -> None:
        """Add all batches or none. Several are sketched apart first, as a later one may be bad."""
        if len(first := list(itertools.islice(batches, 2))) < 2:
            for updates in first:
                self._update(updates)
            return
        apart = self._empty(self._shards.parameters)
        for updates in itertools.chain(first, batches):
            apart._update(updates)
        checked_weight(self._weight + apart._weight)
        self._answers.forget()
        self._lineage.has_unnamed |= apart._lineage.has_unnamed
        for block in apart._blocks():
            self._add(block)

    def _update(self, updates: Updates, vertices: Any = ()) -> None:
        if not self._shards.parameters.sketch_method.takes_deletions:
            require_insertions(updates)
        weight = checked_weight(self._weight + self._weight_of(updates))
        if len(vertices):
            self.add_vertices(vertices)
        self._weight = weight
        self._lineage.has_unnamed |= len(updates.delta) > 0
        self._answers.note_all(updates)
        if len(updates.delta) >= _WAITING_ROWS:
            self._shards.update(updates)
        elif len(updates.delta):
            self._waiting.append(updates.copy())
            self._waiting_rows += len(updates.delta)
        self._flush_if_full()

    def _update_one(self, u: Any, v: Any, delta: int) -> None:
        is_allowed = delta > 0 or self._shards.parameters.sketch_method.takes_deletions
        if is_allowed and is_plain_label(u) and is_plain_label(v):
            self._weight = checked_weight(self._weight + 1)
            self._lineage.has_unnamed = True
            self._singles.append((str(u), str(v), delta))
            self._answers.note(self._singles[-1])
            self._flush_if_full()
        else:
            self.update([u], [v], delta)

    def _flush_if_full(self) -> None:
        rows = self._waiting_rows + len(self._singles)
        if rows >= _WAITING_ROWS or len(self._waiting) >= _WAITING_CALLS:
            self._flush()

    def _flush(self) -> None:
        if self._singles:
            self._waiting.append(Updates.of(*zip(*self._singles, strict=True)))
        if self._waiting:
            self._shards.update(Updates.concat(self._waiting))
        self._waiting, self._waiting_rows, self._singles = [], 0, []

    def _blocks(self) -> list[Block]:
        self._flush()
        return self._shards.blocks()

    def _tally(self) -> Tally:
        self._flush()
        return self._shards.tally()

    def _is_exact(self) -> bool:
        return all(block.is_exact() for block in self._blocks())

    def _separators(self) -> SmallSeparators:
        model = _failure_model(self._shards.parameters, True, False)
        return self._answers.separators(model, self._blocks)

    def _cuts(self, multigraph: bool = False) -> SmallCuts:
        model = _failure_model(self._shards.parameters, False, multigraph)
        cuts = self._answers.live(model, self._blocks, SmallCuts.of)
        assert cuts is not None  # a graph that has just been read has them all
        return cuts

    def _about(self, vertex: bool | None, multigraph: bool = False) -> SmallCuts | SmallSeparators:
        is_vertex = self.vertex if vertex is None else vertex
        return self._separators() if is_vertex else self._cuts(multigraph)


@functools.lru_cache(16)
def _failure_model(parameters: Parameters, vertex: bool | None, multigraph: bool) -> FailureModel:
    """Checking a question takes several times as long as a query of kept answers."""
    return Question(vertex=vertex, multigraph=multigraph).failure_model(parameters)

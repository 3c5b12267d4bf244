"""`Question`: what a user asks of a sketch, and the one definition of its options.

The command line makes its flags from these fields, and the library and the transforms their
keywords and help. `--help` must be instant, so this module loads Arrow and numba only when used.
"""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from kcert.core.errors import InputError
from kcert.core.limits import MAX_K

if TYPE_CHECKING:
    import pyarrow as pa

    from kcert.certifier.evidence import FailureModel
    from kcert.core.arrays import Array
    from kcert.sketch.parameters import Parameters

Function = TypeVar("Function", bound=Callable[..., Any])


def _option(default: Any, meaning: str) -> Any:
    return dataclasses.field(default=default, metadata={"meaning": meaning})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Question:
    """A user's question: how many failures, of what, between which vertices, and which tables.

    A stream's checkpoint keeps these fields by name, so none may be renamed.
    """

    k: int | None = _option(None, "ask about any k-1 failures; at most the sketch's k, the default")
    vertex: bool | None = _option(
        None, "whether vertices fail, and not edges; by default, as the sketch was made"
    )
    multigraph: bool = _option(False, "count an edge as often as its deltas sum to, and not once")
    components: bool = _option(False, "label each vertex's k-edge-connected component")
    ignore_isolated: bool = _option(
        False, "leave out vertices that have no edge, unless they are named as roots or terminals"
    )
    weak_points: bool = _option(
        False, "find the worst failure of each size below k, and rank many others"
    )
    #: These two take any column of labels, and keep a tuple of their texts, which may be empty.
    roots: Any = _option(  # noqa: RUF009
        None, "labels of vertices that do not fail, one of which every terminal must reach"
    )
    terminals: Any = _option(  # noqa: RUF009
        None, "labels of the vertices that matter; by default, all the others"
    )
    #: It takes a mapping, and keeps `VertexWeights`.
    weights: Any = _option(  # noqa: RUF009
        None, "a mapping from labels to what each is worth; any other vertex then weighs 0"
    )

    def __post_init__(self) -> None:
        from kcert.certifier.vertex_weights import VertexWeights
        from kcert.core.updates import as_labels, as_text
        from kcert.sketch.parameters import check_integer

        if self.k is not None:
            object.__setattr__(self, "k", check_integer("k", self.k, 1, MAX_K))
        for name in ("roots", "terminals"):
            labels = as_labels(() if getattr(self, name) is None else getattr(self, name), name)
            object.__setattr__(self, name, tuple(as_text(labels).unique().to_pylist()))
        if self.weights is not None:
            object.__setattr__(self, "weights", VertexWeights.of(self.weights))
        if self.terminals and not self.roots:
            raise InputError("Terminals need a root to be connected to. Name one with --root.")

    @property
    def needs_every_cut(self) -> bool:
        """Whether one minimum cut is not enough to answer the question."""
        return bool(self.components or self.weak_points or self.roots or self.weights)

    def names(self, texts: "pa.Array") -> "Array":
        """Mark the labels that are roots or named terminals, which are never left out."""
        import pyarrow as pa
        import pyarrow.compute as pc

        named = pa.array(self.roots + self.terminals, texts.type)
        is_named: Array = pc.is_in(texts, named).to_numpy(zero_copy_only=False)
        return is_named

    def failure_model(self, parameters: "Parameters") -> "FailureModel":
        """Fill in the defaults from a sketch's parameters. Raises if it cannot answer."""
        from kcert.certifier.evidence import FailureModel

        k = self.k or parameters.k
        if k > parameters.k:
            raise InputError(
                f"This sketch was made for k={parameters.k}, so it cannot answer k={k}. Ask for at "
                f"most {parameters.k}, or sketch the graph again."
            )
        by_vertex = parameters.kind == "vertex" if self.vertex is None else bool(self.vertex)
        method = parameters.sketch_method
        if by_vertex and parameters.kind == "edge" and not method.filters_vertices:
            raise InputError(
                f"This {method.name} sketch answers only for edge failures. Sketch the graph "
                "again with --vertex, or with the peeling method."
            )
        if self.components and by_vertex:
            raise InputError("--components is for edge failures, and cannot go with --vertex.")
        multigraph = bool(self.multigraph) and not by_vertex
        if multigraph and not method.counts_multiplicity:
            raise InputError(
                f"The {method.name} method counts an edge once. For --multigraph, use another."
            )
        return FailureModel(k, multigraph, by_vertex)


class Switches(TypedDict, total=False):
    """The fields of `Question` that are only on or off, for type checkers."""

    multigraph: bool
    components: bool
    ignore_isolated: bool
    weak_points: bool


class Keywords(Switches, total=False):
    """The fields of `Question` for type checkers, less `k` and `vertex`, which size a sketch."""

    roots: Any
    terminals: Any
    weights: Any


#: What each option that is only on or off means. Each is a flag of the command line.
SWITCHES = {
    f.name: f.metadata["meaning"] for f in dataclasses.fields(Question) if f.default is False
}


def takes_question(function: Function) -> Function:
    """Show a function's `**question` in its signature as the keywords that it stands for."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(
            field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        for field in dataclasses.fields(Question)
        if field.name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    lines = [
        textwrap.fill(f"{f.name}: {f.metadata['meaning']}.", 80, subsequent_indent="    ")
        for f in dataclasses.fields(Question)
    ]
    options = textwrap.indent("\n".join(lines), "    ")
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nThe question:\n{options}"
    return function

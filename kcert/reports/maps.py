"""The page's map and its close-ups, and what `map.js` needs to let a reader explore them."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from kcert.core.arrays import Array
from kcert.core.limits import MOST_EXPLORED
from kcert.graph.edges import Edges
from kcert.graph.union_find import connected_components
from kcert.reports import sentences
from kcert.reports.drawings import NARROW, WIDTH
from kcert.reports.map_pictures import Layer, MapPicture, View
from kcert.reports.markup import Markup, join, tag
from kcert.reports.named_graph import CutOffPart, NamedGraph

#: The most room of the whole map on a wide screen and on a phone, and the room of a close-up.
_SIZES, _CLOSE_SIZE = {"wide": (WIDTH, 680), "narrow": (NARROW, 480)}, (NARROW, 300)
#: A close-up's scale is at least this many times the whole map's.
_CLOSER = 1.5
_MOST_CLOSE_UPS, _AROUND = 4, 8


def overview(
    network: NamedGraph, parts: Sequence[tuple[str, CutOffPart]], layers: Sequence[Layer] = ()
) -> Iterator[Markup]:
    """The whole network, with some titled failures marked by number, if it can be drawn."""
    if (plane := network.plane) is None:
        return
    pictures = []
    for screen, size in _SIZES.items():
        picture = MapPicture(network, View.of_all(plane.points, size), [own for _, own in parts])
        drawn = picture.draw("A map of the network", layers, numbers=True)
        pictures.append(tag("div", drawn, class_=screen))
    keys = [tag("li", pointer(network, part, _key(network, title, part))) for title, part in parts]
    notes = []
    if plane.km is None:
        notes.append("The sites have no positions, so they are laid out by their links.")
    elif guessed := int(plane.is_guessed.sum()):
        have = "has no position, and is" if guessed == 1 else "have no position, and are"
        notes.append(f"{sentences.count(guessed, 'site')} {have} drawn hollow, between neighbours.")
    notes.append("A part with many links may have more than are drawn.")
    caption = tag(
        "figcaption",
        _legend(network, [part for _, part in parts], layers),
        tag("ol", *keys),
        tag("p", " ".join(notes), class_="note"),
    )
    data = {"data_map": _data(network, layers)} if is_explorable(network) else {}
    yield tag("figure", tag("div", *pictures, class_="still"), caption, id="map", **data)


def is_explorable(network: NamedGraph) -> bool:
    return network.n <= MOST_EXPLORED and network.plane is not None


def pointer(network: NamedGraph, part: CutOffPart, *content: object) -> Markup:
    """Some content that stands for a failure, which a click on it shows on the map."""
    if not is_explorable(network):
        return join(content)
    ends = zip(part.failed.u.tolist(), part.failed.v.tolist(), strict=True)
    failure = {
        "failed": [(u, v, network.link_id(u, v)) for u, v in ends],
        "gaps": np.diff(np.sort(part.vertices), prepend=0).tolist(),
        "name": part.name or (network.listed(part.failed, 6) if part.failed.size else "nothing"),
        "loss": part.loss,
    }
    return tag("span", *content, data_failure=_compact(failure))


def close_ups(network: NamedGraph, part: CutOffPart, title: str = "") -> list[Markup]:
    """A map of each place where a failure strikes, if all that fails has a position."""
    failed, plane = part.failed, network.plane
    if plane is None or plane.km is None or plane.is_guessed[np.r_[failed.u, failed.v]].any():
        return []
    figures: list[Markup] = []
    is_left = np.ones(failed.size, np.bool_)
    while is_left.any() and len(figures) < _MOST_CLOSE_UPS:
        view = _close_view(network, plane.points, part, first := int(is_left.argmax()))
        is_shown = is_left & view.shows(plane.points[failed.u]) & view.shows(plane.points[failed.v])
        is_shown[first] = True
        is_left &= ~is_shown
        names = network.listed(failed.where(is_shown), 4)
        picture = MapPicture(network, view, [part]).draw("A close-up of the map")
        figures.append(tag("figure", picture, tag("figcaption", tag("b", title), " ", names)))
    return figures


def _close_view(network: NamedGraph, points: Array, part: CutOffPart, member: int) -> View:
    """The widest close view of one member: with what hangs on it, alone, or of one end."""
    failed, is_lost = part.failed, np.isin(np.arange(network.n), part.vertices)
    ends = np.array([failed.u[member], failed.v[member]])
    inner = ends[is_lost[ends].argmax(), None]
    edges = network.edges.where(is_lost[network.edges.u] & is_lost[network.edges.v])
    if failed.u[member] == failed.v[member]:
        around = network.edges.crossing(np.arange(network.n) == inner)
        edges = Edges.concat([edges, around])
    piece = connected_components(network.n, Edges.concat([edges, failed]))
    behind = np.flatnonzero(piece == piece[inner])
    nearest = np.argsort(np.linalg.norm(points - points[inner], axis=1))[:_AROUND]
    least = _CLOSER * View.of_all(points, _SIZES["wide"]).scale
    for focus in (np.r_[behind, nearest], behind, np.r_[ends, nearest], ends):
        if (view := View.holding(points[focus], _CLOSE_SIZE)).scale >= least:
            is_a_point = not np.ptp(points[focus], axis=0).any()
            return view._replace(scale=least) if is_a_point else view
    return View(points[inner][0], least, np.array(_CLOSE_SIZE, float))


def _key(network: NamedGraph, title: str, part: CutOffPart) -> Markup:
    names = (
        f": {part.name or network.listed(part.failed, 4)}. It cuts off" if part.failed.size else ":"
    )
    return join([tag("b", title), f"{names} {part.loss}."])


def _legend(network: NamedGraph, parts: Sequence[CutOffPart], layers: Sequence[Layer]) -> Markup:
    keys = [("dot", "site"), *([("root", "root")] if len(network.roots) else [])]
    failed = Edges.concat(part.failed for part in parts)
    if (failed.u == failed.v).any():
        keys.append(("dot broken", "failed site"))
    if (failed.u != failed.v).any():
        keys += [("weak", "failed link"), ("ring", "failed link too short to draw")]
    if parts:
        keys.append(("dot lost", f"cut off by failure {len(parts)}" if parts[1:] else "cut off"))
    keys += [(layer.style, layer.meaning) for layer in layers if layer.edges.size]
    items = (tag("li", _swatch(style), tag("span", text), class_=style) for style, text in keys)
    return tag("ul", *items, class_="legend")


def _swatch(style: str) -> Markup:
    if style == "root":
        mark = tag("rect", x=5, y=3, width=10, height=10, class_=style)
    elif style.startswith(("dot", "ring")):
        mark = tag("circle", cx=10, cy=8, r=6 if style == "ring" else 4.5, class_=style)
    else:
        mark = tag("path", d="M2 8h16", class_=style)
    return tag("svg", mark, viewBox="0 0 20 16", aria_hidden="true")


def _data(network: NamedGraph, layers: Sequence[Layer]) -> str:
    """The network for `map.js`. A site is its x, y, short name, full name and weight in words."""
    plane, summary = network.plane, network.summary
    assert plane is not None
    sites = []
    for site, (x, y) in enumerate(plane.points.round(5).tolist()):
        weight = 0.0 if network.weight is None else float(network.weight[site])
        names = network.short_name(site), network.name(site, 500)
        place = [None, None] if x != x else [x, y]
        sites.append([*place, *names, sentences.amount(summary, weight) if weight else ""])
    lines = [Layer("edge", network.edges, ""), *layers]
    return _compact(
        {
            "sites": sites,
            "lines": [(own.style, own.edges.u.tolist(), own.edges.v.tolist()) for own in lines],
            "roots": network.roots.tolist(),
            "guessed": np.flatnonzero(plane.is_guessed).tolist(),
            "km": plane.km,
        }
    )


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

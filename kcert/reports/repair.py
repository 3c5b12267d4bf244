"""A repair, and how far its first few links go: for the terminal, and for the page."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from kcert.core import outputs
from kcert.core.limits import MOST_NAMED
from kcert.io.stores.certificate_store import StoredCertificate
from kcert.reports import budget, sentences, spending, text
from kcert.reports.drawn_graph import DrawnGraph
from kcert.reports.markup import Markup, table, tag
from kcert.reports.sentences import Summary, count

if TYPE_CHECKING:
    from kcert.certifier.certificate import Certificate
    from kcert.repairs.offer import Offer

_ON_TERMINAL, _LEADING, _ON_PAGE = 5, 10, 200
_AMONG = {
    "any": "",
    "candidates": " from these candidates",
    "placed": " from the links whose ends have positions",
    "nearby": " from the links whose ends are near",
}


def lines(certificate: "Certificate") -> list[str]:
    summary, links = certificate.summary(), certificate.links
    assert links is not None
    result = [headline(summary)]
    if len(links):
        result += text.columns([_titles(summary, links), *_rows(summary, links, _ON_TERMINAL)])
    if len(links) > _ON_TERMINAL:
        result.append(f"  {_further(summary, links)}")
    if "budget" in summary and not summary["k_connected"]:
        tables = StoredCertificate.of(certificate).tables
        rows = [["", "now", "with them"], *budget.comparison(summary, tables)]
        result += ["What that leaves:", *text.columns(rows)]
    return result


def sections(network: DrawnGraph) -> Iterator[Markup]:
    summary, links = network.summary, network.tables[outputs.LINKS.name]
    yield tag("h2", "What to build")
    yield tag("p", headline(summary))
    if "budget" in summary and not summary["k_connected"]:
        yield table(["", "Now", "With them"], budget.comparison(summary, network.tables))
    if not len(links):
        return
    yield spending.plots(summary, links)
    meaning = f"A link protects what comes to have {summary['k']} paths once it is built, after "
    yield tag("p", meaning, "those above it. Some protect nothing by themselves.", class_="note")
    titles = ["#", *(title.capitalize() for title in _titles(summary, links))]
    rows = [(number, *row) for number, row in enumerate(_rows(summary, links, _ON_PAGE), 1)]
    yield tag("div", table(titles, rows[:_LEADING]), class_="links")
    if len(links) > _LEADING:
        yield tag("p", _further(summary, links))
        heading = tag(
            "summary", f"The next {len(rows) - _LEADING:,}. {outputs.LINKS.file} has all."
        )
        yield tag(
            "details",
            heading,
            table(titles, rows[_LEADING:], len(links) - _LEADING),
            class_="links",
        )


def headline(summary: Summary) -> str:
    """How large the repair is, and how near to the least."""
    if "budget" in summary:
        return budget.headline(summary, _AMONG[summary["bound_among"]])
    if not (number := summary["links"]):
        return "No new link is needed."
    cost, bound, among = summary["cost"], summary["lower_bound"], _AMONG[summary["bound_among"]]
    links, is_priced = count(number, "new link"), "cost_name" in summary
    links += f", for {sentences.cost(summary, cost)}," if is_priced else ""
    mends = f"{links} {'mends' if number == 1 else 'mend'} it."
    if bound >= cost:
        return f"{mends} No {'cheaper' if is_priced else 'smaller'} repair exists{among}."
    if not bound:
        return f"{mends} No lower bound was found in time."
    least = sentences.cost(summary, bound) if is_priced else count(round(bound), "link")
    gap = np.format_float_positional(100 * (cost - bound) / cost, 2, fractional=False, trim="-")
    return f"{mends} No repair{among} takes less than {least}, which is a gap of {gap}%."


def unmendable(cut: Mapping[str, Any], offer: "Offer") -> list[str]:
    """Why there is no repair: a cut that too few of the allowed links cross."""
    kind = "links between vertices with positions" if offer.degrees is not None else "new links"
    kind = kind if offer.listed is None else "candidates"
    names = sentences.each_named(cut["vertices"][:MOST_NAMED], cut.get("names"))
    failing = (
        f"{'Separator' if cut['separator'] else 'Cut'}: {text.members(cut) or 'none is needed'}"
    )
    return [
        f"NO REPAIR. Too few {kind} can cross this cut, and there are no others to add.",
        f"  {failing}",
        f"  Behind it: {text.listing(names, len(cut['vertices']))}",
    ]


def _titles(summary: Summary, links: pa.Table) -> list[str]:
    gains = [f"to {count(paths, 'path')}" for paths in spending.gains(summary, links)]
    figures = gains if len(gains) > 1 else ["protects", "so far"]
    return ["link", *(["cost"] if "cost_name" in summary else []), *figures]


def _rows(summary: Summary, links: pa.Table, most: int) -> Iterator[list[str]]:
    gains = spending.gains(summary, links).values()
    for row, share in zip(links[:most].to_pylist(), shares(links), strict=False):
        name = text.listing([text.edge_name(row | {"multiplicity": 1})], 1)
        price = [budget.spent(summary, row["cost"])] if "cost_name" in summary else []
        figures = [sentences.amount(summary, row[column]) for column in gains]
        yield [name, *price, *figures, *([] if len(gains) > 1 else [f"{share}%"])]


def shares(links: pa.Table) -> list[int]:
    """For each row, the whole per cent of what all the links protect that those up to it do."""
    sums = np.cumsum(links["protects"].to_numpy())
    return [int(100 * own / sums[-1] + 1e-9) if sums[-1] else 100 for own in sums.tolist()]


def _further(summary: Summary, links: pa.Table) -> str:
    """How many links it takes to protect half, and most, of what all do."""
    if len(spending.gains(summary, links)) > 1:
        return f"There are {len(links):,} in all."
    own, total = (
        np.array(shares(links)),
        sentences.amount(summary, sum(links["protects"].to_pylist())),
    )
    half, most = (int(np.searchsorted(own, share)) + 1 for share in (50, 90))
    return (
        f"All {len(links):,} protect {total}. Half of that takes {half:,}, and 90% takes {most:,}."
    )

"""The labels in a column, as --label-before, id spaces, --by and --only-vertices leave them."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.updates import TEXT, as_labels, as_text, rewritten
from kcert.io.changes.cells import PADDING, BadRows, distinct, texts_of
from kcert.io.changes.options import ReadOptions
from kcert.io.changes.rows import Faults, Severity


def read(
    column: pa.Array,
    title: str,
    options: ReadOptions,
    drops_decimals: bool = False,
    space: str = "",
    within: pa.Array | None = None,
) -> pa.Array:
    """Check and rewrite a column of labels. Raises `BadValue` for those that are no labels.

    `within` has each one's group, from `read_groups`.
    """
    labels = as_labels(column, title)
    if (separator := options.separator) is not None:
        labels = as_labels(cut(labels, separator), f"{title}, up to {separator!r},")
    if drops_decimals:
        labels = rewritten(labels, _without_decimals)
    if space:
        labels = rewritten(labels, functools.partial(in_space, space=space))
    if within is not None:
        labels = groups.qualified(within, labels)
    if (roster := options.only_vertices) and len(rows := roster.lacks(labels)):
        texts, places = distinct(labels.take(rows))
        causes = pa.array(map(roster.fault, texts), TEXT).take(places)
        raise BadRows(title, Faults(rows, causes, np.full(len(rows), Severity.MEANINGFUL, np.int8)))
    return labels


def read_groups(column: pa.Array, title: str) -> pa.Array:
    """Check a column of groups. Raises `BadValue` for the rows that are in none."""
    if pa.types.is_integer(column.type) and not column.null_count:
        return column.dictionary_encode()
    coded = texts_of(column).dictionary_encode()
    is_bad = np.asarray(pc.match_substring_regex(coded.dictionary, r"^$|\x00"))
    if len(rows := np.flatnonzero(is_bad[np.asarray(coded.indices)])):
        cause = f"it is in no group, as column {title} is empty, or is not text."
        raise BadRows(title, Faults.of(rows, cause, Severity.MEANINGFUL))
    return coded


def cut(labels: pa.Array, separator: str | None) -> pa.Array:
    """Cut each label at its first separator, for --label-before."""
    if separator is None or not len(labels):
        return labels

    def first_parts(texts: pa.Array) -> pa.Array:
        firsts = pc.list_element(pc.split_pattern(texts, separator, max_splits=1), 0)
        return pc.utf8_rtrim(firsts, PADDING)

    return rewritten(labels, first_parts)


def cut_one(label: str, separator: str | None) -> str:
    """One label, as `cut` leaves it."""
    return label.partition(separator)[0].rstrip(PADDING) if separator else label


def in_space(labels: pa.Array, space: str) -> pa.Array:
    """Prefix labels with the name of their id space, if that is not empty."""
    return pc.utf8_replace_slice(as_text(labels), 0, 0, f"{space}:") if space else labels


def _without_decimals(labels: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(labels, r"^(-?\d+)\.0$", r"\1")

"""Numbers as people write them, as weights, as costs and under --where."""

from pathlib import Path

import pytest

import kcert
from tests.reading import read, saved


def weight_of_b(delimiter, weights, **flags):
    rows = [
        f"site{delimiter}mw",
        *(f'{v}{delimiter}"{w}"' for v, w in zip("bac", weights, strict=True)),
    ]
    sites = saved(Path(), "\n".join([*rows, ""]), "sites.csv")
    flags |= {"vertices": sites, "vertex_weight": "mw", "roots": ["a"], "fail_edge": [("a", "b")]}
    return kcert.what_if([("a", "b"), ("a", "c")], **flags)["lost"][0].as_py()


@pytest.mark.parametrize(
    ("delimiter", "weights", "value"),
    [
        (",", ["1,250.5", "1", "2"], 1250.5),
        (";", ["1.250,5", "1", "2"], 1250.5),
        (";", ["1 250,5", "1", "2"], 1250.5),
        (";", ["1.900", "0,5", "2"], 1900),
        (";", ["1.900", "0.5", "2"], 1.9),
        (",", ["1,900", "1,200,000", "2"], 1900),
        (",", ["1.900", "1", "2"], 1.9),
    ],
)
def test_a_column_shows_how_its_numbers_are_written(run, delimiter, weights, value):
    assert weight_of_b(delimiter, weights) == value


@pytest.mark.parametrize(("delimiter", "weight"), [(";", "1.900"), (",", "1,900")])
def test_a_number_with_two_readings_is_a_stop(run, delimiter, weight):
    with pytest.raises(kcert.InputError, match="--decimal-mark"):
        weight_of_b(delimiter, [weight, "1", "2"])
    values = {weight_of_b(delimiter, [weight, "1", "2"], decimal_mark=mark) for mark in ".,"}
    assert values == {1.9, 1900}


def test_costs_and_tested_numbers_are_read_alike(run):
    offers = saved(Path(), "src;dst;cost\na;c;1.250,5\n", "offers.csv")
    repair = kcert.mend([("a", "b"), ("b", "c")], k=2, candidates=offers, cost="cost")
    assert repair.links["cost"].to_pylist() == [1250.5]
    log = saved(Path(), "src;dst;km\na;b;1.250,5\nb;c;900\n")
    assert read(log, where=["km>1000"])[1] == {"a-b": 1}

"""A bucket's listing, whatever the order in which its server sorts names."""

import datetime as dt
import itertools
from types import SimpleNamespace

import pytest

from kcert.io.fs.buckets import Bucket

NAMES = [f"{a}{joint}{b}" for a, joint, b in itertools.product("ab", "-/0", "xy")]
ORDERS = {"bytes": str.encode, "slash first": lambda name: name.split("/")}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_a_listing_stops_early_and_misses_nothing(order):
    sent = []

    def pages(folder, offset):
        for name in sorted(NAMES, key=order):
            if name.startswith(f"{folder}/" if folder else "") and order(name) > order(
                offset or ""
            ):
                sent.append(name)
                yield [{"path": name, "size": 1, "last_modified": dt.datetime.now()}]

    access = SimpleNamespace(client=SimpleNamespace(list=pages), version_key="e_tag")
    bucket = Bucket("az://data", access)
    for start in sorted({name[:length] for name in NAMES for length in range(4)}):
        sent.clear()
        expected = {f"az://data/{name}" for name in NAMES if name.startswith(start)}
        assert bucket.listing(f"az://data/{start}").keys() == expected
        assert not start.startswith("a") or sum(name[0] == "b" for name in sent) <= 1

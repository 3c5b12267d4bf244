"""Lines of one shape are cut as Python's own parsers cut them, and no other line is."""

import json
import random

import pyarrow as pa
import pytest

from kcert.core.updates import TEXT
from kcert.io.formats.shapes import INTEGER, NUMBER, STRING, Shape

GOOD = {
    STRING: ['"a"', '"a  b"', '"é東"', '"x,y}"', '":"', '"{"', '"007"'],
    INTEGER: ["0", "-12", "1" * 30],
    NUMBER: ["0", "-1.50", "7"],
}
BAD = ['""', '" a"', '"a "', '"a\\"b"', '"a\xa0"', "01", "1e3", "null", "[1]", ""]


def split(shape, lines):
    is_alike, columns = shape.split(pa.array(["sliced off", *lines], TEXT)[1:])
    for column in columns:
        column.validate(full=True)
    rows = zip(*(column.to_pylist() for column in columns), strict=True)
    return [list(next(rows)) if alike else None for alike in is_alike.to_pylist()]


@pytest.mark.parametrize("seed", range(30))
def test_objects(seed):
    rng, lines, expected = random.Random(seed), [], []
    keys = rng.sample(["src", "d", "a.b", "in-service", "1"], rng.randint(1, 5))
    forms = {key: rng.choice(list(GOOD)) for key in keys}
    for _ in range(100):
        values = [rng.choice(GOOD[form] if rng.random() < 0.9 else BAD) for form in forms.values()]
        members = [f'"{k}":{" " * rng.randrange(2)}{v}' for k, v in zip(keys, values, strict=True)]
        lines.append("{" + rng.choice([",", ", "]).join(members) + "}")
        is_good = not set(values) & set(BAD)
        record = is_good and json.loads(lines[-1], parse_int=str, parse_float=str)
        expected.append(list(record.values()) if is_good else None)
    assert any(expected)
    assert split(Shape.of_object(forms), lines) == expected


@pytest.mark.parametrize("delimiter", [*",\t ;|^]\\-{}."])
def test_rows(delimiter):
    rng = random.Random(delimiter)
    good, bad = ["a", "007", "b_c", "#"], ["", "é", '"a"', "a\x7f"]
    rows = [rng.choices(good * 5 + bad, k=rng.choice([2, 3, 3, 4])) for _ in range(200)]
    expected = [row if len(row) == 3 and set(row) <= set(good) else None for row in rows]
    assert any(expected)
    assert split(Shape.of_row(delimiter, 3), [delimiter.join(row) for row in rows]) == expected


def test_no_line_has_the_shape():
    assert split(Shape.of_row(",", 2), ["a", ""]) == [None, None]

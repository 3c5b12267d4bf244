"""What becomes of bad rows: they stop the run, or are set aside in a CSV file."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator

from kcert.errors import InputError
from kcert.io import files
from kcert.io.readers import lines
from kcert.io.readers.source import Reject


def as_error(reject: Reject) -> InputError:
    (placed,) = _placed([reject])
    return InputError(f"{placed.file.name}, {placed.unit} {placed.number}: {placed.cause}")


def write(path: str, rejects: Iterable[Reject]) -> int:
    """Replace the file by these rows, in the order of the input. Returns how many there are."""
    count = 0
    with files.reporting(path, "write it"), files.create(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", "backslashreplace", newline="")
        table = csv.writer(text)
        table.writerow(["file", "line", "cause", "row"])
        for reject in _placed(rejects):
            table.writerow([reject.file.name, reject.number, reject.cause, reject.text])
            count += 1
        text.detach()
    return count


def _placed(rejects: Iterable[Reject]) -> Iterator[Reject]:
    """The rejects in order, with their lines counted from the start of the file."""
    ordered = sorted(rejects, key=lambda reject: (reject.file.path, reject.origin, reject.number))
    for file, group in itertools.groupby(ordered, lambda reject: reject.file):
        of_file = list(group)
        before = lines.lines_before(file, [reject.origin for reject in of_file])
        for reject in of_file:
            yield reject._replace(number=before[reject.origin] + reject.number, origin=0)

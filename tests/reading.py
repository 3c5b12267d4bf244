"""Reading files without a pipeline."""

from collections import Counter

from kcert.io.readers import inputs, notes, rejects
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import Declared, Reject


def read(path, set_aside=None, notices=None, **options):
    """The vertices as text, and each edge's non-zero sum as "u-v"."""
    vertices, sums = set(), Counter()
    notices = [] if notices is None else notices
    for source in inputs.open_all([str(path)], ReadOptions(**options)):
        for item in (item for split in source.splits() for item in source.read(split)):
            if isinstance(item, Reject):
                if set_aside is None:
                    raise rejects.as_error(item)
                set_aside.append(item)
            elif isinstance(item, Counter):
                notices += notes.sentences(item)
            elif isinstance(item, Declared):
                vertices.update(map(str, item.labels.to_pylist()))
            else:
                src, dst = (list(map(str, end.to_pylist())) for end in item[:2])
                vertices.update(src + dst)
                for u, v, delta in zip(src, dst, item.delta.tolist(), strict=True):
                    sums["-".join(sorted([u, v]))] += delta
    return vertices, {edge: total for edge, total in sums.items() if total}


def triangle(a="1", b="2", c="3"):
    return {a, b, c}, {"-".join(sorted(pair)): 1 for pair in [(a, b), (b, c), (a, c)]}


def saved(folder, content, name="links.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path

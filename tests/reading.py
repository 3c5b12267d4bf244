"""Reading files without a pipeline, and the inputs that the readers' tests share."""

import json
import random
from collections import Counter
from unittest import mock

from kcert.core.updates import Declared
from kcert.io.changes import notes
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import rejects
from kcert.io.inputs import Opener
from kcert.io.local_input import LocalInput
from kcert.io.sniff import vertex_lists
from tests.conftest import ROOT, SHARED_GRAPHS

EXPORTS = ROOT / "tests" / "exports"
#: A column's name, its value for an edge that is there, and its value for one that is not.
STATES = [
    ("event", "link_up", "link_down"),
    ("EventType", "EDGE_CREATED", "EDGE_DELETED"),
    ("action", "follow", "unfollow"),
    ("change_type", "A", "D"),
    ("what", "connect", "disconnect"),
    ("in_service", "True", "False"),
    ("BR_STATUS", "1", "0"),
    ("isActive", "Y", "N"),
    ("under_construction", "f", "t"),
    ("is_deleted", "0", "1"),
    ("Status", "Open", "Closed"),
    ("closed", "true", "false"),
    ("oper_state", "in service", "out of service"),
    ("status", "operating", "geplant"),
    ("estado", "transitable", "bloqueado"),
    ("breaker", "closed", "open"),
]


def inspected(paths, **options):
    """The layouts of some files."""
    return Opener(ReadOptions(**options)).graph([*map(str, paths)]).sources


def read(path, set_aside=None, notices=None, vertices=None, multigraph=False, **options):
    """The vertices as text, and each edge's non-zero sum as "u-v". `path` may be a list."""
    paths, opener = path if isinstance(path, list) else [path], Opener(ReadOptions(**options))
    found = opener.graph([*map(str, paths)], vertices and str(vertices), multigraph=multigraph)
    vertex_lists.require_id([found.vertices] if vertices else [], found.options)
    log = LocalInput(found.sources, found.options, None if set_aside is None else "rejects.csv")
    labels, sums = set(), Counter()

    def keep(_, parked):
        set_aside.extend(rejects.as_rows([batch for _, batch in parked]))

    with mock.patch.object(rejects, "write", keep):
        for item in log.read():
            if isinstance(item, Declared):
                labels.update(map(str, item.labels.to_pylist()))
                continue
            src, dst = (list(map(str, end.to_pylist())) for end in item[:2])
            labels.update(src + dst)
            for u, v, delta in zip(src, dst, item.delta.tolist(), strict=True):
                sums["-".join(sorted([u, v]))] += delta
    if notices is not None:
        notices += notes.sentences(log.notes)
    return labels, {edge: total for edge, total in sums.items() if total}


def triangle(a="1", b="2", c="3"):
    return {a, b, c}, {"-".join(sorted(pair)): 1 for pair in [(a, b), (b, c), (a, c)]}


def saved(folder, content, name="links.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def table(header, row, size=60, seed=0, labels=40):
    """A random graph's rows in this form, and what they should read as."""
    rng, rows, edges = random.Random(seed), [], {}
    for i in range(size):
        u, v = rng.sample(range(labels), 2)
        extras = {"w": rng.randint(1, 5), "x": round(rng.random(), 3), "bit": i % 2}
        rows.append(row.format(i=i, u=u, v=v, t=1_700_000_000 + 60 * i, later=i + 9, **extras))
        edges[frozenset((u, v))] = edges.get(frozenset((u, v)), 0) + 1
    return "\n".join([*filter(None, [header]), *rows, ""]), edges


def shared_graphs():
    """The public graphs with their right answers, if those files are there."""
    path = SHARED_GRAPHS / "expected.json"
    return json.loads(path.read_text()) if path.exists() else []

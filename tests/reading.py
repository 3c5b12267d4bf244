"""Reading files without a pipeline, and the inputs that the readers' tests share."""

import json
import random
from collections import Counter

from kcert.io import inputs
from kcert.io.changes.resolvers import Reduced
from kcert.io.changes.states import States
from kcert.io.readers import notes, rejects, repeats
from kcert.io.readers.formats import vertex_list
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.preview import Preview
from kcert.io.readers.source import Declared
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


def read(path, set_aside=None, notices=None, vertices=None, multigraph=False, **options):
    """The vertices as text, and each edge's non-zero sum as "u-v". `path` may be a list."""
    paths, options = path if isinstance(path, list) else [path], ReadOptions(**options)
    sources = inputs.open_all([*map(str, paths)], options)
    repeats.check(preview := Preview(sources), options, multigraph)
    lists = [inputs.open_vertices(str(vertices), options, preview)] if vertices else []
    vertex_list.require_id(lists, options)
    labels, sums, reduced = set(), Counter(), Reduced(options.resolver())
    notices = [] if notices is None else notices

    def add(updates):
        src, dst = (list(map(str, end.to_pylist())) for end in updates[:2])
        labels.update(src + dst)
        for u, v, delta in zip(src, dst, updates.delta.tolist(), strict=True):
            sums["-".join(sorted([u, v]))] += delta

    for source in inputs.with_calendar([*sources, *lists], options):
        for item in (item for split in source.splits() for item in source.read(split)):
            if isinstance(item, rejects.Rejects):
                if set_aside is None or item.is_fatal:
                    raise rejects.as_error(item)
                set_aside += rejects.as_rows([item])
            elif isinstance(item, Counter):
                notices += notes.sentences(item)
            elif isinstance(item, Declared):
                labels.update(map(str, item.labels.to_pylist()))
            elif isinstance(item, States):
                reduced.add(item)
            else:
                add(item)
    for updates in reduced.updates():
        add(updates)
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

"""A table of links with a random history, and that history in each dialect of change events."""

import csv
import json
import random
from collections import Counter
from typing import NamedTuple

import igraph
import pyarrow as pa
import pyarrow.parquet as pq

from kcert.io.changes.resolvers import Reduced
from kcert.io.changes.states import States

START = 1_780_000_000
COLUMNS = ["id", "a_site", "z_site", "status"]


class Event(NamedTuple):
    """A row before and after a change. One of them is None for an insertion or a deletion."""

    second: int
    old: dict | None
    new: dict | None


def history(seed, size=80, sites=7, label="s{}".format):
    """Insertions, moves, changes of status and deletions. Ids are used again."""
    rng, table, events = random.Random(seed), {}, []
    for second in range(START, START + size):
        own = rng.randrange(1, size // 3)
        old, (a, z) = table.get(own), map(label, rng.sample(range(sites), 2))
        status = rng.choice(["live", "live", "live", "planned", None])
        new = {"id": own, "a_site": a, "z_site": z, "status": status}
        if old is not None:
            new = rng.choice([None, old | {"status": status}, old | {"z_site": z}, new])
        if new != old and not (new and new["a_site"] == new["z_site"]):
            table[own] = new
            events.append(Event(second, old, new))
    return events


def graph_after(events, is_tested=True):
    """The vertices and the edges that the events leave, as `tests.reading.read` gives them."""
    table = {(event.new or event.old)["id"]: event.new for event in events}
    ends = [(str(e.new["a_site"]), str(e.new["z_site"])) for e in events if e.new]
    rows = [row for row in table.values() if row and (row["status"] == "live" or not is_tested)]
    edges = Counter("-".join(sorted(map(str, (row["a_site"], row["z_site"])))) for row in rows)
    return {end for pair in ends for end in pair}, dict(edges)


def redelivered(events, seed):
    """The events, from a sender that now and then starts again from a little earlier."""
    rng, sent = random.Random(seed), []
    for i, event in enumerate(events):
        sent.append(event)
        if rng.random() < 0.1:
            sent += events[max(i - rng.randrange(6), 0) : i + 1]
    return sent


def _key(row, fill=False):
    return dict.fromkeys(COLUMNS if fill else ()) | {"id": row["id"]}


def _mark(event, insert, update, delete):
    return insert if event.old is None else delete if event.new is None else update


def debezium(event, keys_only=False):
    before = event.old
    if keys_only and before:
        before = None if event.new else _key(before, fill=event.second % 2)
    source = {"connector": "postgresql", "table": "links", "ts_ms": 1000 * event.second}
    op = _mark(event, "rc"[event.second > START + 5], "u", "d")
    own = {"before": before, "after": event.new, "source": source, "op": op}
    return [own | {"ts_ms": 1000 * event.second}]


def with_schema(event, keys_only=False):
    schema = {"type": "struct", "fields": [{"type": "string", "optional": False, "field": "op"}]}
    return [{"schema": schema, "payload": debezium(event, keys_only)[0]}]


def flattened(event, keys_only=False):
    row = event.new or (_key(event.old, fill=True) if keys_only else event.old)
    marks = {"__op": _mark(event, "c", "u", "d"), "__deleted": str(not event.new).lower()}
    return [row | marks | {"__ts_ms": 1000 * event.second}]


def only_deleted(event, keys_only=False):
    return [{k: v for k, v in flattened(event, keys_only)[0].items() if k != "__op"}]


def maxwell(event, keys_only=False):
    own = {"database": "net", "table": "links", "type": _mark(event, "insert", "update", "delete")}
    own |= {"ts": event.second, "data": event.new or (_key(event.old) if keys_only else event.old)}
    if event.old and event.new and not keys_only:
        own["old"] = {name: value for name, value in event.old.items() if value != event.new[name]}
    return [own]


def _halves(event, keys_only, marks):
    if event.old and event.new:
        return [(marks[1], event.old), (marks[2], event.new)][keys_only:]
    gone = event.old and (_key(event.old, fill=True) if keys_only else event.old)
    return [(marks[0], event.new) if event.new else (marks[3], gone)]


def flink(event, keys_only=False):
    halves = _halves(event, keys_only, ["+I", "-U", "+U", "-D"])
    return [{"row_kind": mark, **row, "time": event.second} for mark, row in halves]


def delta(event, keys_only=False):
    halves = _halves(event, keys_only, ["insert", "update_preimage", "update_postimage", "delete"])
    commit = {"_commit_version": event.second - START, "_commit_timestamp": event.second}
    return [row | {"_change_type": mark} | commit for mark, row in halves]


def dms(event, keys_only=False):
    row = event.new or (_key(event.old, fill=True) if keys_only else event.old)
    return [{"Op": _mark(event, "I", "U", "D"), "timestamp": event.second, **row}]


#: Each dialect with the forms that it is stored in. The first five have old images.
DIALECTS = {
    debezium: ["jsonl", "parquet"],
    with_schema: ["jsonl"],
    maxwell: ["jsonl"],
    flink: ["csv", "jsonl", "parquet"],
    delta: ["parquet", "csv"],
    flattened: ["jsonl", "csv"],
    only_deleted: ["jsonl", "parquet"],
    dms: ["csv", "parquet"],
}
WITH_OLD_IMAGES = list(DIALECTS)[:5]


def records(dialect, events, keys_only=False):
    return [record for event in events for record in dialect(event, keys_only)]


def lines(rows):
    return "".join(f"{json.dumps(row)}\n" for row in rows)


def saved(path, rows):
    """Write records in the form that the path's suffix names."""
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_struct_array(pa.array(rows)), path, row_group_size=16)
    elif path.suffix == ".jsonl":
        path.write_text(lines(rows))
    else:
        with open(path, "w", newline="") as file:
            table = csv.DictWriter(file, list(rows[0]))
            table.writeheader()
            table.writerows(rows)
    return path


LIVE = {"where": ["status=live"]}


def names(value):
    return getattr(value, "__name__", None)


def link(own, a, z, status="live"):
    return {"id": own, "a_site": a, "z_site": z, "status": status}


RING = [Event(START + i, None, link(i + 1, *ends)) for i, ends in enumerate(["ab", "bc", "ca"])]
MOVE = Event(START + 5, RING[0].new, link(1, "a", "c"))
CUT = Event(START + 6, RING[1].new, None)


def connectivity(graph):
    vertices, edges = graph
    whole = igraph.Graph()
    whole.add_vertices(sorted(vertices))
    whole.add_edges([edge.split("-") for edge in edges])
    return whole.simplify().edge_connectivity()


def total(changes, options):
    """What some updates and states come to, as `read` gives the edges."""
    states, sums = Reduced(options.resolver()), {}
    for change in changes:
        if isinstance(change, States):
            states.add(change)
    for rows in (*(c for c in changes if hasattr(c, "delta")), *states.updates()):
        for *ends, delta in zip(*(column.tolist() for column in rows[:3]), strict=True):
            edge = "-".join(sorted(map(str, ends)))
            sums[edge] = sums.get(edge, 0) + delta
    return {edge: count for edge, count in sums.items() if count}

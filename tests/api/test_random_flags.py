"""Files and reader flags drawn at random, against a plain model: a dictionary of links, and igraph.

A clear error passes. A traceback, or another answer than the model's, does not.
"""

import csv
import itertools
import json
import random
import re
from collections import Counter
from pathlib import Path

import igraph
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcert

MODES = ["list", "changes", "latest", "latest by id", "snapshots", "intervals", "both ways"]
MODES += ["sightings", "events", "events by id"]
FORMS = ["csv", "csv;", "tsv", "jsonl", "parquet"]
START = 1_700_000_000


class Case:
    """A table of links with a random history, the rows that record it, and their flags."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.mode, self.form = MODES[seed % len(MODES)], rng.choice(FORMS)
        #: The flags that say how the file is written.
        self.spelling = self._spelling(random.Random(-seed))
        prefix = "" if "drop_decimals" in self.spelling else "s"
        self.sites = [f"{prefix}{i}" for i in range(rng.randint(4, 7))]
        self.flags, self.rows, self.must_stop = {}, [], False
        self.is_tested = rng.random() < 0.6
        if self.is_tested:
            self.flags |= rng.choice([{"where": "tier=gold"}, {"where": ["tier!=tin", "tier!="]}])
        #: The links that are there in the end, by id.
        self.links = {}
        getattr(self, "_" + self.mode.replace(" ", "_"))()
        self.vertices = {row[end] for row in self.rows for end in ("src", "dst")}
        self.links = {own: row for own, row in self.links.items() if self._passes(row)}
        self._respell()
        self._add_what_changes_nothing()

    def _spelling(self, rng):
        flags = {"decimal_mark": ","}
        if self.form not in ("jsonl", "parquet"):
            flags |= {"quote": "'", "skip_rows": 1, "drop_decimals": True}
        return {name: value for name, value in flags.items() if rng.random() < 0.3}

    def _respell(self):
        self.flags |= self.spelling
        if "decimal_mark" in self.spelling:
            where = self.flags.get("where", [])
            self.flags["where"] = [*([where] if isinstance(where, str) else where), "km>1000"]
            self.rows = [row | {"km": "1.900"} for row in self.rows]
        if "drop_decimals" in self.spelling:
            self.rows = [row | {"dst": row["dst"] + ".0"} for row in self.rows]

    def _passes(self, row):
        return not self.is_tested or row["tier"] == "gold"

    def _new(self, own):
        src, dst = self.rng.sample(self.sites, 2)
        tier = self.rng.choice(["gold", "gold", "gold", "tin"])
        return {"link": f"c{own}", "src": src, "dst": dst, "tier": tier, "duct": f"d{own % 4}"}

    def _write(self, link, **more):
        self.rows.append({"time": START + len(self.rows), **link, **more})

    def _list(self):
        for own in range(self.rng.randint(8, 20)):
            self.links[own] = self._new(own)
            self._write(self.links[own])

    def _changes(self):
        for own in range(self.rng.randint(15, 40)):
            if self.links and self.rng.random() < 0.3:
                gone = self.links.pop(self.rng.choice(list(self.links)))
                if self.is_tested and self._passes(gone) and self.rng.random() < 0.1:
                    gone = gone | {"tier": ""}
                self._write(gone, op="delete")
            else:
                self.links[own] = self._new(own)
                self._write(self.links[own], op="insert")
        passed_over = Counter()
        for row in self.rows:
            if not self._passes(row):
                passed_over[pair(row)] += 1 if row["op"] == "insert" else -1
        self.must_stop = min(passed_over.values(), default=0) < 0
        if not self.must_stop and any(row["tier"] == "" for row in self.rows):
            # A link that failed the test hides the deletion, and no reader can tell.
            self.rows = [row | {"tier": row["tier"] or "gold"} for row in self.rows]

    def _latest(self):
        self.flags["latest"] = True
        for own in range(self.rng.randint(15, 40)):
            link, is_up = self._new(own), self.rng.random() < 0.8
            link["duct"] = f"d{sum(map(self.sites.index, pair(link))) % 4}"
            self._write(link, op="up" if is_up else "down")
            if self._passes(link):
                self.links.pop(pair(link), None)
                self.links |= {pair(link): link} if is_up else {}

    def _latest_by_id(self):
        self.flags |= {"latest": True, "edge_id": "link"}
        known = {}
        for _ in range(self.rng.randint(20, 50)):
            own = self.rng.randrange(18)
            link = self._new(own)
            if own in known and self.rng.random() < 0.8:
                link |= {end: known[own][end] for end in ("src", "dst")}
            known[own], is_up = link, self.rng.random() < 0.85
            self._write(link, op="up" if is_up else "down")
            self.links.pop(own, None)
            self.links |= {own: link} if is_up else {}
        self.rng.shuffle(self.rows)

    def _snapshots(self):
        self.flags["snapshot_by"] = "day"
        for day in range(1, 4):
            self.links = {own: self._new(own) for own in range(self.rng.randint(8, 16))}
            for link in self.links.values():
                self._write(link, day=f"2026-03-0{day}")

    def _intervals(self):
        self.flags["until"] = "end"
        for own in range(self.rng.randint(12, 30)):
            link, has_ended = self._new(own), self.rng.random() < 0.3
            self._write(link, end=START + 1000 if has_ended else None)
            self.links |= {} if has_ended else {own: link}

    def _both_ways(self):
        self.flags["both_ways"] = True
        self._list()
        has_ports = self.rng.random() < 0.5
        for link in self.links.values():
            own = link["link"] + "far" * has_ports
            self._write(link | {"link": own, "src": link["dst"], "dst": link["src"]})

    def _sightings(self):
        self.flags["expire"] = "12s"
        for own in range(size := self.rng.randint(15, 30)):
            self._write(link := self._new(own))
            self.links |= {own: link} if own >= size - 12 else {}

    def _events(self):
        """The rows are Flink's events. `saved` may turn them into Debezium's."""
        for _ in range(self.rng.randint(20, 50)):
            old, new = self.links.pop(own := self.rng.randrange(18), None), self._new(own)
            if old and self.rng.random() < 0.4:
                self._write(old, kind="-D")
                continue
            if old:
                self._write(old, kind="-U")
            self._write(new, kind="+U" if old else "+I")
            self.links[own] = new

    def _events_by_id(self):
        self.flags["edge_id"] = "link"
        self._events()
        self.rows = [row for row in self.rows if row["kind"] != "-U"]

    def _as_debezium(self):
        events, old = [], None
        for row in self.rows:
            kind = row["kind"]
            image = {name: row[name] for name in row if name not in ("kind", "record")}
            own = {"record": row["record"]} if "record" in row else {}
            if row.get("record") == "alarm":
                events.append(own | {"op": "c", "after": image})
            elif kind == "-U":
                old = image
            else:
                before, after = {"+I": (None, image), "+U": (old, image), "-D": (image, None)}[kind]
                op = {"+I": "c", "+U": "u", "-D": "d"}[kind]
                events.append(own | {"before": before, "after": after, "op": op})
        return events

    def _add_what_changes_nothing(self):
        rng = self.rng
        if rng.random() < 0.3:
            self.flags["select"] = "record=link"
            self.rows = [row | {"record": "link"} for row in self.rows]
            for row in rng.sample(self.rows, 4):
                other = row | {"record": "alarm", "src": "elsewhere", "time": START + 999}
                other |= {"kind": "+I"} if "kind" in row else {}
                self.rows.insert(rng.randrange(len(self.rows)), other)
        if rng.random() < 0.3:
            self.flags["label_before"] = ":"
            for row in self.rows:
                row["src"] += f":Gi0/{rng.randrange(9)}"
        if rng.random() < 0.3 and not self.mode.startswith("events"):
            self.flags["rejects"] = "rejects.csv"
            last = [row for row in self.rows if row.get("record") != "alarm"][-1]
            self.rows.append(last | {"src": "", "dst": "", "link": "junk", "tier": "gold"})

    def add_a_tenant(self):
        """Give the rows to two tenants. The second's sites are the same, but each for the next."""
        following = dict(zip(self.sites, [*self.sites[1:], self.sites[0]], strict=True))
        others = [row | {"tenant": "other"} for row in self.rows]
        for row in others:
            for end in ("src", "dst"):
                row[end] = re.sub(r"^s?\d", lambda site: following[site[0]], row[end])
            if self.mode == "events by id":  # an update does not say whose it was
                row["link"] += "x"
        self.rows = [row | {"tenant": "one"} for row in self.rows] + others

    def saved(self):
        """The path of the rows as a file."""
        path = f"log.{self.form.rstrip(';')}"
        if self.mode.startswith("events") and self.form == "jsonl":
            self.rows = self._as_debezium()
        elif "select" in self.flags and self.rng.random() < 0.5:
            for record in ("link", "alarm"):
                Path(f"table/record={record}").mkdir(parents=True)
                rows = [dict(row) for row in self.rows if row["record"] == record]
                for row in rows:
                    del row["record"]
                self._save(f"table/record={record}/{path}", rows)
            return "table"
        return self._save(path, self.rows)

    def _save(self, path, rows):
        if self.form == "parquet":
            rows = [row | {"tags": ["x"], "place": {"lat": 1.5}} for row in rows]
            pq.write_table(pa.Table.from_pylist(rows), path, row_group_size=7)
            return path
        with open(path, "w", newline="") as file:
            if self.form == "jsonl":
                file.writelines(f"{json.dumps(row)}\n" for row in rows)
                return path
            delimiter = {"csv": ",", "csv;": ";", "tsv": "\t"}[self.form]
            file.write(self.rng.choice(["", "Links of the network\n\n", "# exported\n"]))
            quoting = {"quotechar": "'", "quoting": csv.QUOTE_ALL} if "quote" in self.flags else {}
            table = csv.DictWriter(file, list(rows[0]), delimiter=delimiter, **quoting)
            table.writeheader()
            table.writerows([dict.fromkeys(rows[0], "text")] * self.flags.get("skip_rows", 0))
            table.writerows(rows)
        return path


def pair(link):
    return frozenset((link["src"], link["dst"]))


def graph_of(vertices, links, multigraph=True):
    graph = igraph.Graph()
    graph.add_vertices(sorted(vertices))
    graph.add_edges([(str(link["src"]), str(link["dst"])) for link in links])
    return graph if multigraph else graph.simplify()


def reached(vertices, links, root):
    graph = graph_of(vertices, links)
    return set(graph.vs[graph.subcomponent(root)]["name"])


def check(seed):
    """Run the commands on one case. Raises `InputError` if kcert stops."""
    case, rng = Case(seed), random.Random(seed)
    has_groups = random.Random(f"groups {seed}").random() < 0.25
    if has_groups:
        case.add_a_tenant()
    path, flags, links = case.saved(), case.flags, list(case.links.values())
    if rng.random() < 0.3 and not has_groups:
        own = {name: value for name, value in flags.items() if name != "rejects"}
        with open("config.toml", "w") as file:
            file.write(str(kcert.inspect(path, **own)))
        flags = {"config": "config.toml", "rejects": flags.get("rejects")}
    k, multigraph = rng.choice([2, 3]), rng.random() < 0.5
    question = {"multigraph": multigraph, **flags}
    sketching = {"k": k, "force_sums": rng.random() < 0.5}

    question |= {"by": "tenant"} if has_groups else {}
    has_k = random.Random(f"k {seed}").random() < 0.6
    result = kcert.certify(
        path, output="out", **sketching | {"k": k if has_k else None}, **question
    )
    assert not case.must_stop
    truth = graph_of(case.vertices, links, multigraph).edge_connectivity()
    for certificate in [result["one"], result["other"]] if has_groups else [result]:
        assert certificate.summary()["vertices"] == len(case.vertices)
        assert certificate.k == (k if has_k else truth + 1)
        assert certificate.k_connected == (truth >= certificate.k)
        assert certificate.connectivity == min(truth, certificate.k)
    assert kcert.verify("out", path, **question).valid
    if has_groups:
        return

    root = min(case.vertices)
    if case.mode != "latest" and rng.random() < 0.5:
        flags = {"edge_id": "link", **flags}
    before = reached(case.vertices, links, root)
    for row in kcert.what_if(path, shared_risk="duct", roots=[root], **flags).to_pylist():
        left = [link for link in links if link["duct"] != row["scenario"]]
        assert set(map(str, row["vertices"])) == before - reached(case.vertices, left, root), row

    ducts = sorted({link["duct"] for link in links})
    after = [
        reached(case.vertices, [link for link in links if link["duct"] not in failed], root)
        for failed in itertools.combinations_with_replacement(ducts, 2)
    ]
    worst = kcert.what_if(path, shared_risk="duct", roots=[root], any=2, top=1, **flags)
    assert sum(worst["cut_off"].to_pylist()) == len(before) - min(map(len, [before, *after]))

    new = kcert.mend(path, **sketching, **question).links.to_pylist()
    assert graph_of(case.vertices, [*links, *new], multigraph).edge_connectivity() >= k
    assert bool(new) == (truth < k)
    part = kcert.mend(path, budget=1, **sketching, **question)
    assert part.cost <= 1 and part.mended == (len(new) <= 1)


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 400), marks=pytest.mark.thorough)], ids=str
)
def test_any_flags_give_the_models_answer_or_a_clear_error(tmp_path, monkeypatch, seeds):
    stops = {}
    for seed in seeds:
        (tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(tmp_path / str(seed))
        try:
            check(seed)
        except kcert.InputError as error:
            if not Case(seed).must_stop:
                stops[seed] = str(error)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert len(stops) <= len(seeds) // 10, stops

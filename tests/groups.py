"""Seeded tenants whose graphs share their labels, and one log of them all."""

import numpy as np
import pyarrow as pa

from tests import graphs


def tenants(seed, k, count=8, dense=0):
    """Each tenant's stream. With `dense`, one has that many vertices, and reaches the sums."""
    families = list(graphs.FAMILIES)
    streams = {
        f"t{i}": graphs.dynamic(families[(seed + i) % len(families)], 100 * seed + i, k)
        for i in range(count)
    }
    if dense:
        rng = np.random.default_rng(seed)
        half = np.column_stack(np.triu_indices(dense // 2, 1))
        across = [(i, dense // 2 + i) for i in range(k - seed % 2)]
        ends = np.concatenate([half, half + dense // 2, across])
        streams["dense"] = graphs.Stream(*rng.permutation(ends).T, np.ones(len(ends), np.int64))
    return streams


def table_of(streams, seed=0):
    """All their updates, shuffled, with the tenant first."""
    table = pa.concat_tables(
        pa.table({"tenant": [name] * len(stream.src), **stream._asdict()})
        for name, stream in streams.items()
    )
    return table.take(np.random.default_rng(seed).permutation(len(table)))


def check(certificates, streams, **question):
    """Assert that each tenant has one certificate, which igraph bears out."""
    by_group = {certificate.group: certificate for certificate in certificates}
    found = sorted(each.group for each in certificates)
    assert found == sorted(streams), found
    for name, stream in streams.items():
        certificate = by_group[name]
        if question.get("vertex"):
            graphs.check_vertex_certificate(certificate, stream.labels(), stream.net())
        else:
            multigraph = question.get("multigraph", False)
            graphs.check_certificate(certificate, stream.labels(), stream.net(), multigraph)
        assert certificate.updates == len(stream.src)
        assert certificate.self_loops == (stream.src == stream.dst).sum()

"""Choices and defaults that the command line shows without loading anything else."""

#: The methods that take deletions, and all of them.
LINEAR_METHODS = ("peeling", "doubling", "forests")
METHODS = (*LINEAR_METHODS, "greedy")
DEFAULT_METHOD = "peeling"
DEFAULT_FAILURE_PROBABILITY = 1e-5
DEFAULT_BLOCKS = 32

FORMATS = (
    "csv",
    "tsv",
    "edgelist",
    "snap",
    "konect",
    "caida",
    "jsonl",
    "parquet",
    "xlsx",
    "node-link",
    "mtx",
    "metis",
    "dimacs",
    "gml",
    "graphml",
    "gexf",
    "pajek",
    "dot",
    "sif",
    "adjlist",
    "graphzeppelin",
)

FAMILIES = (
    "dense13",
    "dense",
    "planted",
    "cycle",
    "path",
    "torus",
    "regular",
    "ring-of-cliques",
    "power-law",
)
#: How long the search for a cheapest repair may take.
MEND_SECONDS = 60

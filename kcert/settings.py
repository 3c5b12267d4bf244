"""Choices and defaults that the command line shows without loading anything else."""

METHODS = ("peeling", "doubling", "forests")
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
    "mtx",
    "metis",
    "dimacs",
    "gml",
    "graphml",
    "graphzeppelin",
)

FAMILIES = ("dense13", "dense", "planted", "cycle", "path", "torus", "regular", "ring-of-cliques")

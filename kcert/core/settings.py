"""Choices and defaults that the command line shows without loading anything else."""

from typing import Final, Literal, get_args

VERSION = "0.1.0"

#: The methods that take deletions, and all of them.
LinearMethod = Literal["peeling", "doubling", "forests"]
MethodName = Literal[LinearMethod, "greedy"]
LINEAR_METHODS: tuple[LinearMethod, ...] = get_args(LinearMethod)
METHODS: tuple[MethodName, ...] = get_args(MethodName)
DEFAULT_METHOD: Final = "peeling"
DEFAULT_FAILURE_PROBABILITY = 1e-5
DEFAULT_BLOCKS = 32

FormatName = Literal[
    "csv",
    "tsv",
    "edgelist",
    "snap",
    "konect",
    "caida",
    "jsonl",
    "parquet",
    "avro",
    "orc",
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
]
FORMATS: tuple[str, ...] = get_args(FormatName)

FamilyName = Literal[
    "dense13",
    "dense",
    "planted",
    "cycle",
    "path",
    "torus",
    "regular",
    "ring-of-cliques",
    "power-law",
]
FAMILIES: tuple[str, ...] = get_args(FamilyName)

#: How long the search for a cheapest repair may take.
MEND_SECONDS = 60
#: What may fail in `what-if --any`, and how many combinations it keeps.
ELEMENT_KINDS, DEFAULT_TOP = ("links", "vertices", "risks"), 100

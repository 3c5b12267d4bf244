"""`kcert merge`: `kcert sketch` of stored sketches alone."""

import argparse

from kcert.cli import translate
from kcert.cli.commands import sketch
from kcert.core.errors import InputError
from kcert.io import inputs
from kcert.io.fs.scratch import local_scratch
from kcert.io.readers.options import ReadOptions
from kcert.io.readers.source import FileSource

_UNSET = ("k", "method", "seed", "capacity", "failure_probability", "blocks", "rejects", "samples")


def run(options: argparse.Namespace) -> int:
    vars(options).update(dict.fromkeys(_UNSET), force_sums=False, vertex=None)
    translate.reach_object_stores(options)
    sources = inputs.open_all(options.inputs, ReadOptions())
    for source in sources:
        if isinstance(source, FileSource):
            raise InputError(
                f"{source.name}: it is not the folder of a stored sketch. `kcert sketch` adds logs "
                "to sketches."
            )
    with local_scratch() as scratch:
        return sketch.store(options, sources, scratch)

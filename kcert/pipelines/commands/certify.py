"""`kcert certify`."""

import argparse

from kcert.certify.methods import check_k
from kcert.io import files, stored_names
from kcert.io.readers import inputs
from kcert.pipelines import console, job, outcome


def run(options: argparse.Namespace) -> int:
    with job.local_scratch() as scratch:
        sources = job.open_sources(options, scratch)
        parameters = job.choose_parameters(options, sources)
        check_k(options.k, parameters)
        if options.output is not None:
            files.require_writable_folder(options.output)
            written = [files.join(options.output, name) for name in stored_names.CERTIFICATE]
            inputs.require_not_input(written, sources)

        from kcert.pipelines import batch  # only now, so that bad input is refused at once

        result = batch.certify(options, sources, parameters, scratch)
    summary = result["summary"]
    if summary["k_connected"] is None:
        where = [] if options.output is None else [f"Nothing was written to {options.output}."]
    elif options.output is None:
        where = ["Add --output DIR to keep the certificate."]
    else:
        where = [f"Certificate in {options.output}: {', '.join(stored_names.CERTIFICATE)}."]
    lines = [*console.what_was_read(sources), *outcome.describe(result, options.rejects), *where]
    console.say(options, summary, lines)
    return outcome.exit_status(summary, options.check)

"""`kcert report`."""

import argparse

from kcert.errors import InputError
from kcert.io import certificate_store, files, stored_names
from kcert.io.report import page
from kcert.pipelines import job, outcome
from kcert.verify.claim import Claim, Rejected


def run(options: argparse.Namespace) -> int:
    job.reach_object_stores(options)
    path = options.output or files.join(options.folder, stored_names.REPORT)
    if path.lower().endswith(".parquet"):
        raise InputError(f"{path}: a report is HTML, and would overwrite data there.")
    html = _certificate_page(options.folder)
    files.prepare_for_file(path)
    files.write_bytes(path, html.encode())
    print(f"Report in {path}.")
    return 0


def _certificate_page(folder: str) -> str:
    certificate = certificate_store.read(folder)
    try:
        Claim(certificate)
    except Rejected as fault:
        raise InputError(f"{folder}: its certificate is damaged. {fault}") from None
    return page.render(certificate, outcome.meaning(certificate.summary))

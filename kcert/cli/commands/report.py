"""`kcert report`."""

import argparse
from typing import Any

from kcert import times
from kcert.cli import answers, translate
from kcert.errors import InputError
from kcert.io import certificate_store, files, stored_names, timeline_store
from kcert.io.report import page, timeline
from kcert.verify.claim import Claim, Rejected


def run(options: argparse.Namespace) -> int:
    translate.reach_object_stores(options)
    path = options.output or files.join(options.folder, stored_names.REPORT)
    if path.lower().endswith(".parquet"):
        raise InputError(f"{path}: a report is HTML, and would overwrite data there.")
    periods = timeline_store.read(options.folder)
    html = _timeline_page(options.folder, periods) if periods else _certificate_page(options.folder)
    files.prepare_for_file(path)
    files.write_bytes(path, html.encode())
    print(f"Report in {path}.")
    return 0


def _certificate_page(folder: str) -> str:
    certificate = _read(folder)
    return page.render(certificate, answers.meaning(certificate.summary))


def _timeline_page(folder: str, periods: list[dict[str, Any]]) -> str:
    """The timeline, and below it the last period's certificate."""
    last, sections = periods[-1], []
    if last["k_connected"] is not None:
        if not files.exists(files.join(folder, stored_names.TIMELINE)):
            folder = timeline_store.period_folder(folder, times.parse(last["time"]) or 0)
        sections = page.sections(_read(folder), answers.meaning(last))
    return page.document("Timeline", *timeline.sections(periods), *sections)


def _read(folder: str) -> certificate_store.StoredCertificate:
    certificate = certificate_store.read(folder)
    try:
        Claim(certificate)
    except Rejected as fault:
        raise InputError(f"{folder}: its certificate cannot be drawn. {fault}") from None
    return certificate

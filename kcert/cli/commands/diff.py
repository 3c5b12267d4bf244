"""`kcert diff`: what is new, worse, better and gone between two certificates."""

import argparse

from kcert.certifier import comparison
from kcert.certifier.certificate import Certificate
from kcert.cli import console, translate
from kcert.core.errors import InputError
from kcert.reports import differences

_UNCOMPARED = "Single and worst failures were not compared. Certify both with --weak-points."


def run(options: argparse.Namespace) -> int:
    translate.reach_object_stores(options)
    old, new = map(_decided, (options.old, options.new))
    if flag := comparison.mismatch(old, new):
        raise InputError(
            f"{options.old} and {options.new} answer different questions: they differ in {flag}. "
            "Certify both with the same flags."
        )
    found = comparison.compare(old, new)
    is_partial = not (old.k_connected and new.k_connected) and None in (old.worst, new.worst)
    notices = [_UNCOMPARED] if is_partial and new.k > 1 else []
    console.say(options, found, differences.lines(new.summary(), found), notices)
    return 1 if options.check and (found["new"] or found["worse"]) else 0


def _decided(folder: str) -> Certificate:
    if (certificate := Certificate.load(folder)).k_connected is None:
        raise InputError(f"{folder}: its last period is undecided. {certificate.reason}")
    return certificate

"""Checking a certificate against its input. Nothing here imports the sketches or the certifiers."""

from kcert.verifier.check import Proof, verify
from kcert.verifier.claim import Rejected

__all__ = ["Proof", "Rejected", "verify"]

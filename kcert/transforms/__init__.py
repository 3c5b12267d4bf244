"""Beam transforms: `SketchEdges` turns updates into a sketch, and `Certify` certifies it."""

from kcert.transforms.certify import Certify
from kcert.transforms.sketch import SketchEdges

__all__ = ["Certify", "SketchEdges"]

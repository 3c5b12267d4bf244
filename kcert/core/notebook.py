"""Notebook views. A view lies in a layer above its type, so `kcert` itself enters it here."""

from collections.abc import Callable
from typing import Any

#: By a type's name, the function that gives its HTML.
VIEWS: dict[str, Callable[[Any], str]] = {}

"""The name under which a runner's saved state of `CertifyEvery` may have pickled `Updates`."""

from kcert.core.updates import Updates

__all__ = ["Updates"]

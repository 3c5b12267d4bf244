"""The store behind a URL: a bucket of S3 or Cloud Storage, or another of Beam's file systems."""

import os
import sys
import threading
from typing import Any

from kcert.io.fs.backend import Backend

_MOST_KEPT = 16
#: Each bucket's store by all that its settings come from. The options are kept for their id.
_BUCKETS: dict[tuple[Any, ...], tuple[Backend, Any]] = {}
_LOCK = threading.Lock()


def of(path: str) -> Backend:
    """The backend for a URL. A bucket's is kept, with its connections."""
    scheme, _, rest = path.partition("://")
    if not is_bucket(path):
        from kcert.io.fs.beam_files import BeamBackend

        return BeamBackend(path)
    from kcert.io.fs import bucket_clients, buckets

    name, options = rest.partition("/")[0], _beam_options()
    variables = (v for v in os.environ.items() if v[0].startswith(("AWS_", "GOOGLE_", "STORAGE_")))
    key = scheme, name, id(options), *variables
    with _LOCK:
        if key not in _BUCKETS:
            if len(_BUCKETS) == _MOST_KEPT:
                del _BUCKETS[next(iter(_BUCKETS))]
            clients = bucket_clients.s3 if scheme == "s3" else bucket_clients.cloud_storage
            _BUCKETS[key] = buckets.Bucket(f"{scheme}://{name}", clients(name, options)), options
        return _BUCKETS[key][0]


def storage_options(path: str) -> dict[str, str]:
    """The settings with which `deltalake` reaches a path as kcert does."""
    if not is_bucket(path):
        return {}
    from kcert.io.fs import bucket_clients

    name, options = path.split("/")[2], _beam_options()
    if path.startswith("s3:"):
        return bucket_clients.s3_storage_options(name, options)
    return bucket_clients.cloud_storage_options(name, options)


def is_bucket(path: str) -> bool:
    return path.startswith(("s3://", "gs://"))


def _beam_options() -> Any:
    """The pipeline's options. A program that has not imported Beam has none, and need not wait."""
    if "apache_beam" not in sys.modules:
        return None
    from kcert.io.fs import beam_files

    return beam_files.options()

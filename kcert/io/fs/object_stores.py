"""The store behind a URL: a bucket in one of three clouds, or another of Beam's file systems.

Azure's containers are buckets here too.
"""

import os
import sys
import threading
import time
from typing import TYPE_CHECKING, Any

from kcert.core.errors import InputError
from kcert.io.fs.backend import Backend
from kcert.io.fs.clouds.access import Access

if TYPE_CHECKING:
    from kcert.io.fs.buckets import Bucket

#: The extra that each scheme needs.
_EXTRAS = {"s3": "aws", "gs": "gcp"} | dict.fromkeys(
    ("azfs", "az", "abfs", "abfss", "wasb", "wasbs"), "azure"
)
_VARIABLES = ("AWS_", "AZURE_", "GOOGLE_", "STORAGE_")
_MOST_KEPT = 16
#: Each bucket's store by all that its settings come from. The options are kept for their id.
_BUCKETS: dict[tuple[Any, ...], tuple["Bucket", Any]] = {}
_LOCK = threading.Lock()


def of(path: str) -> Backend:
    """The backend for a URL. A bucket's is kept, with its connections."""
    if is_bucket(path):
        return _bucket(path)
    from kcert.io.fs.beam_files import BeamBackend

    return BeamBackend(path)


def is_bucket(path: str) -> bool:
    scheme, is_url, _ = path.partition("://")
    return bool(is_url) and scheme in _EXTRAS


def is_one_bucket(path: str, other: str) -> bool:
    return is_bucket(path) and _root(path) == _root(other)


def canonical(path: str) -> str:
    """One spelling for all the URLs of an object. Only Azure has several."""
    if _EXTRAS.get(path.partition("://")[0]) != "azure":
        return path
    return _bucket(path).access.url + path.removeprefix(_root(path))


def storage_options(path: str) -> dict[str, str]:
    """The settings with which `deltalake` reaches a canonical path as kcert does."""
    return _bucket(path).access.storage_options() if is_bucket(path) else {}


def _root(path: str) -> str:
    """The URL of a path's bucket. Beam's spelling for Azure has the account before it."""
    return "/".join(path.split("/")[: 4 if path.startswith("azfs:") else 3])


def _bucket(path: str) -> "Bucket":
    from kcert.io.fs.buckets import Bucket

    url, options = _root(path), _beam_options()
    key = url, id(options), *(v for v in os.environ.items() if v[0].startswith(_VARIABLES))
    with _LOCK:
        if key not in _BUCKETS or _BUCKETS[key][0].access.expires < time.monotonic():
            if len(_BUCKETS) == _MOST_KEPT:
                del _BUCKETS[next(iter(_BUCKETS))]
            _BUCKETS[key] = Bucket(url, _access(url, options)), options
        return _BUCKETS[key][0]


def _access(url: str, options: Any) -> Access:
    extra = _EXTRAS[url.partition("://")[0]]
    try:
        if extra == "aws":
            from kcert.io.fs.clouds.amazon import S3

            return S3(url, options)
        if extra == "gcp":
            from kcert.io.fs.clouds.google import CloudStorage

            return CloudStorage(url, options)
        from kcert.io.fs.clouds.azure import BlobStorage

        return BlobStorage(url, options)
    except ImportError:
        raise InputError(f"{url}: install kcert[{extra}] to reach it.") from None


def _beam_options() -> Any:
    """The pipeline's options. A program that has not imported Beam has none, and need not wait."""
    if "apache_beam" not in sys.modules:
        return None
    from kcert.io.fs import beam_files

    return beam_files.options()

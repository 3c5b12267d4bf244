"""`Access`: what differs between the clouds."""

import abc
import datetime as dt
import math
from typing import Any

RETRY: Any = {
    "max_retries": 8,
    "retry_timeout": dt.timedelta(minutes=3),
    "backoff": {
        "init_backoff": dt.timedelta(seconds=0.1),
        "max_backoff": dt.timedelta(seconds=3),
        "base": 2,
    },
}
#: A large object may take long, and a silent server may not.
CLIENT: Any = {"allow_http": True, "timeout": "30m", "read_timeout": "2m"}


class Access(abc.ABC):
    """The way to one bucket. Each is made from the bucket's URL, and Beam's options or None."""

    #: obstore's client.
    client: Any
    #: The bucket's URL in one spelling, which deltalake knows too.
    url: str
    #: The field of an object's metadata that a conditional write expects.
    version_key = "e_tag"
    #: Whether the server has finished a copy when it answers.
    copies_at_once = True
    #: What to add to the message when the server refuses a request.
    advice = ""
    #: The `time.monotonic` after which the settings are to be found again.
    expires = math.inf

    @abc.abstractmethod
    def remove_version(self, key: str, version: str) -> None:
        """Remove an object if it is this version, and else raise. obstore takes no condition."""

    @abc.abstractmethod
    def storage_options(self) -> dict[str, str]:
        """The same settings as deltalake's `storage_options`."""


def all_flags(options: Any) -> dict[str, Any]:
    """Beam's options by name. A worker has them as a dictionary already."""
    return (options if isinstance(options, dict | None) else options.get_all_options()) or {}

"""Cloud Storage, with Google's default credentials."""

import os
from typing import Any

from obstore.store import GCSStore

from kcert.io.fs.clouds.access import CLIENT, RETRY, Access, all_flags

_SCOPES = ["https://www.googleapis.com/auth/cloud-platform"]
#: Without this, an object with Content-Encoding: gzip comes unpacked, with no size and no ranges.
_AS_STORED = {"Accept-Encoding": "gzip"}


class CloudStorage(Access):
    """A bucket of Cloud Storage, through its XML API."""

    version_key = "version"

    def __init__(self, url: str, options: Any) -> None:
        self.url, flags = url, all_flags(options)
        emulator = os.environ.get("STORAGE_EMULATOR_HOST")
        self._settings: dict[str, Any] = {"base_url": emulator} if emulator else {}
        if emulator or flags.get("no_auth"):
            # With no provider, obstore asks the metadata server before a write, signed or not.
            self._settings["skip_signature"] = "true"
            self._provider: Any = lambda: {"token": "none", "expires_at": None}
        else:
            self._provider = _default_provider(flags.get("impersonate_service_account"))
        self.client = self._connect(_AS_STORED)

    def remove_version(self, key: str, version: str) -> None:
        self._connect({"x-goog-if-generation-match": version}).delete(key)

    def storage_options(self) -> dict[str, str]:
        settings = self._settings | {"bearer_token": self._provider()["token"]}
        return {f"google_{name}": value for name, value in settings.items()} | {
            "allow_http": "true"
        }

    def _connect(self, headers: dict[str, str]) -> GCSStore:
        return GCSStore(
            self.url.removeprefix("gs://"),
            **self._settings,
            credential_provider=self._provider,
            client_options=CLIENT | {"default_headers": headers},
            retry_config=RETRY,
        )


def _default_provider(accounts: str | None) -> Any:
    """Google's default credentials, acting as the last of these accounts through the others."""
    import google.auth
    from google.auth import impersonated_credentials
    from obstore.auth.google import GoogleCredentialProvider

    credentials, _ = google.auth.default(_SCOPES)
    if accounts:
        *delegates, account = accounts.split(",")
        credentials = impersonated_credentials.Credentials(credentials, account, _SCOPES, delegates)
    return GoogleCredentialProvider(credentials)

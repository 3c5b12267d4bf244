"""Azure's Blob Storage, with the settings that Azure's library finds."""

import base64
import binascii
import os
import re
from typing import Any

from azure.core import MatchConditions
from azure.core.exceptions import AzureError, ClientAuthenticationError
from azure.identity import DefaultAzureCredential
from azure.storage.blob import BlobServiceClient
from obstore.auth.azure import AzureCredentialProvider
from obstore.store import AzureStore

from kcert.core.errors import InputError
from kcert.io.fs.clouds.access import CLIENT, RETRY, Access, all_flags

_ACCOUNT, _CONTAINER = r"(?P<account>[a-z0-9]+)", r"(?P<container>[a-z0-9$-]+)"
#: A container's URL, as Beam, Hadoop and fsspec spell it.
_SPELLINGS = (
    rf"azfs://{_ACCOUNT}/{_CONTAINER}",
    rf"(?!azfs)\w+://{_CONTAINER}@{_ACCOUNT}\.(?:dfs|blob)\.core\.windows\.net",
    rf"(?!azfs)\w+://{_CONTAINER}",
)


class BlobStorage(Access):
    """A container of Blob Storage."""

    copies_at_once = False

    def __init__(self, url: str, options: Any) -> None:
        account, self._container = _parsed(url)
        self._service = _service(url, account, all_flags(options))
        self._account = self._service.account_name or account
        if self._account is None:
            raise _no_account(url)
        if account not in (None, self._account):
            raise InputError(
                f"{url}: it is in the account {account}, but the connection string or the endpoint "
                f"is that of {self._account}."
            )
        self.url = f"abfss://{self._container}@{self._account}.dfs.core.windows.net"
        endpoint, _, signature = self._service.url.partition("?")
        self._endpoint = endpoint.rstrip("/")
        self._provider = _provider(url, self._service.credential, signature)
        self.client = AzureStore(
            self._container,
            account_name=self._account,
            endpoint=self._endpoint,
            use_emulator=False,
            credential_provider=self._provider,
            client_options=CLIENT,
            retry_config=RETRY,
        )

    def remove_version(self, key: str, version: str) -> None:
        """obstore removes blobs in a batch, whose parts no header reaches."""
        blob = self._service.get_blob_client(self._container, key)
        try:
            blob.delete_blob(
                etag=version, match_condition=MatchConditions.IfNotModified, retry_total=0
            )
        except AzureError as error:
            is_denied = getattr(error, "status_code", None) in (401, 403)
            cause = str(error).partition("\n")[0]
            raise (PermissionError if is_denied else ConnectionError)(cause) from error

    def storage_options(self) -> dict[str, str]:
        secrets = {name: value for name, value in self._provider().items() if name != "expires_at"}
        settings = secrets | {"endpoint": self._endpoint}
        return {f"azure_storage_{name}": value for name, value in settings.items()} | {
            "allow_http": "true"
        }


def _parsed(url: str) -> tuple[str | None, str]:
    """The account that a container's URL names, if any, and the container."""
    for spelling in _SPELLINGS:
        if found := re.fullmatch(spelling, url):
            return found.groupdict().get("account"), found["container"]
    raise InputError(
        f"{url}: it names no container of Azure. Write azfs://ACCOUNT/CONTAINER/PATH, "
        "abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH or az://CONTAINER/PATH."
    )


def _service(url: str, account: str | None, flags: dict[str, Any]) -> Any:
    """Azure's own client, which has parsed the settings."""
    endpoint, connection = flags.get("blob_service_endpoint"), flags.get("azure_connection_string")
    if not (endpoint or connection):
        connection = os.environ.get("AZURE_STORAGE_CONNECTION_STRING")
        endpoint = os.environ.get("AZURE_STORAGE_ENDPOINT")
    try:
        if connection:
            return BlobServiceClient.from_connection_string(connection)
        account = account or os.environ.get("AZURE_STORAGE_ACCOUNT_NAME")
        if not (endpoint or account):
            raise _no_account(url)
        endpoint = endpoint or f"https://{account}.blob.core.windows.net"
        return BlobServiceClient(endpoint, _credential(endpoint, account, flags))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{url}: Azure's settings are not valid: {error}") from None


def _credential(endpoint: str, account: str | None, flags: dict[str, Any]) -> Any:
    """The credential for Azure's client, where there is no connection string."""
    if "?" in endpoint:  # it has a signature
        return None
    if key := os.environ.get("AZURE_STORAGE_ACCOUNT_KEY"):
        return {"account_name": account, "account_key": key} if account else key
    if signature := os.environ.get("AZURE_STORAGE_SAS_TOKEN"):
        return signature
    identity = flags.get("azure_managed_identity_client_id") or os.environ.get("AZURE_CLIENT_ID")
    return DefaultAzureCredential(managed_identity_client_id=identity)


def _provider(url: str, credential: Any, signature: str) -> Any:
    """What gives obstore the credential of Azure's client."""
    if credential is None:
        return lambda: {"sas_token": signature, "expires_at": None}
    if hasattr(credential, "account_key"):
        try:
            base64.b64decode(credential.account_key, validate=True)
        except binascii.Error:
            raise InputError(f"{url}: the account's key is not valid: it is not Base64.") from None
        return lambda: {"access_key": credential.account_key, "expires_at": None}
    provider = AzureCredentialProvider(credential)
    try:
        provider()
    except ClientAuthenticationError:
        raise InputError(
            f"{url}: there are no credentials for it, or Azure refused them. Set "
            "AZURE_STORAGE_CONNECTION_STRING, or sign in with az login."
        ) from None
    return provider


def _no_account(url: str) -> InputError:
    return InputError(
        f"{url}: it names no account. Write azfs://ACCOUNT/CONTAINER/PATH, or set "
        "AZURE_STORAGE_ACCOUNT_NAME or AZURE_STORAGE_CONNECTION_STRING."
    )

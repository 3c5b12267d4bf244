"""obstore's clients, with the credentials and settings that the clouds' own libraries find.

Beam's flags come first, and then the environment, the profiles and the machine's own identity.
"""

import datetime as dt
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from obstore.store import GCSStore, S3Store

from kcert.core.errors import InputError

#: Makes a client that sends these headers with each request.
Connect = Callable[[dict[str, str]], Any]

_RETRY: Any = {
    "max_retries": 8,
    "retry_timeout": dt.timedelta(minutes=3),
    "backoff": {
        "init_backoff": dt.timedelta(seconds=0.1),
        "max_backoff": dt.timedelta(seconds=3),
        "base": 2,
    },
}
#: A large object may take long, and a silent server may not.
_CLIENT: Any = {"allow_http": True, "timeout": "30m", "read_timeout": "2m"}
#: boto3 renews a key ten minutes or more before it expires.
_KEY_LIFE = dt.timedelta(minutes=9)
_AMAZONS_OWN = re.compile(r"https?://s3[.\w-]*\.amazonaws\.com(\.cn)?")
_GOOGLE_SCOPES = ["https://www.googleapis.com/auth/cloud-platform"]


class _S3Access(NamedTuple):
    """How a bucket of S3 is reached."""

    session: Any
    endpoint: str
    region: str
    #: Whether the bucket's name is in the endpoint's host.
    is_hosted: bool
    verify: str | bool | None


def _s3_access(bucket: str, options: Any) -> _S3Access:
    try:
        import boto3
    except ImportError:
        raise InputError(f"s3://{bucket}: install kcert[aws] to reach it.") from None
    given = _s3_flags(options)
    keys = {name: given.pop(name) for name in list(given) if name.startswith("aws_")}
    region = given.pop("region_name", None) or os.environ.get("AWS_REGION")
    session = boto3.Session(**keys, region_name=region)
    if session.get_credentials() is None:
        raise InputError(
            f"s3://{bucket}: there are no credentials for it. Set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."
        )
    client = session.client("s3", **given)
    if _AMAZONS_OWN.fullmatch(client.meta.endpoint_url):
        client = session.client("s3", _region_of(client, bucket), **given)
    endpoint = client.meta.endpoint_url.rstrip("/")
    if is_hosted := (client.meta.config.s3 or {}).get("addressing_style") == "virtual":
        endpoint = endpoint.replace("://", f"://{bucket}.")
    verify = given.get("verify", os.environ.get("AWS_CA_BUNDLE"))
    return _S3Access(session, endpoint, client.meta.region_name or "us-east-1", is_hosted, verify)


def s3(bucket: str, options: Any) -> Connect:
    """Find the settings for a bucket of S3. `options` are Beam's, or None."""
    session, endpoint, region, is_hosted, verify = _s3_access(bucket, options)
    from obstore.auth.boto3 import Boto3CredentialProvider

    provider = Boto3CredentialProvider(session, ttl=_KEY_LIFE)
    provider.config = {}
    settings = _CLIENT | _trusting(verify)

    def connect(headers: dict[str, str]) -> Any:
        return S3Store(
            bucket,
            endpoint=endpoint,
            aws_endpoint_url_s3=endpoint,
            region=region,
            virtual_hosted_style_request=is_hosted,
            disable_bulk_delete=bool(headers),
            credential_provider=provider,
            client_options=settings | {"default_headers": headers},
            retry_config=_RETRY,
        )

    return connect


def s3_storage_options(bucket: str, options: Any) -> dict[str, str]:
    """The same settings as `s3` finds, as deltalake's `storage_options`."""
    access = _s3_access(bucket, options)
    keys = access.session.get_credentials().get_frozen_credentials()
    settings = {
        "aws_access_key_id": keys.access_key,
        "aws_secret_access_key": keys.secret_key,
        "aws_session_token": keys.token,
        "aws_endpoint_url": access.endpoint,
        "aws_region": access.region,
        "aws_virtual_hosted_style_request": str(access.is_hosted).lower(),
        "allow_invalid_certificates": str(str(access.verify).lower() == "false").lower(),
        "allow_http": "true",
    }
    return {name: value for name, value in settings.items() if value is not None}


def _s3_flags(options: Any) -> dict[str, Any]:
    """Beam's --s3_* and --aws_* flags that are given, as boto3's keywords."""
    if options is None:
        return {}
    from apache_beam.io.aws.clients.client_options import get_client_kwargs
    from apache_beam.options.pipeline_options import S3Options

    return {k: v for k, v in get_client_kwargs(options, S3Options).items() if v is not None}


def _region_of(client: Any, bucket: str) -> str | None:
    """The bucket's own region, which even a refusal names. obstore follows no redirect to it."""
    try:
        answer = client.head_bucket(Bucket=bucket)
    except client.exceptions.ClientError as error:
        answer = error.response
    region: str | None = answer["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region")
    return region


def _trusting(verify: str | bool | None) -> dict[str, Any]:
    """obstore's options for boto3's `verify`: False, or a file of authorities."""
    if str(verify).lower() == "false":
        return {"allow_invalid_certificates": True}
    is_file = verify and str(verify).lower() != "true"
    return {"root_certificate": Path(str(verify)).read_bytes()} if is_file else {}


def cloud_storage(bucket: str, options: Any) -> Connect:
    """Find the settings for a bucket of Cloud Storage. `options` are Beam's, or None."""
    emulator, flags = os.environ.get("STORAGE_EMULATOR_HOST"), _all_flags(options)
    settings: dict[str, Any] = {"base_url": emulator} if emulator else {}
    if emulator or flags.get("no_auth"):
        # With no provider, obstore asks the metadata server before a write, signed or not.
        settings |= {"skip_signature": True, "credential_provider": _no_token}
    else:
        accounts = flags.get("impersonate_service_account")
        settings["credential_provider"] = _google_credentials(bucket, accounts)

    def connect(headers: dict[str, str]) -> Any:
        client = _CLIENT | {"default_headers": headers}
        return GCSStore(bucket, **settings, client_options=client, retry_config=_RETRY)

    return connect


def cloud_storage_options(bucket: str, options: Any) -> dict[str, str]:
    """The same settings as `cloud_storage` finds, as deltalake's `storage_options`."""
    emulator, flags = os.environ.get("STORAGE_EMULATOR_HOST"), _all_flags(options)
    settings = {"google_base_url": emulator, "allow_http": "true"} if emulator else {}
    if emulator or flags.get("no_auth"):
        return settings | {"google_skip_signature": "true", "google_bearer_token": "none"}
    provider = _google_credentials(bucket, flags.get("impersonate_service_account"))
    return {"google_bearer_token": provider()["token"]}


def _all_flags(options: Any) -> dict[str, Any]:
    return (options if isinstance(options, dict | None) else options.get_all_options()) or {}


def _no_token() -> dict[str, Any]:
    return {"token": "none", "expires_at": None}


def _google_credentials(bucket: str, accounts: str | None) -> Any:
    """Google's default credentials, acting as the last of these accounts through the others."""
    try:
        import google.auth
        from google.auth import impersonated_credentials
        from obstore.auth.google import GoogleCredentialProvider
    except ImportError:
        raise InputError(f"gs://{bucket}: install kcert[gcp] to reach it.") from None
    credentials, _ = google.auth.default(_GOOGLE_SCOPES)
    if accounts:
        *delegates, account = accounts.split(",")
        credentials = impersonated_credentials.Credentials(
            credentials, account, _GOOGLE_SCOPES, delegates
        )
    return GoogleCredentialProvider(credentials)

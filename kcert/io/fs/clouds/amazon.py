"""S3, with the settings that boto3 finds."""

import datetime as dt
import os
import re
import time
from pathlib import Path
from typing import Any

import boto3
from botocore import UNSIGNED
from botocore.config import Config
from obstore.auth.boto3 import Boto3CredentialProvider
from obstore.store import S3Store

from kcert.io.fs.clouds.access import CLIENT, RETRY, Access

#: boto3 renews a key ten minutes or more before it expires.
_KEY_LIFE = dt.timedelta(minutes=9)
#: A machine's role may be out of reach for a moment, so that none was found is not final.
_UNSIGNED_SECONDS = 60
_AMAZONS_OWN = re.compile(r"https?://s3[.\w-]*\.amazonaws\.com(\.cn)?")


class S3(Access):
    """A bucket of S3. Where there are no credentials, it is taken to be public."""

    def __init__(self, url: str, options: Any) -> None:
        self.url, self._name = url, url.removeprefix("s3://")
        given = _flags(options)
        keys = {name: given.pop(name) for name in list(given) if name.startswith("aws_")}
        region = given.pop("region_name", None) or os.environ.get("AWS_REGION")
        self._session = boto3.Session(**keys, region_name=region)
        self._is_signed = self._session.get_credentials() is not None
        if not self._is_signed:
            given["config"] = Config(signature_version=UNSIGNED)
            self.expires = time.monotonic() + _UNSIGNED_SECONDS
            self.advice = (
                "There are no credentials for it. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."
            )
        found = self._session.client("s3", **given)
        if _AMAZONS_OWN.fullmatch(found.meta.endpoint_url):
            found = self._session.client("s3", _region_of(found, self._name), **given)
        self._region = found.meta.region_name or "us-east-1"
        self._endpoint = found.meta.endpoint_url.rstrip("/")
        self._is_hosted = (found.meta.config.s3 or {}).get("addressing_style") == "virtual"
        if self._is_hosted:
            self._endpoint = self._endpoint.replace("://", f"://{self._name}.")
        self._trust = _trusting(given.get("verify", os.environ.get("AWS_CA_BUNDLE")))
        self.client = self._connect({})

    def remove_version(self, key: str, version: str) -> None:
        self._connect({"If-Match": version}).delete(key)

    def storage_options(self) -> dict[str, str]:
        settings = {
            "aws_endpoint_url": self._endpoint,
            "aws_region": self._region,
            "aws_virtual_hosted_style_request": str(self._is_hosted).lower(),
            "aws_skip_signature": str(not self._is_signed).lower(),
            "allow_invalid_certificates": str("allow_invalid_certificates" in self._trust).lower(),
            "allow_http": "true",
        }
        keys = self._provider()()
        names = ("access_key_id", "secret_access_key")
        settings |= {f"aws_{name}": keys[name] for name in names}
        return settings | ({"aws_session_token": keys["token"]} if keys.get("token") else {})

    def _connect(self, headers: dict[str, str]) -> S3Store:
        return S3Store(
            self._name,
            endpoint=self._endpoint,
            aws_endpoint_url_s3=self._endpoint,
            region=self._region,
            virtual_hosted_style_request=self._is_hosted,
            disable_bulk_delete=bool(headers),
            skip_signature=not self._is_signed,
            credential_provider=self._provider(),
            client_options=CLIENT | self._trust | {"default_headers": headers},
            retry_config=RETRY,
        )

    def _provider(self) -> Any:
        """What gives the keys. With none, obstore and deltalake would search on their own."""
        if not self._is_signed:
            return lambda: {
                "access_key_id": "none",
                "secret_access_key": "none",
                "expires_at": None,
            }
        provider = Boto3CredentialProvider(self._session, ttl=_KEY_LIFE)
        provider.config = {}
        return provider


def _flags(options: Any) -> dict[str, Any]:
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

"""A Kafka URL's properties, as librdkafka takes them. They may be written as for Java's client.

Secrets are looked up, and stores are opened, only in the process that connects.
"""

import os
import re
import urllib.parse
from collections.abc import Mapping

from kcert.core.errors import InputError
from kcert.io.fs import files
from kcert.streaming.feeds import key_stores

#: Properties of the Java client that have another name here, and those that have no use.
_RENAMED = {
    "fetch.max.wait.ms": "fetch.wait.max.ms",
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
}
_UNUSED = re.compile(
    r"(max\.poll\.records|default\.api\.timeout\.ms|request\.timeout\.ms|\w+\.deserializer"
    r"|(receive|send)\.buffer\.bytes|ssl\.(key|trust)store\.(type|location|password)"
    r"|partition\.assignment\.strategy|auto\.offset\.reset)"
)
_SECRET = re.compile(r".*(password|secret|passphrase|jaas\.config|key\.pem|keystore\.key)")
#: As Kafka's own config providers spell them.
_LOOK_UP = re.compile(r"\$\{(env|file|directory):([^}]*)\}")
_LOGIN = re.compile(r"""\b(username|password)[\s+]*=[\s+]*(?:(["'])((?:\\.|.)*?)\2|([^\s;]+))""")
_EARLIEST = ("earliest", "smallest", "beginning", "none", "error")
_LATEST = ("latest", "largest", "end")


def parse(name: str, query: str) -> dict[str, str]:
    """The properties after a URL's "?". Only %XX is an escape, so a + is itself."""
    given = {}
    for number, pair in enumerate(filter(None, query.split("&")), 1):
        key, equals, value = pair.partition("=")
        if not equals:  # it may be the rest of a password, so it is not shown
            raise InputError(f"{name}: its property {number} has no =. Write a value's & as %26.")
        given[urllib.parse.unquote(key)] = urllib.parse.unquote(value)
    return given


def starts_at_latest(name: str, given: Mapping[str, str]) -> bool:
    """Whether `auto.offset.reset` starts a new stream at the topic's end."""
    start = given.get("auto.offset.reset", "earliest").lower()
    if start not in _EARLIEST + _LATEST:
        raise InputError(f'{name}: auto.offset.reset is "{start}". Give earliest or latest.')
    return start in _LATEST


def shows_secrets(given: Mapping[str, str]) -> bool:
    """Whether a secret is written out, and not looked up."""
    return any(v and _SECRET.fullmatch(k) and not _LOOK_UP.search(v) for k, v in given.items())


def for_client(name: str, given: Mapping[str, str]) -> dict[str, str]:
    """Translate the properties for librdkafka, look up their secrets, and open their stores."""

    def looked_up(value: str) -> str:
        return _LOOK_UP.sub(lambda found: _look_up(name, *found.groups()), value)

    own = {key: looked_up(value) for key, value in given.items()}
    properties = {_RENAMED.get(k, k): v for k, v in own.items() if not _UNUSED.fullmatch(k)}
    for key, _, quoted, bare in _LOGIN.findall(properties.pop("sasl.jaas.config", "")):
        properties[f"sasl.{key}"] = bare or re.sub(r"\\(.)", r"\1", quoted)
    if properties.get("ssl.endpoint.identification.algorithm") == "":
        properties["ssl.endpoint.identification.algorithm"] = "none"
    if path := own.get("ssl.truststore.location"):
        store = key_stores.read(path, own.get("ssl.truststore.password"), None, for_key=False)
        properties["ssl.ca.pem"] = store.certificates
    if path := own.get("ssl.keystore.location"):
        passwords = own.get("ssl.keystore.password"), own.get("ssl.key.password")
        key, properties["ssl.certificate.pem"] = key_stores.read(path, *passwords, for_key=True)
        if key is None:
            raise InputError(f"{path}: it has no private key, or ssl.keystore.password is missing.")
        properties["ssl.key.pem"] = key
    return {key: value for key, value in properties.items() if value}


def _look_up(name: str, provider: str, place: str) -> str:
    """The value of ${provider:place}."""
    path, _, key = place.rpartition(":")
    if provider == "env":
        value = os.environ.get(key)
    elif provider == "directory":
        value = files.read_bytes(files.join(path, key)).decode().rstrip("\r\n")
    else:
        lines = files.read_bytes(path).decode().splitlines() if path else []
        pairs = (line.partition("=") for line in lines)
        value = next((value.strip() for own, _, value in pairs if own.strip() == key), None)
    if value is None:
        raise InputError(
            f"{name}: ${{{provider}:{place}}} has no value here. Write ${{env:NAME}}, "
            "${file:PATH:KEY} for a file of KEY=VALUE lines, or ${directory:FOLDER:FILE}."
        )
    return value

"""Java's key stores and trust stores as PEM, which is what librdkafka reads.

`cryptography` reads PKCS #12. No well-kept library reads JKS, whose layout is Sun's `JavaKeyStore`.
"""

import hashlib
import hmac
import io
import struct
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12

from kcert.core.errors import InputError
from kcert.io.fs import files

_JKS_MAGIC, _KEY_ENTRY, _DIGEST_BYTES = b"\xfe\xed\xfe\xed", 1, 20
#: JKS hashes these words into the digest that ends the file.
_JKS_WORDS = b"Mighty Aphrodite"


class Contents(NamedTuple):
    """A store's first private key, if it has one, and that key's chain or else all certificates."""

    key: str | None
    certificates: str


def read(path: str, password: str | None, key_password: str | None, for_key: bool) -> Contents:
    """Read a JKS, PKCS #12 or PEM store. A JKS key is decrypted only `for_key`."""
    data = files.read_bytes(path)
    if b"-----BEGIN " in data:
        return Contents(data.decode() if b"PRIVATE KEY-----" in data else None, data.decode())
    try:
        if data.startswith(_JKS_MAGIC):
            key, certificates = _jks(
                data, password, (key_password or password) if for_key else None
            )
        else:
            store = pkcs12.load_pkcs12(data, password.encode() if password else None)
            entries = [*filter(None, [store.cert]), *store.additional_certs]
            key, certificates = store.key, [entry.certificate for entry in entries]
    except (ValueError, IndexError, struct.error):
        raise InputError(
            f"{path}: its password is wrong, or it is not a JKS, PKCS #12 or PEM store."
        ) from None
    form = Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    pem = b"".join(certificate.public_bytes(Encoding.PEM) for certificate in certificates)
    return Contents(key and key.private_bytes(*form).decode(), pem.decode())


def _jks(data: bytes, password: str | None, key_password: str | None) -> tuple[Any, list[Any]]:
    """Parse a JKS store into its key and certificates.

    As in Java, a store that is opened with no password is not checked.
    """
    body, digest = data[:-_DIGEST_BYTES], data[-_DIGEST_BYTES:]
    if password and not hmac.compare_digest(_sha1(password, _JKS_WORDS + body), digest):
        raise ValueError
    stream = io.BytesIO(body[len(_JKS_MAGIC) :])

    def number(code: str) -> int:
        return int(struct.unpack(f">{code}", stream.read(struct.calcsize(f">{code}")))[0])

    def certificate() -> Any:
        stream.read(number("H") if version > 1 else 0)  # its type, "X.509"
        return x509.load_der_x509_certificate(stream.read(number("I")))

    version, trusted = number("I"), []
    for _ in range(number("I")):
        kind, _alias, _date = number("I"), stream.read(number("H")), number("Q")
        if kind != _KEY_ENTRY:
            trusted.append(certificate())
            continue
        encrypted = stream.read(number("I"))
        chain = [certificate() for _ in range(number("I"))]
        if key_password is not None:
            return serialization.load_der_private_key(
                _decrypted(encrypted, key_password), None
            ), chain
        trusted += chain[:1]
    return None, trusted


def _decrypted(encrypted: bytes, password: str) -> bytes:
    """Decrypt a JKS key.

    In DER, it is an algorithm and then a string of three parts: a salt, the key XORed with a chain
    of hashes that starts from the salt, and a checksum.
    """
    outer, _ = _der_value(encrypted)
    data, _ = _der_value(_der_value(outer)[1])
    pad, hidden, check = (
        data[:_DIGEST_BYTES],
        data[_DIGEST_BYTES:-_DIGEST_BYTES],
        data[-_DIGEST_BYTES:],
    )
    pads = b""
    while len(pads) < len(hidden):
        pads += (pad := _sha1(password, pad))
    key = bytes(a ^ b for a, b in zip(hidden, pads, strict=False))
    if not hmac.compare_digest(_sha1(password, key), check):
        raise ValueError
    return key


def _der_value(data: bytes) -> tuple[bytes, bytes]:
    """The content of the first DER value, and what follows it."""
    start, size = 2, data[1]
    if size > 0x80:
        start += size - 0x80
        size = int.from_bytes(data[2:start])
    return data[start : start + size], data[start + size :]


def _sha1(password: str, data: bytes) -> bytes:
    return hashlib.sha1(password.encode("utf-16-be") + data).digest()

"""Telling a text file's encoding."""

import codecs
import dataclasses

from kcert.core.errors import InputError
from kcert.io.changes.options import ReadOptions
from kcert.io.formats import lines
from kcert.io.formats.input_file import InputFile
from kcert.io.fs import files

#: Left to choose among all encodings, chardet takes a lone accent for an Asian code page.
_POSSIBLE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def decided(file: InputFile, given: str | None) -> InputFile:
    """The file with its encoding: the given one, or what its first bytes show."""
    found = given
    if given is None:
        import chardet

        head = file.head(lines.HEAD_BYTES if files.is_remote(file.path) else 2**20)
        found = chardet.detect(head, include_encodings=_POSSIBLE, max_bytes=2**20)["encoding"]
    try:
        b"\n\n\n\n".decode(encoding := found or "utf-8", "ignore")
    except (LookupError, UnicodeError):
        raise InputError(f'"{given}" is not a text encoding. Try cp1251 or utf-16.') from None
    name = codecs.lookup(encoding).name.removesuffix("-sig")
    if given is None and name == "ascii":  # the rest of the file may not be
        name = "utf-8"
    return dataclasses.replace(file, encoding=name, is_encoding_given=given is not None)


def of_side_files(options: ReadOptions) -> str | None:
    """The encoding that is given for lists of vertices, scenarios and candidates.

    A config names the log's encoding even if that was detected, which says nothing of other files.
    """
    is_detected = options.columns is not None and options.encoding in _POSSIBLE
    return None if is_detected else options.encoding


def describe(file: InputFile) -> str | None:
    """A note on the file's encoding for its description, or None for UTF-8."""
    if file.encoding == "cp1252" and not file.is_encoding_given:
        return "not UTF-8, so read as Windows-1252 (--encoding names the code page)"
    return None if file.encoding == "utf-8" else f"{file.encoding} text"

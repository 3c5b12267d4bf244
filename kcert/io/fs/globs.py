"""Expanding a path, glob or folder into the files and stored sketches that it stands for."""

from collections.abc import Iterator

from kcert.core.errors import InputError
from kcert.io.fs import files, provenance, stored_names


def expand(pattern: str) -> Iterator[tuple[str, bool]]:
    """Yield each path that a pattern stands for, and whether it is a sketch or a checkpoint."""
    with files.reporting(pattern, "read it"):
        literal = files.exists(pattern) or files.is_folder(pattern)
        matches = [pattern] if literal else files.expand(pattern)
        if not matches:
            cause = (
                "no file matches" if any(c in pattern for c in "*?[") else "no such file or folder"
            )
            raise InputError(f"{pattern}: {cause}.")
        for path in matches:
            folder, name = files.split(path)
            may_be_folder = literal or not files.is_remote(path)
            if may_be_folder and files.is_folder(path):
                stream = checkpoint_of(path)
                yield from [(stream, True)] if stream else _in_folder(path)
            elif stored_names.PART.fullmatch(name):
                _refuse_stream(folder)
                raise InputError(f"{path}: it is part of a sketch. Give its folder.")
            elif name == stored_names.MANIFEST and _has_parts(folder or "."):
                yield folder or ".", True
            else:
                yield path, False


def _has_parts(folder: str) -> bool:
    return any(map(stored_names.PART.fullmatch, files.names_in(folder)))


def checkpoint_of(folder: str) -> str | None:
    """The folder of the checkpoint, if this is a stream's output or that checkpoint itself."""
    places = (files.join(folder, stored_names.CHECKPOINT), folder)
    manifests = (files.join(place, stored_names.STREAM_MANIFEST) for place in places)
    return next((files.split(path)[0] for path in manifests if provenance.is_kcerts(path)), None)


def _refuse_stream(folder: str) -> None:
    """Stop at a stream's checkpoint that lies among other inputs."""
    if provenance.is_kcerts(files.join(folder, stored_names.STREAM_MANIFEST)):
        stream = files.split(folder.rstrip("/"))[0] or "."
        raise InputError(
            f"{folder}: it is a stream's checkpoint. To read that stream's sketch, give {stream}."
        )


def _in_folder(top: str) -> list[tuple[str, bool]]:
    """List the logs below a folder, or else its stored sketches.

    A mix is refused, as a sketch among logs may or may not be the sketch of those logs.
    """
    by_folder: dict[str, list[str]] = {}
    for folder, name in map(files.split, files.files_below(top)):
        by_folder.setdefault(folder, []).append(name)
    for folder in (f for f, names in by_folder.items() if stored_names.STREAM_MANIFEST in names):
        _refuse_stream(folder)
    sketches, logs = [], []
    for folder, names in by_folder.items():
        if any(map(stored_names.is_of_sketch, names)):
            if stored_names.MANIFEST not in names:
                raise InputError(
                    f"{folder}: it holds parts of a sketch, but no {stored_names.MANIFEST}, so "
                    "none is whole. Restore the folder, or name the logs that are to be read."
                )
            sketches.append(folder)
            names = [name for name in names if not stored_names.goes_with_sketch(name)]
        elif set(names) >= set(stored_names.CERTIFICATE):
            raise InputError(f"{folder}: it holds a certificate, which is no input.")
        logs += [files.join(folder, name) for name in names]
    if sketches and logs:
        raise InputError(
            f"{top}: it holds a stored sketch and other files, such as {logs[0]}, which that may "
            "already contain. Name what is to be read: the logs, the sketch as "
            f"{files.join(sketches[0], stored_names.MANIFEST)}, or both."
        )
    if not (sketches or logs):
        raise InputError(f"{top}: the folder is empty.")
    return [(path, bool(sketches)) for path in sorted(sketches or logs)]

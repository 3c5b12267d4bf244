"""`Groups`: what `certify` returns with `by`."""

import os
from collections.abc import Iterator, Mapping

import pyarrow as pa

from kcert.api.values import Path
from kcert.certifier.certificate import Certificate, certificate_of
from kcert.core.groups import Group
from kcert.io.fs.stored_names import GROUPS
from kcert.io.stores import certificate_store, group_store


class Groups(Mapping[Group, Certificate]):
    """A mapping from groups to their certificates, in order of group.

    A group is its text, as a label is: 7 and "7" are one. The keys are integers if all can be.
    """

    def __init__(self, stored: group_store.StoredGroups) -> None:
        self._stored = stored

    @property
    def summaries(self) -> pa.Table:
        """A row for each group, as in `groups.parquet`."""
        return self._stored.summaries

    def __len__(self) -> int:
        return len(self._stored)

    def __iter__(self) -> Iterator[Group]:
        yield from self.summaries["group"].to_pylist()

    def __getitem__(self, group: Group) -> Certificate:
        return certificate_of(self._stored[str(group)])

    def __repr__(self) -> str:
        return f"<Groups of {len(self):,} certificates>"

    def save(self, path: Path) -> None:
        """Store them in a folder, as `kcert certify --by COL --output` does."""
        certificate_store.require_writable(os.fspath(path), more=[GROUPS])
        group_store.write(os.fspath(path), self._stored.parts(), self.summaries)

    @classmethod
    def load(cls, path: Path) -> "Groups":
        """Open the certificates that a folder holds."""
        return cls(group_store.read(os.fspath(path)))

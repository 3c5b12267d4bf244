"""`Roster`: the labels of `--vertices`, the only ones that `--only-vertices` allows."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kcert.core import groups
from kcert.core.arrays import Array
from kcert.core.updates import as_text


@dataclasses.dataclass(frozen=True, eq=False)
class Roster:
    """The labels of a list of vertices, as text, and what messages call that list."""

    labels: pa.Array
    name: str

    def lacks(self, labels: pa.Array) -> Array:
        """The positions of the labels that are not in the list."""
        coded = labels.dictionary_encode()
        texts = as_text(coded.dictionary)
        is_listed = np.asarray(pc.is_in(texts, self.labels))
        if not is_listed.all():  # the list may be common to all groups
            is_listed = is_listed | np.asarray(pc.is_in(groups.split(texts)[1], self.labels))
        return np.flatnonzero(~is_listed[coded.indices.to_numpy()])

    def fault(self, label: object) -> str:
        """Why a label that the list lacks is bad, as a sentence."""
        shown = groups.shown_label(label)
        return f"{shown} is not in {self.name}, so under --only-vertices it is no vertex."

"""The sketching methods' entries."""

import numpy as np
import pytest

from kcert.core import settings
from kcert.core.errors import InputError
from kcert.core.updates import Updates
from kcert.sketch.ingest import admission
from kcert.sketch.methods import SKETCH_METHODS
from kcert.sketch.parameters import Parameters


def test_the_command_line_lists_the_same_methods():
    assert tuple(method.name for method in SKETCH_METHODS) == settings.METHODS
    linear = (method.name for method in SKETCH_METHODS if method.takes_deletions)
    assert tuple(linear) == settings.LINEAR_METHODS


@pytest.mark.parametrize("name", settings.METHODS)
def test_a_method_weighs_and_refuses_updates_as_its_entry_says(name):
    parameters, updates = Parameters.choose(2, name), Updates.of([1, 2], [2, 3], np.array([5, -2]))
    admitted = admission.admit(updates, parameters, admission.MOST_WEIGHT)
    if name in settings.LINEAR_METHODS:
        admission.check_deletions(updates, parameters)
        assert (admitted.weight, admitted.refused) == (7, [])
    else:
        with pytest.raises(InputError, match="only insertions"):
            admission.check_deletions(updates, parameters)
        assert (admitted.weight, [text for _, text in admitted.refused]) == (1, ["2,3,-2"])

"""Telling by its partition columns alone that a file has no row that --select keeps."""

from collections.abc import Sequence

from kcert.core.errors import InputError
from kcert.io.changes import names
from kcert.io.changes.conditions import Condition, Filter
from kcert.io.changes.options import ReadOptions, position
from kcert.io.fs.partitions import Partition
from kcert.io.sniff.layout import Layout


def excludes(partition: Partition, options: ReadOptions) -> bool:
    """Whether --select surely fails every row of a file with these columns.

    A column that is given by position, or spelt otherwise, may be another of the file's, so its
    conditions are left to the rows.
    """
    conditions = _selections(options)
    if any(position(condition.column) is not None for condition in conditions):
        return False
    for name, value in partition:
        own = [c for c in conditions if names.normal(c.column) == names.normal(name)]
        test = Filter(own, options.time_format, options.notation())
        if all(condition.column == name for condition in own) and test.passes(value) is False:
            return True
    return False


def tests_own_column(log: Layout) -> bool:
    """Whether --select tests a column that a file has both in its path and in its rows.

    The rows then decide. They may say more than the path, as a time does under its day.
    """
    if (roles := log.roles) is None:
        return False
    own = (test for place, test in roles.selections.items() if place not in roles.constants)
    return any(c.column in dict(log.file.partition) for test in own for c in test.conditions)


def none_left_error(
    where: str, partitions: Sequence[Partition], options: ReadOptions
) -> InputError:
    """The error for inputs of which --select `excludes` every file."""
    conditions = _selections(options)
    tested = {condition.column for condition in conditions}
    seen = sorted(
        {f"{name}={value}" for own in partitions for name, value in own if name in tested}
    )
    some = seen if len(seen) <= 6 else [*seen[:3], "...", *seen[-3:]]
    return InputError(
        f"{where}: no partition passes --select {', '.join(map(str, conditions))}. Choose among "
        f"{', '.join(some)}."
    )


def _selections(options: ReadOptions) -> list[Condition]:
    return [condition for condition in options.conditions if condition.flag == "--select"]

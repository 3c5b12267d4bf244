"""Holding a table's columns against those that a config lists."""

from kcert.core.errors import InputError, shown
from kcert.io.changes.events import Events
from kcert.io.changes.options import ReadOptions
from kcert.io.sniff.sample import Sample


def require_same(sample: Sample, options: ReadOptions, events: Events | None = None) -> list[str]:
    """A table's columns as a config lists them. Stops if there is one that lists others.

    Of events with two images, only the columns of those count, as the others come and go.
    """
    own = sample.column_names
    if events is not None and events.dialect.new:
        own = [own[place] for place in events.own]
    if options.columns is None or own == list(options.columns):
        return own
    differences = [
        f"{verb} {', '.join(map(shown, some[:12]))}"
        for verb, some in (
            ("has", [name for name in own if name not in options.columns]),
            ("lacks", [name for name in options.columns if name not in own]),
        )
        if some
    ]
    raise InputError(
        f"{sample.where}: its columns are not those of the config: it "
        f"{' and '.join(differences) or 'has them in another order'}. If that is as it should be, "
        "run `kcert inspect` again."
    )

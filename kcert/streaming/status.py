"""`latest.json` and `metrics.prom`: a stream's newest period, for scripts and for Prometheus."""

import json
import time
from collections.abc import Mapping
from typing import Any

from kcert.core import times
from kcert.io.fs import files, ownership
from kcert.io.fs.stored_names import LATEST, METRICS

#: Each metric's name after "kcert_", with its type, the summary's key and its help.
_METRICS = {
    "connectivity": ("gauge", "connectivity", "The connectivity, up to k. NaN if undecided."),
    "k": ("gauge", "k", "The connectivity that is asked for."),
    "worst_lost": ("gauge", "worst_lost", "The worst failure's loss. NaN without --weak-points."),
    "worst_proved": ("gauge", "worst_proved", "1 if no failure of k-1 loses more."),
    "changed": ("gauge", "changed", "1 if the failures differ from the last period's."),
    "lag_seconds": ("gauge", "lag", "The time from the period's end to its certificate."),
    "period_end_timestamp_seconds": ("gauge", "end", "The end of the newest period."),
    "updates_total": ("counter", "updates", "The updates so far."),
    "late_rows": ("gauge", "late", "The period's new updates that belong to earlier ones."),
    "rejects": ("gauge", "rejects", "The bad rows so far, and the files that are unreadable now."),
}


def require_writable(output: str) -> None:
    ownership.require_replaceable(output, [LATEST, METRICS])


def write(output: str, folder: str, summary: Mapping[str, Any]) -> None:
    """Replace each file in one step, for the period that has this folder and summary."""
    require_writable(output)
    latest = {"written_by": "kcert", "folder": folder, **summary}
    files.write_bytes(files.join(output, LATEST), f"{json.dumps(latest)}\n".encode())
    end = (times.parse(summary["time"]) or 0) / times.SECOND
    values = {**summary, "end": end, "lag": round(max(time.time() - end, 0), 3)}
    files.write_bytes(files.join(output, METRICS), _exposition(values, output).encode())


def _exposition(values: Mapping[str, Any], output: str) -> str:
    """The metrics in Prometheus's text format. The output labels them, as no stream shares it."""
    text = output.encode(errors="backslashreplace").decode()  # a path need not be UTF-8
    label = text.rstrip("/").replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    lines = []
    for name, (kind, key, meaning) in _METRICS.items():
        value = values.get(key)
        figure = "NaN" if value is None else int(value) if isinstance(value, bool) else value
        lines += [f"# HELP kcert_{name} {meaning}", f"# TYPE kcert_{name} {kind}"]
        lines.append(f'kcert_{name}{{output="{label}"}} {figure}')
    return "\n".join([*lines, ""])

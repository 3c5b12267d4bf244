"""What Beam's flags mean for a call before any job is built. Without any, Beam is not loaded."""

from collections.abc import Iterable
from typing import Any

from kcert.api.options import Options


def connect(options: Options, paths: Iterable[Any] = ()) -> str:
    """Pass flags such as --s3_endpoint_url on to the file systems, before any file is opened.

    Returns the runner's name in lower case, or "" for a local run. It refuses those of `paths`, and
    of the options' own, that the runner's workers could not reach.
    """
    if not options["beam_options"]:
        return ""
    from kcert.pipelines import runner

    beam_options = runner.pipeline_options(options["beam_options"])
    own = [options.get(name) for name in ("output", "from_", "vertices", "rejects")]
    runner.require_reachable(beam_options, [p for p in (*paths, *own) if isinstance(p, str)])
    return "" if runner.is_local(beam_options) else runner.name_of(beam_options)


def may_look_at(options: Options, path: str) -> bool:
    """Whether an output may be checked before the job is built."""
    if not options["beam_options"]:
        return True
    from kcert.pipelines import runner
    from kcert.transforms import read

    return read.may_look_at(path, runner.pipeline_options(options["beam_options"]))

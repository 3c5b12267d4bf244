"""`stream`: certify an unbounded source, period after period."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Unpack

from kcert.api import runners
from kcert.api.keywords import StreamKeywords
from kcert.api.notes import LOG
from kcert.api.options import Options, of_keywords, public
from kcert.api.stream_setup import stream_of
from kcert.api.values import Path, is_path
from kcert.certifier.certificate import Certificate
from kcert.core.errors import InputError
from kcert.io.fs import files
from kcert.io.stores import checkpoint, timeline_store
from kcert.pipelines import local_stream
from kcert.pipelines.local_stream import OnPeriod
from kcert.streaming.job import Stream

_SECRETS_IN_GRAPH = (
    "a password that is written in the URL goes into the job's graph, which the runner keeps. "
    "Write ${env:NAME} or ${file:PATH:KEY} in its place, and each worker looks it up."
)


@public(StreamKeywords)
def stream(
    source: Path,
    *,
    on_period: OnPeriod | None = None,
    stop: threading.Event | None = None,
    **keywords: Unpack[StreamKeywords],
) -> Certificate | None:
    """Certify a source after each period, until `stop` is set or the process is interrupted.

    The same call resumes from the checkpoint in `output`.

    >>> import os, threading, kcert
    >>> os.mkdir("inbox")
    >>> _ = kcert.generate("cycle", "inbox/monday.parquet", vertices=10)
    >>> done = threading.Event()
    >>> def on_period(summary):
    ...     if summary["updates"]:
    ...         done.set()
    >>> last = kcert.stream("inbox", k=2, every=0.2, output="out", on_period=on_period, stop=done)
    >>> last.k_connected
    True

    Args:
        source: A folder to watch, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION.
        on_period: Gets each period's summary, as `--json` prints it, once that is written.
        stop: Ends a local stream after the round that is under way. A runner's job is stopped on
            its runner.

    Returns:
        The certificate of the last period in `output`, or None if there is none yet.
    """
    options = of_keywords("stream", StreamKeywords, keywords)
    if not is_path(source):
        raise InputError("A stream's source is a folder or a URL. `certify` takes a table.")
    if stop is not None and runners.connect(options):
        raise InputError("stop= ends a stream in this process. Stop a runner's job on its runner.")
    run(os.fspath(source), options, on_period or (lambda summary: None), LOG.info, stop)
    output = options["output"]
    return Certificate.load(output) if timeline_store.written_periods(output) else None


def run(
    source: str,
    options: Options,
    on_period: OnPeriod,
    on_start: Callable[[str], None],
    stop: threading.Event | None = None,
) -> None:
    """Run the stream in this process, or on a Beam runner. `on_start` gets a line that says so."""
    runner_name = runners.connect(options, [source])
    job, is_resumed = stream_of(source, options)
    name = source.partition("?")[0]
    is_pubsub = source.startswith("pubsub://")
    if is_pubsub and "dataflow" not in runner_name:
        raise InputError(f"{name}: Beam's Python reader for Pub/Sub runs only on Dataflow.")
    verb = "Resuming" if is_resumed else "Certifying"
    notice = f"{verb} {name} every {options['every']} into {options['output']}."
    if not runner_name:
        if source.startswith("kafka://"):
            job.feed.poll({}, 0, 0)  # a wrong address is refused at once
        on_start(f"{notice} Ctrl-C stops.")
        local_stream.run(job, on_period, stop)
        return

    from kcert.pipelines import cluster_stream, runner

    beam_options = runner.streaming(runner.pipeline_options(options["beam_options"]))
    # Cancelling would lose the messages that Pub/Sub has handed over, and the inbox lacks.
    running = runner.running(beam_options, shared=job.output, may_cancel=not is_pubsub)
    with _following_periods(job, on_period), running as pipeline:
        cluster_stream.build(pipeline, job, source)
        if getattr(job.feed, "shows_secrets", False):
            LOG.warning("%s: %s", name, _SECRETS_IN_GRAPH)
        on_start(f"{notice} Stop the job on its runner.")


@contextlib.contextmanager
def _following_periods(stream: Stream, on_period: OnPeriod) -> Iterator[None]:
    """Pass on each period, in order, once it is written. Its worker may be on another machine."""
    stopped = threading.Event()

    def follow() -> None:
        passed, written = stream.began - stream.schedule.delay, None
        while not stopped.wait(2 if files.is_remote(stream.output) else 0.1):
            with files.tidying():  # the files may be being replaced
                _, state = checkpoint.begin(stream.folder)
                if state is not None and state.written != written:
                    for end in timeline_store.written_periods(stream.output):
                        if end > passed:
                            on_period(timeline_store.read_period(stream.output, end))
                            passed = end
                    written = state.written

    threading.Thread(target=follow, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()

"""Beam's side of a job: its options, its runner, a scratch folder, and the errors it wraps."""

import argparse
import contextlib
import difflib
import logging
import tempfile
import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from secrets import token_hex
from typing import TYPE_CHECKING, Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options as beam_options
from apache_beam.runners.runner import PipelineState

from kcert.core.errors import InputError, NotRun
from kcert.core.limits import local_workers
from kcert.io.fs import files, ownership, scratch
from kcert.pipelines import failures

if TYPE_CHECKING:
    from kcert.pipelines.watching import Relay

_LOCAL_RUNNERS = ("", "direct", "directrunner", "fnapirunner", "switchingdirectrunner")
#: A stream is stopped by draining it, or is replaced by its update.
_GOOD_ENDS = (None, PipelineState.DONE, PipelineState.DRAINED, PipelineState.UPDATED)


def split_flags(argv: Sequence[str], ours: Collection[str]) -> tuple[list[str], list[str]]:
    """The arguments that are kcert's, and those that are Beam's."""
    parsers: list[argparse.ArgumentParser] = []
    names = beam_options.PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
    mine, theirs, unknown, words = [], [], [], iter(argv)
    for word in words:
        flag, has_value, _ = word.partition("=")
        if word == "--":
            mine += [word, *words]
        elif not flag.startswith("--") or flag in ours:
            mine.append(word)
        elif (takes_value := _takes_value(parsers[0], flag)) is None:
            unknown.append(word)
        else:
            theirs.append(f"{flag}={next(words, '')}" if takes_value and not has_value else word)
    # Python does not know a runner's own options, so no separate value may follow one.
    is_plain = is_local(beam_options.PipelineOptions(theirs))
    following = dict(zip(argv, [*argv[1:], "--"], strict=True))
    for word in unknown:
        flag = word.partition("=")[0]
        close = difflib.get_close_matches(flag, [*ours, *(f"--{n}" for n in names)], 1, 0.75)
        is_switch = following[word].startswith("-") and not close
        if is_plain or not ("=" in word or is_switch):
            hint = f"Did you mean {close[0]}?" if close else "Give a runner's own as --name=value."
            raise InputError(f"{flag} is not an option of this command, nor of Beam. {hint}")
    return mine, [*theirs, *unknown]


def _takes_value(parser: argparse.ArgumentParser, flag: str) -> bool | None:
    """Whether one of the parser's flags takes a value. None if it has no such flag."""
    parser.exit_on_error = False
    try:
        _, left = parser.parse_known_args([flag, "0"])
    except argparse.ArgumentError:  # it takes a value, though not this one
        return True
    return None if flag in left else not left


def name_of(options: beam_options.PipelineOptions) -> str:
    return str(options.view_as(beam_options.StandardOptions).runner or "").lower()


def is_local(options: beam_options.PipelineOptions) -> bool:
    return name_of(options) in _LOCAL_RUNNERS


def pipeline_options(
    flags: Sequence[str], threads: int | None = None
) -> beam_options.PipelineOptions:
    """The user's options, which also tell Beam's file systems how to reach object stores."""
    options = beam_options.PipelineOptions(list(flags), save_main_session=False)
    FileSystems.set_options(options)
    if is_local(options):
        # DirectRunner would first try to download Prism.
        options.view_as(beam_options.StandardOptions).runner = "FnApiRunner"
        if not any(flag.startswith("--direct_num_workers") for flag in flags):
            workers = threads or local_workers()
            options.view_as(beam_options.DirectOptions).direct_num_workers = workers
    return options


def _works_on_this_machine(options: beam_options.PipelineOptions) -> bool:
    environment = options.view_as(beam_options.PortableOptions).environment_type
    return is_local(options) or environment == "LOOPBACK" or "prism" in name_of(options)


@contextlib.contextmanager
def scratch_folder(options: beam_options.PipelineOptions, local: str) -> Iterator[str]:
    """A folder for this job alone: under --temp_location if that is given, else `local`."""
    parent = options.view_as(beam_options.GoogleCloudOptions).temp_location
    if parent is None:
        if not _works_on_this_machine(options):
            raise InputError(
                "This runner's workers need a scratch folder that they and this machine can all "
                "reach. Give --temp_location, or --environment_type=LOOPBACK to work on this one."
            )
        yield local
        return
    folder = scratch.new_shared(parent)
    if _is_dry(options):
        yield folder
        return
    ownership.mark_scratch(folder)
    try:
        yield folder
    except BaseException as error:
        from kcert.pipelines import watching

        is_left = any(isinstance(each, watching.LeftRunning) for each in (error, error.__cause__))
        if (is_left or isinstance(error, KeyboardInterrupt)) and not is_local(options):
            logging.getLogger("kcert").warning(
                "The job may still be running, so its scratch folder %s stays. Cancel it on its "
                "runner. A later job removes the folder after a week.",
                folder,
            )
        else:
            scratch.remove_shared(folder)
        raise
    scratch.remove_shared(folder)


@contextlib.contextmanager
def running(
    options: beam_options.PipelineOptions, shared: str | None = None, may_cancel: bool = True
) -> Iterator[beam.Pipeline]:
    """A pipeline that runs to its end when the block does. Workers' errors come out unwrapped.

    They come back through --temp_location, or else through `shared`, a folder that workers reach.
    An input error cancels a cluster's job, if it `may_cancel`.
    """
    relay = None if is_local(options) else _relay()
    # A local run reports its own errors, so Beam need not log them too.
    with _logging_to(relay or logging.NullHandler()):
        try:
            pipeline = beam.Pipeline(options=options)
        except ValueError as error:
            raise InputError(f"Beam refuses its options: {error}") from None
        yield pipeline
        if (errors := _folder_for_errors(options, shared)) is not None:
            failures.store_in(errors, pipeline)
        if relay is None:
            _run_here(pipeline, errors)
        else:
            _run_on_cluster(pipeline, errors, relay, may_cancel)


def _relay() -> "Relay":
    from kcert.pipelines import watching

    return watching.Relay()


def _run_here(pipeline: beam.Pipeline, errors: str | None) -> None:
    try:
        pipeline.run().wait_until_finish()
    except Exception as error:
        if cause := failures.raised_here(error) or (errors and failures.stored(errors)):
            raise cause from None
        raise
    finally:
        _remove(errors)


def _run_on_cluster(
    pipeline: beam.Pipeline, errors: str | None, relay: "Relay", may_cancel: bool
) -> None:
    from kcert.pipelines import services, watching

    options = pipeline.options
    cloud = options.view_as(beam_options.GoogleCloudOptions)
    if not cloud.job_name:
        cloud.job_name = f"kcert-{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{token_hex(3)}"
    if _is_dry(options):
        _submit(pipeline)
        raise NotRun
    service = services.of(name_of(options), options)
    watch = watching.Watch(_submit(pipeline), service, errors, relay)
    watching.LOG.info("Submitted the job %s.", cloud.job_name)
    is_stream = options.view_as(beam_options.StandardOptions).streaming  # its periods are printed
    state = watch.until_end(shows_progress=not is_stream, may_cancel=may_cancel)
    cause = failures.stored(errors) if errors and state not in _GOOD_ENDS else None
    _remove(errors)
    if cause is not None:
        raise cause
    if state == PipelineState.FAILED and watch.complaint is not None:
        watch.pass_on_messages()
        raise _failure(watch.complaint)
    if state not in _GOOD_ENDS:
        raise InputError(f"The job did not finish: its state is {state}.")


def _submit(pipeline: beam.Pipeline) -> Any:
    try:
        return pipeline.run()
    except Exception as error:
        raise failures.raised_here(error) or _failure(error) from None


def _failure(error: BaseException) -> InputError:
    return InputError(f"The job failed on its runner. {type(error).__name__}: {error}")


def _folder_for_errors(options: beam_options.PipelineOptions, shared: str | None) -> str | None:
    """A name for a folder that workers and this process can reach, if their errors need one."""
    mode = options.view_as(beam_options.DirectOptions).direct_running_mode
    if _is_dry(options) or (is_local(options) and mode == "in_memory"):
        return None
    here = tempfile.gettempdir() if _works_on_this_machine(options) else None
    parent = options.view_as(beam_options.GoogleCloudOptions).temp_location or here or shared
    return scratch.new_shared(parent) if parent else None


def _remove(errors: str | None) -> None:
    if errors is not None:
        with files.tidying():
            ownership.remove_scratch(errors)


def streaming(options: beam_options.PipelineOptions) -> beam_options.PipelineOptions:
    options.view_as(beam_options.StandardOptions).streaming = True
    return options


def require_reachable(options: beam_options.PipelineOptions, paths: Iterable[str | None]) -> None:
    """Dataflow's workers would look for a local path on their own disks."""
    for path in filter(None, paths):
        if "dataflow" in name_of(options) and not (files.is_remote(path) or _is_dry(options)):
            raise InputError(f"{path}: Dataflow's workers cannot reach it. Use a gs:// path.")


def _is_dry(options: beam_options.PipelineOptions) -> bool:
    return bool(options.view_as(beam_options.TestOptions).dry_run) and not is_local(options)


@contextlib.contextmanager
def _logging_to(handler: logging.Handler) -> Iterator[None]:
    """Give Beam's log to a handler, and ignore its Python warnings."""
    logging.getLogger().addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="apache_beam")
            yield
    finally:
        logging.getLogger().removeHandler(handler)

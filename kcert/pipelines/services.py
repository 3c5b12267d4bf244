"""A job's id, progress and cancelling, which each service offers in a way of its own."""

import collections
import json
import logging
import urllib.request
from typing import Any

from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PipelineOptions,
)

from kcert.reports.sentences import count, vertices

_TIMEOUT_SECONDS = 10


class Service:
    """A runner of which nothing is known. `result` is always the job's `PipelineResult`."""

    def locate(self, result: Any) -> tuple[str, str] | None:
        """The job's id and the address of its page, once they are known."""
        return None

    def progress(self, result: Any) -> str:
        return "it is running"

    def cancel(self, result: Any) -> bool:
        """Cancel the job if that is possible, and return whether it was."""
        return False


class Dataflow(Service):
    """Dataflow, through Beam's client."""

    def __init__(self, options: PipelineOptions) -> None:
        self._cloud = options.view_as(GoogleCloudOptions)

    def locate(self, result: Any) -> tuple[str, str] | None:
        page = f"dataflow/jobs/{self._cloud.region}/{result.job_id()}?project={self._cloud.project}"
        return result.job_id(), f"https://console.cloud.google.com/{page}"

    def progress(self, result: Any) -> str:
        totals = collections.Counter[str]()
        for counter in result.metrics().query(MetricsFilter().with_namespace("kcert"))["counters"]:
            totals[counter.key.metric.name] += counter.attempted or counter.committed or 0
        return f"{count(totals['updates'], 'update')} read, {vertices(totals['vertices'])} summed"

    def cancel(self, result: Any) -> bool:
        result.cancel()
        return True


class Flink(Service):
    """Flink, through its REST API. Make it before the job is submitted.

    Beam's job server does not tell Flink's id for a job, and has no metrics until the end. When it
    is asked to cancel, it only stops waiting, and the job runs on.
    """

    def __init__(self, master: str, name: str) -> None:
        self._url = (master if "://" in master else f"http://{master}").rstrip("/")
        self._name = name
        self._earlier = {job["jid"] for job in self._namesakes()}

    def locate(self, result: Any) -> tuple[str, str] | None:
        if (job := self._job()) is None:
            return None
        return job["jid"], f"{self._url}/#/job/running/{job['jid']}/overview"

    def progress(self, result: Any) -> str:
        """Its tasks. Flink's copies of kcert's counters come late, and lack some tasks' shares."""
        if (job := self._job()) is None:
            return "Flink does not have it yet"
        return f"{job['tasks']['finished']} of {job['tasks']['total']} tasks finished"

    def cancel(self, result: Any) -> bool:
        if (job := self._job()) is None:
            return False
        self._ask(f"/jobs/{job['jid']}?mode=cancel", "PATCH")
        return True

    def _job(self) -> Any:
        """The one new job of this name. Of two, either might be someone else's."""
        new = [job for job in self._namesakes() if job["jid"] not in self._earlier]
        return new[0] if len(new) == 1 else None

    def _namesakes(self) -> list[Any]:
        return [job for job in self._ask("/jobs/overview")["jobs"] if job["name"] == self._name]

    def _ask(self, path: str, method: str = "GET") -> Any:
        request = urllib.request.Request(self._url + path, method=method)
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as answer:
            return json.load(answer)


def of(runner: str, options: PipelineOptions) -> Service:
    """The service to which a job with these options is about to go."""
    if "dataflow" in runner:
        return Dataflow(options)
    master = options.view_as(FlinkRunnerOptions).flink_master.strip()
    if master not in ("[auto]", "[local]"):
        try:
            return Flink(master, options.view_as(GoogleCloudOptions).job_name)
        except Exception as error:  # the job server may reach it all the same
            logging.getLogger("kcert").warning(
                "%s: kcert cannot reach Flink there, to follow or cancel the job: %s", master, error
            )
    return Service()

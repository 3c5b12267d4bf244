"""A local stand-in for Dataflow's REST API, and a worker for the graphs that are staged for it.

`python -m tests.services.dataflow GRAPH` runs one on Beam's local runner, and prints its counters.
"""

import json
import subprocess
import sys
import threading
from pathlib import Path

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability import python_urns
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from werkzeug import Request, Response
from werkzeug.serving import make_server

from tests.conftest import ROOT

JOB_ID = "2026-03-02_09_00_00-1234567890"
_JOBS = "/v1b3/projects/example-project/locations/us-central1/jobs"


class StandIn:
    """It takes one job, which is in the `state` and has the `errors` that the test gives it."""

    def __init__(self):
        self.job, self.state, self.errors, self.counters = None, "RUNNING", [], []
        #: The states that the client has asked for.
        self.requested = []
        self._server = make_server("127.0.0.1", 0, Request.application(self._answer), threaded=True)
        self.url = f"http://localhost:{self._server.port}"  # Beam speaks REST to this name alone
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        self._server.shutdown()

    def work(self):
        """Run the staged graph in a process that has nothing else of the submitter's."""
        graph = self.job["environment"]["sdkPipelineOptions"]["options"]["pipelineUrl"]
        command = [sys.executable, "-m", __name__, graph]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
        if done.returncode:
            self.errors.append(done.stderr)
        else:
            self.counters = json.loads(done.stdout)

    def _answer(self, request):
        route, job = (request.method, request.path), f"{_JOBS}/{JOB_ID}"
        if route == ("POST", _JOBS):
            self.job = request.get_json()
        elif route == ("PUT", job):
            self.requested.append(request.get_json()["requestedState"])
            self.state = "CANCELLED"
        elif route == ("GET", f"{job}/messages"):
            return _json({"jobMessages": [_message(text) for text in self.errors]})
        elif route == ("GET", f"{job}/metrics"):
            return _json({"metrics": [_metric(*counter) for counter in self.counters]})
        elif route != ("GET", job):
            return Response(status=400)
        known = {name: self.job[name] for name in ("name", "clientRequestId")}
        return _json(known | {"id": JOB_ID, "currentState": f"JOB_STATE_{self.state}"})


def _json(body):
    return Response(json.dumps(body), mimetype="application/json")


def _message(text):
    time = "2026-03-02T09:00:00Z"
    return {"time": time, "messageText": text, "messageImportance": "JOB_MESSAGE_ERROR"}


def _metric(step, namespace, name, value):
    context = {"step": step, "namespace": namespace, "tentative": "true"}
    return {"name": {"origin": "user", "name": name, "context": context}, "scalar": value}


def _run(path):
    graph = beam_runner_api_pb2.Pipeline.FromString(Path(path).read_bytes())
    for environment in graph.components.environments.values():  # in place of the workers' image
        environment.urn, environment.payload = python_urns.EMBEDDED_PYTHON, b""
    result = FnApiRunner().run_via_runner_api(graph, PipelineOptions([]))
    counters = [
        (each.key.step, each.key.metric.namespace, each.key.metric.name, each.result)
        for each in result.metrics().query()["counters"]
    ]
    print(json.dumps(counters))


if __name__ == "__main__":
    _run(sys.argv[1])

"""How a job on a cluster ends, and what becomes of its scratch folder.

tests/services has Beam's own clients, for Dataflow and for Flink.
"""

import http.server
import json
import logging
import threading
from pathlib import Path

import apache_beam as beam
import pytest

from kcert import InputError
from kcert.core.errors import Halt, StorageError, UndecidedError
from kcert.pipelines import runner, services, watching


class Job(services.Service):
    """A job and its service. Like Beam's results, it raises for every end but DONE."""

    def __init__(self, monkeypatch, work):
        self._work, self._state, self.can_cancel = work, "RUNNING", True
        self.ended, self.looks = threading.Event(), threading.Semaphore(0)
        monkeypatch.setattr(watching, "POLL_SECONDS", 0.01)
        monkeypatch.setattr(watching, "GRACE_SECONDS", 0.05)
        monkeypatch.setattr(services, "of", lambda *_: self)
        monkeypatch.setattr(beam.Pipeline, "run", lambda _: self)

    def run(self, error=None, **keywords):
        """Run a pipeline whose one step raises this error when `fail` calls it."""

        def fail(_):
            raise error

        options = runner.pipeline_options(["--runner=PortableRunner", "--temp_location=temp"])
        with runner.scratch_folder(options, ""), runner.running(options, **keywords) as pipeline:
            self._step = beam.Map(fail)
            _ = pipeline | beam.Impulse() | self._step

    def fail(self):
        try:
            self._step.fn.process(0)
        except Exception as error:
            logging.getLogger("apache_beam").error("Traceback\n%s", error)

    def recover(self):
        """Fail once, and succeed when the watch has had its look at that."""
        self.fail()
        while self.looks.acquire(blocking=False):
            pass
        assert self.looks.acquire(timeout=30) and self.looks.acquire(timeout=30)
        self.end("DONE")

    def end(self, state):
        self._state = state
        self.ended.set()

    @property
    def state(self):
        if isinstance(self._state, BaseException):
            raise self._state
        return self._state

    def wait_until_finish(self):
        threading.Thread(target=self._work, args=[self], daemon=True).start()
        self.ended.wait(30)
        if self.state != "DONE":
            raise RuntimeError("a worker died")
        return self.state

    def locate(self, result):
        self.looks.release()

    def cancel(self, result):
        if self.can_cancel:
            self.end("CANCELLED")
        return self.can_cancel


@pytest.mark.parametrize(
    ("state", "raised", "words", "stays"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None, True),
        (ConnectionError("reset"), InputError, "no longer answers: reset", True),
        ("FAILED", InputError, "a worker died", False),
        ("CANCELLED", InputError, "its state is CANCELLED", False),
    ],
)
def test_scratch_stays_while_the_job_may_go_on(run, monkeypatch, state, raised, words, stays):
    with pytest.raises(raised, match=words):
        Job(monkeypatch, lambda job: job.end(state)).run()
    assert any(Path("temp").iterdir()) == stays


@pytest.mark.parametrize("error", [Halt("Line 3."), UndecidedError("Raise it.")])
def test_a_lasting_error_cancels_the_job(run, monkeypatch, error):
    job = Job(monkeypatch, Job.fail)
    with pytest.raises(type(error), match=str(error)):
        job.run(error)
    assert job.state == "CANCELLED" and not any(Path("temp").iterdir())


@pytest.mark.parametrize(("can_cancel", "may_cancel"), [(False, True), (True, False)])
def test_a_job_that_is_not_cancelled_is_left(run, monkeypatch, caplog, can_cancel, may_cancel):
    job = Job(monkeypatch, Job.fail)
    job.can_cancel = can_cancel
    with pytest.raises(Halt, match="Line 3"):
        job.run(Halt("Line 3."), may_cancel=may_cancel)
    assert job.state == "RUNNING" and "Stop it there" in caplog.text
    assert len(list(Path("temp").iterdir())) == 2  # its scratch folder, and that of its errors
    job.end("FAILED")


def test_a_fault_of_the_storage_is_left_to_the_runners_retry(run, monkeypatch, caplog, capfd):
    job = Job(monkeypatch, Job.recover)
    with caplog.at_level(logging.INFO, "kcert"):
        job.run(StorageError("f: cannot read it."))
    said = [record.getMessage() for record in caplog.records if record.name == "kcert.job"]
    assert said[0].startswith("Submitted the job kcert-")
    assert said[1:] == ["f: cannot read it. The runner may try again."]
    assert capfd.readouterr() == ("", "")


def test_an_unexpected_error_keeps_its_traceback(run, monkeypatch, caplog):
    job = Job(monkeypatch, lambda job: (job.fail(), job.end("FAILED")))
    with pytest.raises(InputError, match="failed on its runner"):
        job.run(KeyError("bug"))
    assert ("kcert.job", logging.WARNING, "Traceback\n'bug'") in caplog.record_tuples


@pytest.fixture
def flink(monkeypatch):
    """A server that lists its `jobs` as Flink does, and keeps the paths that were `cancelled`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"jobs": server.jobs}).encode())

        def do_PATCH(self):
            server.cancelled.append(self.path)
            self.do_GET()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.jobs, server.cancelled = [], []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_no_other_job_is_cancelled_for_its_name(flink):
    flink.jobs = [{"jid": "earlier", "name": "nightly"}]
    service = services.Flink(f"127.0.0.1:{flink.server_port}", "nightly")
    flink.jobs.append({"jid": "other", "name": "weekly"})
    assert not service.cancel(None)
    flink.jobs.append({"jid": "ours", "name": "nightly"})
    assert service.cancel(None)
    flink.jobs.append({"jid": "rival", "name": "nightly"})
    assert not service.cancel(None)
    assert flink.cancelled == ["/jobs/ours?mode=cancel"]

"""A local S3 server whose requests a test can count and disturb."""

import contextlib
import gzip
import logging
import socket
import threading
import uuid

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server

KEYS = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
#: An Authorization header that moto accepts.
SIGNED = "AWS4-HMAC-SHA256 Credential=a/1/us-east-1/s3/aws4_request"


class Hooked:
    """A server of a WSGI application. `hook(request, serve)` gives the answer to each request."""

    def __init__(self, app):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._app, self._server = app, make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url, self.requests, self.hook = f"http://127.0.0.1:{self._server.port}", [], None
        self._turn = threading.Lock()
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def _answer(self, environment, start):
        request = Request(environment, populate_request=False)

        def serve():
            with self._turn:  # moto does not check a condition and write in one step
                return Response.from_app(self._app, environment, buffered=True)

        self.requests.append((request.method, request.path))
        return (self.hook(request, serve) if self.hook else serve())(environment, start)


class Server(Hooked):
    """moto, with the bucket "data"."""

    def __init__(self):
        super().__init__(DomainDispatcherApplication(create_backend_app))
        self.client = boto3.client("s3", "us-east-1", endpoint_url=self.url, **KEYS)
        self.client.create_bucket(Bucket="data")

    @property
    def flags(self):
        """Beam's flags that reach it."""
        keys = ["--s3_access_key_id=test", "--s3_secret_access_key=test"]
        return ["--s3_endpoint_url", self.url, "--s3_region_name", "us-east-1", *keys]

    def names(self, prefix=""):
        found = self.client.list_objects_v2(Bucket="data", Prefix=prefix)
        return [entry["Key"] for entry in found.get("Contents", [])]

    def put(self, key, data):
        self.client.put_object(Bucket="data", Key=key, Body=data)

    def stop(self):
        self.hook = None
        for key in self.names():
            self.client.delete_object(Bucket="data", Key=key)
        self._server.shutdown()


def refusal(request, status, code="Fault"):
    request.get_data()
    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)


def hang_up(request):
    with contextlib.suppress(OSError):
        request.environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
    return Response()


def without_length(data, answer):
    """An answer in chunks, with the time of another."""
    chunked = Response(iter([data]), headers={"Last-Modified": answer.headers["Last-Modified"]})
    chunked.automatically_set_content_length = False
    return chunked


def as_cloud_storage():
    """A hook that speaks Cloud Storage's XML API, which is S3's with generations for versions.

    As Google documents, it unpacks an object with Content-Encoding: gzip for a client that does not
    accept gzip, ignoring any range and giving no length.
    """
    generations = {}

    def hook(request, serve):
        environment, path = request.environ, request.path
        wanted = request.headers.get("x-goog-if-generation-match")
        if wanted is not None and wanted != generations.get(path, "0"):
            return refusal(request, 412)
        if source := request.headers.get("x-goog-copy-source"):
            environment["HTTP_X_AMZ_COPY_SOURCE"] = source
        environment["HTTP_AUTHORIZATION"] = SIGNED
        answer = serve()
        is_packed = answer.headers.get("Content-Encoding") == "gzip"
        if is_packed and "gzip" not in request.headers.get("Accept-Encoding", ""):
            environment.pop("HTTP_RANGE", None)
            answer = without_length(gzip.decompress(serve().data), answer)
        if request.method == "PUT":
            generations[path] = str(uuid.uuid4().int % 2**60)
        elif request.method == "DELETE":
            generations.pop(path, None)
        answer.headers["x-goog-generation"] = generations.get(path, "0")
        return answer

    return hook

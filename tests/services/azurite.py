"""Azurite, Microsoft's emulator of Blob Storage, behind a server that a test can disturb."""

import base64
import contextlib
import http.client
import os

from azure.storage.blob import BlobServiceClient
from werkzeug import Request

from tests.conftest import in_background
from tests.services.s3 import Hooked

ACCOUNT, KEY = "kcert", base64.b64encode(b"a dummy key").decode()
#: The URLs of the container "data".
SPELLINGS = {
    "azfs": f"azfs://{ACCOUNT}/data",
    "az": "az://data",
    "abfss": f"abfss://data@{ACCOUNT}.dfs.core.windows.net",
    "wasbs": f"wasbs://data@{ACCOUNT}.blob.core.windows.net",
}


def running(port, *flags):
    """Azurite on loopback, for the length of a block."""
    command = ["azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", str(port), "--silent"]
    command += ["--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck", *flags]
    environment = os.environ | {"AZURITE_ACCOUNTS": f"{ACCOUNT}:{KEY}"}
    return in_background(*command, env=environment)


def connection_string(url, secret=f"AccountName={ACCOUNT};AccountKey={KEY}"):
    return f"BlobEndpoint={url}/{ACCOUNT};{secret}"


class Account(Hooked):
    """It has the containers "data" and "results". `client` is Azure's own, and has no hook."""

    def __init__(self, port):
        super().__init__(self._forward)
        self._port, self.connection_string = port, connection_string(self.url)
        direct = connection_string(f"http://127.0.0.1:{port}")
        self.client = BlobServiceClient.from_connection_string(direct)
        self._containers = {
            name: self.client.create_container(name) for name in ("data", "results")
        }

    def names(self, container="data"):
        return list(self._containers[container].list_blob_names())

    def put(self, key, data):
        self._containers["data"].upload_blob(key, data, overwrite=True)

    def stop(self):
        for container in self._containers.values():
            container.delete_container()
        self._server.shutdown()

    def _forward(self, environment, start):
        request = Request(environment, populate_request=False)
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port)) as azurite:
            body, headers = request.get_data() or None, dict(request.headers)
            azurite.request(request.method, environment["RAW_URI"], body, headers)
            answer = azurite.getresponse()
            own = ("connection", "transfer-encoding")
            start(str(answer.status), [h for h in answer.getheaders() if h[0].lower() not in own])
            return [answer.read()]

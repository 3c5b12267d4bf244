import os
import socket

import pytest
from apache_beam.io.filesystems import FileSystems

from tests.conftest import eventually
from tests.services import azurite
from tests.services.s3 import SIGNED, Server, as_cloud_storage, refusal


@pytest.fixture
def s3(monkeypatch):
    """A server that the usual variables name. No client looks for credentials elsewhere."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("GCE_METADATA_HOST", "GCE_METADATA_IP", "GCE_METADATA_ROOT"):
        monkeypatch.setenv(name, f"127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("AWS_ENDPOINT_URL", (server := Server()).url)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    FileSystems.set_options(None)
    yield server
    FileSystems.set_options(None)
    server.stop()


@pytest.fixture
def public(s3, monkeypatch, tmp_path):
    """A function that takes the credentials away, and lets only unsigned requests read."""

    def make_public(may_list):
        def hook(request, serve):
            is_allowed = (
                request.method in ("GET", "HEAD") and "Authorization" not in request.headers
            )
            if not is_allowed or ("list-type" in request.args and not may_list):
                return refusal(request, 403, "AccessDenied")
            request.environ["HTTP_AUTHORIZATION"] = SIGNED
            return serve()

        s3.hook = hook
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            monkeypatch.delenv(name)
        for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
            monkeypatch.setenv(name, str(tmp_path / name))
        monkeypatch.setenv("AWS_METADATA_ENDPOINT", s3.url)  # obstore's and deltalake's

    return make_public


@pytest.fixture(scope="session")
def azurite_port():
    """Azurite's blob service, which .ci/run installs."""
    with azurite.running(port := free_port()):
        eventually(lambda: is_listening(port))
        yield port


@pytest.fixture
def azure(azurite_port, monkeypatch):
    """An account that the usual variable names. No client looks for credentials elsewhere."""
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    for name in [name for name in os.environ if name.startswith("AZURE_")]:
        monkeypatch.delenv(name)
    account = azurite.Account(azurite_port)
    monkeypatch.setenv("AZURE_TOKEN_CREDENTIALS", "EnvironmentCredential")
    monkeypatch.setenv("AZURE_MSI_ENDPOINT", account.url)  # obstore's and deltalake's
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", account.connection_string)
    FileSystems.set_options(None)
    yield account
    FileSystems.set_options(None)
    account.stop()


@pytest.fixture
def store(request, monkeypatch):
    """The server for a scheme, and the URL of its bucket "data"."""
    if request.param in azurite.SPELLINGS:
        return request.getfixturevalue("azure"), azurite.SPELLINGS[request.param]
    server = request.getfixturevalue("s3")
    if request.param == "gs":
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
        server.hook = as_cloud_storage()
    return server, f"{request.param}://data"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

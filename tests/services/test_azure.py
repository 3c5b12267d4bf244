"""Azure's URLs and credentials, against Azurite. What all stores share is in test_object_store."""

import datetime as dt
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import igraph
import jwt
import pytest
import trustme
from apache_beam.io.filesystems import FileSystems
from azure.core.credentials import AccessToken
from azure.storage.blob import BlobServiceClient, generate_container_sas

from kcert.io.formats import lines
from kcert.io.fs import buckets, files, object_stores, spill
from tests.conftest import EXAMPLE, eventually
from tests.io.sniff.test_lake_tables import RING, Delta, links
from tests.reading import read, triangle
from tests.services.azurite import ACCOUNT, KEY, SPELLINGS, connection_string, running
from tests.services.conftest import free_port, is_listening
from tests.services.test_lakes import upload

CONNECTION = "AZURE_STORAGE_CONNECTION_STRING"


def test_a_job_from_container_to_container(run, azure, monkeypatch):
    """Beam's flags come before the environment, which here names a closed port."""
    monkeypatch.setenv(CONNECTION, connection_string(f"http://127.0.0.1:{free_port()}"))
    monkeypatch.setattr(spill, "LEAST_BYTES", 0)
    monkeypatch.setattr(lines, "SPAN_BYTES", 2000)
    graph = igraph.Graph.Full(20) + igraph.Graph.Full(20) + [(0, 20), (1, 21), (2, 22)]
    log = "".join(f"{u},{v}\n" for u, v in graph.get_edgelist())
    azure.put("logs/a.csv", log.encode())
    data, results = SPELLINGS["azfs"], f"azfs://{ACCOUNT}/results"
    flags = ["--azure_connection_string", azure.connection_string]
    job = [*flags, "--temp_location", f"{results}/temp", "--blocks", 2, "--force-sums"]

    assert run("sketch", f"{data}/logs/*.csv", "-k", 4, "-o", f"{data}/sketch", *job).status == 0
    for k in (4, 3):  # the second replaces the first, and removes its skeleton
        found = run("certify", f"{data}/sketch", "-k", k, "--json", "-o", f"{results}/out", *job)
        assert found.json["connectivity"] == graph.edge_connectivity() == 3
        assert found.json["updates"] == graph.ecount()
        assert run("verify", f"{results}/out", f"{data}/logs", *flags).status == 0
    assert run("report", f"{results}/out", *flags).status == 0
    names = [".kcert-commit", "edges.parquet", "report.html", "summary.parquet", "vertices.parquet"]
    assert azure.names("results") == [f"out/{name}" for name in names]


@pytest.mark.parametrize("scheme", SPELLINGS)
def test_each_spelling_from_the_top_of_a_container(run, azure, scheme):
    azure.put("a.csv", Path(EXAMPLE).read_bytes())
    data = SPELLINGS[scheme]
    results = data.replace("data", "results")
    for given in (data, f"{data}/", f"{data}/*.csv"):
        assert run("certify", given, "-k", 3, "--json", "-o", results).json["connectivity"] == 2
    assert run("verify", results, f"{data}/a.csv").status == 0
    run("certify", f"{data}/absent.csv", "-k", 1).refused(f"{data}/absent.csv: no such file")


def test_two_spellings_are_one_file(run, azure):
    azure.put("a.csv", Path(EXAMPLE).read_bytes())
    azfs = SPELLINGS["azfs"]
    run("certify", "az://data/a.csv", f"{azfs}/a.csv", "-k", 1).refused("twice")
    assert run("certify", "az://data/a.csv", "-k", 3, "-o", "az://data/out").status == 0
    run("certify", f"{azfs}/out/skeleton.parquet", "-k", 3, "-o", "az://data/out").refused("input")


def signature(permission):
    expiry = dt.datetime.now(dt.UTC) + dt.timedelta(hours=1)
    return generate_container_sas(ACCOUNT, "data", KEY, permission=permission, expiry=expiry)


def check_access():
    """Read and write with each of the three clients: obstore's, deltalake's and Azure's own."""
    assert read("az://data/lake/db/links") == triangle()
    bucket = object_stores.of(path := "az://data/a")
    assert bucket.replace(path, b"a", None)
    assert bucket.replace(path, None, bucket.version(path))
    assert not files.exists(path)


@pytest.mark.parametrize("way", ["key", "signature", "signature in a connection string"])
def test_credentials(run, azure, monkeypatch, way):
    Delta(links(RING))
    upload(azure, "lake")
    monkeypatch.delenv(CONNECTION)
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", f"{azure.url}/{ACCOUNT}")
    signed = connection_string(azure.url, f"SharedAccessSignature={signature('racwdl')}")
    ways = {
        "key": ("AZURE_STORAGE_ACCOUNT_KEY", KEY),
        "signature": ("AZURE_STORAGE_SAS_TOKEN", f"?{signature('racwdl')}"),
        "signature in a connection string": (CONNECTION, signed),
    }
    monkeypatch.setenv(*ways[way])
    check_access()


def test_a_token_over_https(run, azure, monkeypatch, tmp_path):
    """A stand-in gives the token. Azurite checks its audience and times, and not its signature."""
    authority, port, now = trustme.CA(), free_port(), int(time.time())
    authority.cert_pem.write_to_path(trusted := tmp_path / "authority.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    claims = {"aud": "https://storage.azure.com", "iss": "https://sts.windows.net/tenant/"}
    token = jwt.encode(claims | {"iat": now, "nbf": now, "exp": now + 3600}, "dummy" * 8)

    class Identity:
        def __init__(self, managed_identity_client_id):
            assert managed_identity_client_id == "mine"

        def get_token(self, *scopes, **_):
            return AccessToken(token, now + 3600)

    monkeypatch.setattr("kcert.io.fs.clouds.azure.DefaultAzureCredential", Identity)
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(name, str(trusted))
    endpoint = f"https://127.0.0.1:{port}/{ACCOUNT}"
    flags = {"blob_service_endpoint": endpoint, "azure_managed_identity_client_id": "mine"}
    with running(port, "--oauth", "basic", "--cert", "server.pem", "--key", "server.pem"):
        eventually(lambda: is_listening(port))
        container = BlobServiceClient(endpoint, KEY).create_container("data")
        Delta(links(RING))
        upload(SimpleNamespace(put=container.upload_blob), "lake")
        FileSystems.set_options(flags)  # as a worker has them
        check_access()


def test_a_large_blob_goes_in_blocks(azure, monkeypatch):
    monkeypatch.setattr(buckets, "_MOST_PUT_BYTES", 1000)
    monkeypatch.setattr(buckets, "PART_BYTES", 1000)
    files.write_bytes("az://data/a", data := bytes(range(251)) * 10)
    assert azure.client.get_blob_client("data", "a").download_blob().readall() == data
    assert azure.requests.count(("PUT", f"/{ACCOUNT}/data/a")) == 4


def test_what_cannot_be_reached_is_named(run, azure, monkeypatch):
    def refused(url, *fragments, flags=()):
        result = run("certify", url, "-k", 1, *flags)
        result.refused(*fragments)
        assert len(result.err.splitlines()) == 1, result.err
        return result.err

    azure.put("a.csv", b"1,2\n")
    refused("az://absent/a.csv", "az://absent/a.csv", "no such container")
    refused(f"azfs://{ACCOUNT}", "names no container", "azfs://ACCOUNT/CONTAINER/PATH")
    refused("azfs://other/data/a.csv", "account other", f"that of {ACCOUNT}")
    monkeypatch.setenv(CONNECTION, azure.connection_string.replace(KEY, "d3Jvbmc="))
    refused("az://data/a.csv", "az://data/a.csv", "403 Forbidden")
    monkeypatch.setenv(CONNECTION, azure.connection_string.replace(KEY, "no key!"))
    assert "no key!" not in refused("az://data/a.csv", "az://data", "not valid")
    secret = f"SharedAccessSignature={signature('rl')}"
    monkeypatch.setenv(CONNECTION, connection_string(azure.url, secret))
    assert "sig=" not in refused("az://data/a.csv", "403", flags=["-o", "az://data/out"])
    monkeypatch.setenv(CONNECTION, "nonsense")
    refused("az://data/a.csv", "az://data", "Connection string")
    monkeypatch.delenv(CONNECTION)
    refused("az://data/a.csv", "names no account", CONNECTION)


def test_a_process_with_no_credentials_or_no_extra_says_so_in_one_line(azure, monkeypatch):
    monkeypatch.delenv(CONNECTION)
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", f"https://127.0.0.1:{free_port()}/{ACCOUNT}")
    for first, said in [("", "no credentials"), ("sys.modules['azure'] = None", "kcert[azure]")]:
        code = f"import sys\n{first}\nfrom kcert.cli.main import main\nsys.exit(main())"
        command = [sys.executable, "-c", code, "certify", "az://data/a.csv", "-k", "1"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
        assert said in done.stderr

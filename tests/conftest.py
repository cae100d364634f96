import os
import socket
import subprocess
import uuid
from contextlib import suppress

import httpx
import pytest
from hypothesis import HealthCheck, settings

from tests.support import need, wait_for

# Tests run side by side, so each keeps to one thread.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def s3_server():
    """Start moto's S3 server on loopback, with a bucket named "campaigns"."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [need("moto_server"), "-H", "127.0.0.1", "-p", str(port)]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    url = f"http://127.0.0.1:{port}"

    def make_bucket():
        with suppress(httpx.TransportError):
            return httpx.put(f"{url}/campaigns", trust_env=False, timeout=60).is_success

    try:
        wait_for(make_bucket)
        yield url
    finally:
        server.kill()
        server.wait()


@pytest.fixture
def s3_store(s3_server, monkeypatch, tmp_path):
    """Return the URL of a store that does not exist yet."""
    monkeypatch.chdir(tmp_path)
    for name, value in {
        "AWS_ENDPOINT_URL": s3_server,
        "AWS_ACCESS_KEY_ID": "key-for-tests",
        "AWS_SECRET_ACCESS_KEY": "secret-for-tests",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    return f"s3://campaigns/{uuid.uuid4().hex}/study.zarr"


@pytest.fixture(params=["local", "s3"])
def any_store(request, tmp_path):
    """Run a test once for each storage backend."""
    if request.param == "s3":
        return request.getfixturevalue("s3_store")
    return str(tmp_path / "study.zarr")

"""What the tests of several kinds of cluster share."""

import json
import socket
import ssl
from contextlib import suppress

import httpx
import numpy as np
import psutil
from typer.testing import CliRunner

import gosa_dist as gosa
from gosa_dist._cli.app import app
from tests.support import wait_for


def command(*words):
    """Run the command line in this process."""
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def table(**keys):
    return "\n".join(["[cluster]", *(f"{k} = {json.dumps(v)}" for k, v in keys.items()), ""])


def while_running(process, condition):
    """Wait for a condition that cannot come true once the process has ended."""
    found = wait_for(lambda: process.poll() is not None or condition())
    assert process.poll() is None, f"{process.args} ended with status {process.returncode}"
    return found


def status(store):
    """Return a store's status, or None while it is being made."""
    with suppress(gosa.InputError):
        return gosa.Campaign.open(store).status(verify=False)
    return None


def note(store):
    return getattr(status(store), "note", "")


def done(store):
    return getattr(status(store), "done", 0)


def assert_plane(store):
    """Check every run of the model a + 2 b."""
    runs = gosa.Campaign.open(store).runs()
    np.testing.assert_allclose(runs.y, runs.inputs.values @ [1, 2], equal_nan=False)


def listeners(process):
    return [c.laddr for c in process.net_connections("tcp") if c.status == psutil.CONN_LISTEN]


def assert_closed(process):
    """A scheduler or worker has two ports on loopback: TLS for key holders, and no web page."""
    found = listeners(process)
    assert [address.ip for address in found] == ["127.0.0.1"] * 2
    answers = []
    for _, port in found:
        try:
            page = httpx.get(f"http://127.0.0.1:{port}/health", trust_env=False, timeout=60)
            answers.append(str(page.status_code))
        except httpx.TransportError:
            _assert_wants_keys(port)
            answers.append("TLS")
    assert sorted(answers) == ["404", "TLS"]


def _assert_wants_keys(port):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    # With TLS 1.3 a refusal comes after the handshake. Dask greets whoever it lets in.
    with (
        context.wrap_socket(socket.create_connection(("127.0.0.1", port), 60)) as stream,
        suppress(ssl.SSLError, ConnectionResetError),
    ):
        assert not stream.recv(1)


def files_with(folder, text):
    return [p for p in folder.rglob("*") if p.is_file() and text.encode() in p.read_bytes()]

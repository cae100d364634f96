"""Version 1.0 of the UM-Bridge protocol, with a time limit on each request.

The project's own Python client has no limits, and cannot tell a server that is down from a
model that fails.
"""

import http.client
import json
import os
import re
import signal
import socket
import ssl
from base64 import b64encode
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from gosa_dist._errors import suggest
from gosa_dist._models.runner.job import Fault
from gosa_dist._models.runner.readers.reader import MAX_JSON

LOGIN = "UMBRIDGE_AUTH"
"""The variable that holds "user:password"."""

_CONNECT = 10.0
_NOT_JSON = re.compile(rb"(?<=[\[,\s])(-?)(nan|inf)(?=\s*[\],])")  # as Python's server writes them


class Away(Exception):
    """The server gave no answer. `begun` says whether it may have started on the request."""

    def __init__(self, cause: str, begun: bool = False) -> None:
        super().__init__(cause)
        self.begun = begun


class Late(Exception):
    """A request's time is up."""


class Served(NamedTuple):
    """A model as its server describes it."""

    name: str
    inputs: list[int]
    outputs: list[int]


class Server:
    """One server, for a process's main thread. It follows no redirect, and uses no proxy."""

    def __init__(self, url: str, config: dict[str, Any]) -> None:
        self.url, self._parts, self._config = url, urlsplit(url), config
        self._tls = ssl.create_default_context() if self._parts.scheme == "https" else None
        self._headers = {"Content-Type": "application/json"}
        if login := os.environ.get(LOGIN):
            self._headers["Authorization"] = f"Basic {b64encode(os.fsencode(login)).decode()}"

    def look_up(self, name: str | None, seconds: float) -> Served:
        """Return the model of this name, or the only one. Its faults are all fatal."""
        try:
            with _within(seconds):
                return self._look_up(name)
        except Late:
            raise Away(f"no answer within {seconds:g} s") from None
        except Fault as fault:
            if fault.fatal:
                raise
            raise self.refusal(
                f"cannot describe its model: {fault.reason}. {fault.detail} Check model.config"
            ) from None

    def evaluate(self, name: str, vectors: list[list[float]], seconds: float | None) -> Any:
        """Return the reply's output, unchecked."""
        with _within(seconds):
            request = {"name": name, "input": vectors, "config": self._config}
            return self._ask("Evaluate", request).get("output")

    def refusal(self, what: str) -> Fault:
        """Return the fault that stops a campaign, and fails no run."""
        end = "" if what.endswith((".", "?")) else "."
        return Fault(f"The UM-Bridge server at {self.url} {what}{end}", fatal=True)

    def _look_up(self, name: str | None) -> Served:
        try:
            info = self._ask("Info")
        except Fault as fault:
            if fault.fatal:
                raise
            info = {}
        names = info.get("models")
        if info.get("protocolVersion") != 1.0 or not isinstance(names, list):
            raise self.refusal("does not speak UM-Bridge's protocol 1.0. Check the URL")
        names = [f"{each!s:.200}" for each in names]
        if name is None and len(names) == 1:
            name = names[0]
        if name is None or name not in names:
            what = f"{len(names)} models" if name is None else f"no model {name!r}"
            hint = suggest(name or "", names) if names else "Start it with one"
            raise self.refusal(f"has {what}. Set model.name. {hint}")
        support = self._ask("ModelInfo", {"name": name}).get("support")
        if not (isinstance(support, dict) and support.get("Evaluate")):
            raise self.refusal(f"does not support Evaluate for {name!r}. Name another model")
        request = {"name": name, "config": self._config}
        inputs: Any = self._ask("InputSizes", request).get("inputSizes")
        outputs: Any = self._ask("OutputSizes", request).get("outputSizes")
        for sizes in (inputs, outputs):
            if not (isinstance(sizes, list) and all(type(n) is int and n >= 0 for n in sizes)):
                raise self.refusal(f"gives no list of sizes for {name!r}. Mend the server")
        return Served(name, inputs, outputs)

    def _ask(self, route: str, request: dict[str, Any] | None = None) -> dict[str, Any]:
        status, data = self._exchange(route, request)
        if status in (429, 502, 503):
            raise Away(f"HTTP status {status}", begun=status == 502)
        if status in (401, 403, 407):
            raise self.refusal(
                f"refuses the login (HTTP status {status}). Set {LOGIN} to USER:PASSWORD"
            )
        reply = _parse(data)
        if isinstance(error := reply.get("error"), dict):
            kind, message = f"{error.get('type')!s:.60}", f"{error.get('message')!s:.1000}"
            if kind in ("ModelNotFound", "UnsupportedFeature"):
                raise self.refusal(f"reports {kind}: {message.rstrip('.')}. Check model.name")
            raise Fault(f"the server reported {kind}", message)
        if 300 <= status < 400 or status in (404, 405):
            raise self.refusal(f"answers /{route} with HTTP status {status}. Check the URL")
        if status != 200:
            text = data[:1000].decode(errors="replace").strip()
            raise Fault(
                f"the server answered with HTTP status {status}",
                f"{text}\nThe server's own log may say more.",
            )
        return reply

    def _exchange(self, route: str, request: dict[str, Any] | None) -> tuple[int, bytes]:
        host, begun = self._parts.netloc, False
        connection = (
            http.client.HTTPSConnection(host, timeout=_CONNECT, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(host, timeout=_CONNECT)
        )
        method, body = ("GET", None) if request is None else ("POST", json.dumps(request).encode())
        try:
            with closing(connection):
                connection.connect()
                _wait_while_alive(connection.sock)
                begun = True
                connection.request(method, f"{self._parts.path}/{route}", body, self._headers)
                response = connection.getresponse()
                data = response.read(MAX_JSON + 1)
                if len(data) > MAX_JSON:
                    raise Fault(f"the server's reply is over the limit of {MAX_JSON // 10**6} MB")
                if response.length:
                    raise Away("its reply broke off", begun)
                return response.status, data
        except ssl.SSLCertVerificationError as error:
            raise self.refusal(
                f"has a certificate that is not trusted ({error.verify_message}). "
                "For a private authority, name its certificate in SSL_CERT_FILE"
            ) from None
        except OSError as error:
            raise Away(error.strerror or str(error), begun) from None
        except http.client.HTTPException as error:
            raise Away(f"its reply is not HTTP: {type(error).__name__}", begun) from None


def _wait_while_alive(link: socket.socket) -> None:
    """Wait as long as a run takes, but notice within minutes that the server's machine is gone."""
    link.settimeout(None)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 60), ("TCP_KEEPINTVL", 30)):
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _parse(data: bytes) -> dict[str, Any]:
    """Return the reply's object, or an empty one."""
    words = {b"nan": b"NaN", b"inf": b"Infinity"}
    try:
        reply = json.loads(_NOT_JSON.sub(lambda m: m[1] * (m[2] == b"inf") + words[m[2]], data))
    except (ValueError, RecursionError):
        return {}
    return reply if isinstance(reply, dict) else {}


@contextmanager
def _within(seconds: float | None) -> Iterator[None]:
    """Raise `Late` after so long. A socket's timeout would not bound a reply that trickles in."""

    def ring(*_: object) -> None:
        raise Late

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, min(seconds or 0, 1e8))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)

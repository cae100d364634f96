"""Starting and stopping the service."""

import asyncio
import ipaddress
import logging
import signal
import socket
import ssl
from contextlib import suppress
from dataclasses import replace

import uvicorn

from gosa_dist._engine.clusters import anchored, choose_cluster
from gosa_dist._errors import GosaError, InputError
from gosa_dist._service.access import take_token
from gosa_dist._service.app import make_app
from gosa_dist._service.root import Root
from gosa_dist._service.service import Service
from gosa_dist._service.settings import Settings

_log = logging.getLogger(__package__)


def serve(settings: Settings) -> None:
    """Serve until a signal comes, and then stop the drivers."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    _log.setLevel(logging.INFO)
    _check_tls(settings)
    settings = replace(settings, cluster=anchored(settings.cluster))
    cluster = choose_cluster(settings.cluster, {}, None, settings.workers)
    root = Root(settings.root)
    listener = _listen(settings)
    app = make_app(take_token(root.path))
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_keep_alive=30,
        timeout_graceful_shutdown=3,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
    )
    service = app.state.service = Service(root, settings)
    _log.info("The cluster is %s", cluster.describe().partition("\n")[0])
    _log.info("Serving %s at %s", root.path, _url(listener, settings))
    try:
        # Once it has shut down, uvicorn passes on the signal that stopped it.
        with suppress(KeyboardInterrupt):
            asyncio.run(_run(uvicorn.Server(config), listener, service))
    finally:
        service.supervisor.close()


async def _run(server: uvicorn.Server, listener: socket.socket, service: Service) -> None:
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, server.handle_exit)
    service.supervisor.tend()
    tending = asyncio.create_task(service.keep_going())
    try:
        await server.serve([listener])
    finally:
        tending.cancel()
        await asyncio.wait([tending])


def _check_tls(settings: Settings) -> None:
    if settings.tls_cert is None:
        if settings.tls_key:
            raise InputError("--tls-key needs --tls-cert. Give both.")
        return
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"The certificate and its key cannot be loaded ({error.strerror}). Give --tls-cert and "
            "--tls-key PEM files that belong together, the key without a passphrase."
        ) from None


def _listen(settings: Settings) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
        # With its protocol named, asyncio turns off Nagle's delay on each connection.
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except (OSError, UnicodeError) as error:
        raise GosaError(
            f"Cannot listen on {settings.host}, port {settings.port}: {error}. "
            "Choose another --host or --port."
        ) from None
    if not (ipaddress.ip_address(listener.getsockname()[0]).is_loopback or settings.tls_cert):
        _log.warning(
            "Warning: without TLS the token crosses the network in the clear, and whoever has it "
            "can run code here. Give --tls-cert and --tls-key, or put a TLS proxy in front."
        )
    return listener


def _url(listener: socket.socket, settings: Settings) -> str:
    host, port = listener.getsockname()[:2]
    scheme = "https" if settings.tls_cert else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

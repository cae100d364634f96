"""gosa serve: the long-running service."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gosa_dist._errors import require

_CLUSTER = (
    "For every campaign: a kind such as local (the default), a scheduler's address, "
    "a scheduler file (.json), or a .toml file with a cluster section."
)


def serve(
    root: Annotated[Path, Option(metavar="DIR", help="Where the campaigns are kept.")],
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8780,
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    cluster: Annotated[str | None, Option(metavar="WHERE", help=_CLUSTER)] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="In place of the cluster's key workers.")
    ] = None,
    max_running: Annotated[
        int, Option(metavar="N", min=1, help="Campaigns at once. The rest queue.")
    ] = 2,
    max_runs: Annotated[int, Option(metavar="N", min=2, help="Runs in one campaign.")] = 10**8,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="Serve HTTPS (PEM).")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Run campaigns for clients. Whoever has the token can run code as this user."""
    for module in ("fastapi", "uvicorn"):
        require(module, "service")
    from gosa_dist._service import server
    from gosa_dist._service.settings import Settings

    server.serve(
        Settings(root, host, port, cluster, workers, max_running, max_runs, tls_cert, tls_key)
    )

"""Temporary TLS keys for Dask's SSHCluster, which passes its settings on a command line.

Others can read a command line, so it gets only a path. The keys go through SSH into a private
folder on each host, which is removed when that connection ends, however it ends.
"""

import secrets
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Security
from distributed.utils import LoopRunner, sync

from gosa_dist._engine.clusters.keys import as_pem
from gosa_dist._errors import GosaError, InputError, require

# Two names may be one host, or share /tmp. Then the folder is there, and ours.
_KEEP = """umask 077
mkdir {0} 2>/dev/null || {{ test -O {0} && test ! -L {0}; }} || exit
trap 'rm -rf {0}' EXIT
trap exit HUP INT TERM PIPE
sed '/END PRIVATE KEY/q' >{0}/$$ && mv {0}/$$ {0}/keys.pem && echo kept && cat >/dev/null
"""


@contextmanager
def share_keys(options: dict[str, Any]) -> Iterator[Security]:
    """Put keys on the hosts of these `SSHCluster` options, and name them in Dask's settings."""
    asyncssh = require("asyncssh", "ssh")
    hosts, logins = options.get("hosts"), options.get("connect_options") or {}
    if not (isinstance(hosts, list) and hosts):
        raise InputError("cluster.options.hosts: list the scheduler's host, then the workers'.")
    logins = logins if isinstance(logins, list) else [logins] * len(hosts)
    security, folder = Security.temporary(), f"/tmp/gosa-keys-{secrets.token_hex(12)}"
    connections, keepers = [], []

    async def send() -> None:
        for host, login in zip(hosts, logins, strict=True):
            connections.append(await asyncssh.connect(host, **login))
            command = shlex.join(["sh", "-c", _KEEP.format(folder)])
            keepers.append(await connections[-1].create_process(command))
            keepers[-1].stdin.write(as_pem(security))
            while (line := await keepers[-1].stdout.readline()) != "kept\n":
                if not line:
                    raise GosaError(f"The TLS keys could not be written to /tmp on {host}.")

    async def take_back() -> None:
        for keeper in keepers:
            if not keeper.is_closing():
                keeper.stdin.write_eof()
        try:
            for keeper in keepers:
                await keeper.wait(timeout=10)
        except (OSError, asyncssh.Error):
            pass  # the host is gone
        for connection in connections:
            connection.close()

    keys = f"{folder}/keys.pem"
    settings = {"require-encryption": True, "default-scheme": "tls", "tls.ca-file": keys}
    for role in ("scheduler", "worker", "client"):
        settings |= {f"tls.{role}.cert": keys, f"tls.{role}.key": keys}
    runner = LoopRunner()
    runner.start()
    try:
        sync(runner.loop, send)
        with dask.config.set({f"distributed.comm.{k}": value for k, value in settings.items()}):
            yield security
    finally:
        sync(runner.loop, take_back)
        runner.stop()

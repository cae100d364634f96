"""SeaweedFS, a real S3 server that keeps its objects when it is stopped. All on loopback."""

import json
import subprocess
from contextlib import contextmanager, suppress

from gosa_dist._store.blobs import StorageError
from gosa_dist._store.store import open_blobs
from tests.support import free_ports, need, wait_for

PARTS = ("master", "volume", "filer", "s3")
KEYS = {"accessKey": "key-for-tests", "secretKey": "secret-for-tests"}


class Seaweed:
    """Its first write makes the bucket "campaigns"."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        user = {"name": "tests", "credentials": [KEYS], "actions": ["Admin"]}
        (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
        names = [f"{part}.port{kind}" for part in PARTS for kind in ("", ".grpc")]
        options = dict(zip(names, free_ports(len(names)), strict=True))
        self._filer = f"127.0.0.1:{options['filer.port']}.{options['filer.port.grpc']}"
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{options['s3.port']}",
            "AWS_ACCESS_KEY_ID": KEYS["accessKey"],
            "AWS_SECRET_ACCESS_KEY": KEYS["secretKey"],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "127.0.0.1",
        }
        options |= {"dir": ".", "ip": "127.0.0.1", "ip.bind": "127.0.0.1"}
        options |= {"s3": "true", "s3.ip.bind": "127.0.0.1", "s3.config": "s3.json"}
        options |= {"s3.port.iceberg": 0, "s3.localSocket": "s3", "filer.localSocket": "filer"}
        options |= {"master.telemetry": "false", "master.electionTimeout": "1s"}
        options |= {"master.volumeSizeLimitMB": 16, "volume.max": 32, "volume.preStopSeconds": 0}
        options |= {"volume.minFreeSpace": "100MiB"}
        self._command = [need("weed"), "server", *(f"-{k}={v}" for k, v in options.items())]

    def start(self):
        """Return once it takes a write. `environment` must be in force."""
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self._command, cwd=self.folder, stdout=log, stderr=log)

        def is_up():
            assert self.process.poll() is None, (self.folder / "log").read_text()[-3000:]
            with suppress(StorageError):
                open_blobs("s3://campaigns/probe").put("up", b"1")
                return True

        wait_for(is_up)

    def stop(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def mounted(self, path):
        """Serve a network file system at `path`, through FUSE."""
        path.mkdir()
        options = {"filer": self._filer, "filer.path": "/files", "dir": path, "cacheDir": "."}
        command = [need("weed"), "mount", *(f"-{k}={v}" for k, v in options.items())]
        with (self.folder / "mount.log").open("a") as log:
            client = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        try:
            wait_for(path.is_mount)
            yield path
        finally:
            client.terminate()
            client.wait()

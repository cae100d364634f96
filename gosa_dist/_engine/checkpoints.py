"""Where the runs of a store keep their checkpoints, and clearing those that are spent."""

import re
from contextlib import suppress
from pathlib import Path

from gosa_dist._engine.outstanding import status_of
from gosa_dist._models.local import digest
from gosa_dist._models.runner.folders import remove
from gosa_dist._store.layout import DONE
from gosa_dist._store.store import Store


def own_folder(store: Store) -> Path:
    """Return a work folder that no other store has. Those on S3 may share a name."""
    if "://" not in store.url:
        return store.work_folder
    return store.work_folder / digest(store.url.encode())[:8]


def clear_checkpoints(store: Store) -> None:
    """While no run is under way: remove the lasting folders of runs that are done."""
    home = own_folder(store) / "running"
    with suppress(OSError):
        for path in list(home.iterdir()):
            run = re.match(r"run-(\d{1,18})-[\da-f]{16}", path.name)
            if run and status_of(store, int(run[1])) == DONE:
                remove(str(path))
                path.unlink(missing_ok=True)
        home.rmdir()

"""How the server starts a process of its own package."""

import json
import sys

_START = (
    "import atexit, gc, json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "atexit.register(gc.freeze); "  # for a quick exit
    "from gosa_dist._service.{} import main; main(**json.loads(sys.argv[2]))"
)


def command(module: str, **arguments: object) -> list[str]:
    """Call a module's `main`. The child imports from where the server does, never from uploads."""
    path = json.dumps([str(entry) for entry in sys.path if entry])
    return [sys.executable, "-P", "-c", _START.format(module), path, json.dumps(arguments)]

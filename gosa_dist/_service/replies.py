"""The service's answers as HTTP responses."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from starlette.responses import Response, StreamingResponse

from gosa_dist._service.wire import Refusal, describe_error, http_status


def json_reply(body: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """ASCII only, as a simulator's output may hold what UTF-8 cannot."""
    return Response(json.dumps(body), status, headers, "application/json")


def error_reply(error: Exception, headers: Mapping[str, str] | None = None) -> Response:
    warned = error.warned if isinstance(error, Refusal) else []
    return json_reply({**describe_error(error), "warnings": warned}, http_status(error), headers)


def file_reply(path: Path, kind: str, headers: Mapping[str, str] | None = None) -> Response:
    """Send a scratch file. It is unlinked first, so it goes however the transfer ends."""
    file, size = path.open("rb"), path.stat().st_size
    path.unlink()

    def chunks() -> Iterator[bytes]:
        with file:
            while chunk := file.read(2**20):
                yield chunk

    return StreamingResponse(chunks(), 200, {"content-length": str(size), **(headers or {})}, kind)

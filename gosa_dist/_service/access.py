"""The token, and the gate that every request passes before its body is read."""

import hmac
import logging
import os
import secrets
from collections.abc import Collection
from pathlib import Path

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gosa_dist._errors import InputError
from gosa_dist._service import limits
from gosa_dist._service.replies import error_reply
from gosa_dist._service.wire import Refusal, check_token

_log = logging.getLogger(__package__)
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
]


def take_token(root: Path) -> str:
    """Return the token. It leaves the environment, so no child process inherits it."""
    if given := os.environ.pop("GOSA_TOKEN", "").strip():
        _log.info("The token is that of GOSA_TOKEN.")
        if len(given) < 16:
            _log.warning("Warning: a token this short can be guessed. Use 16 characters or more.")
        return check_token(given, "GOSA_TOKEN")
    path = root / "token"
    if not path.exists() or not path.stat().st_size:
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_hex(24) + "\n")
            file.flush()
            os.fsync(file.fileno())
    if path.stat().st_mode & 0o077:
        raise InputError(
            f"Other users can read or change the token in {path}. Delete the file to get a new "
            "token or, if it is still secret, chmod 600 it."
        )
    _log.info("The token is in %s", path)
    return check_token(path.read_text(errors="replace").strip(), str(path))


class Gate:
    """Closed unless a path is named as public, so a new route cannot be left open."""

    def __init__(self, app: ASGIApp, token: str, public: Collection[str], upload: str) -> None:
        self._app, self._token, self._public, self._upload = app, token.encode(), public, upload

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        limit = limits.UPLOAD_BYTES if scope["path"] == self._upload else limits.BODY_BYTES
        received = 0

        async def receive_counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        app = self._app
        if scope["path"] not in self._public and not self._admits(headers):
            app = error_reply(
                Refusal(401, "The token is missing or wrong. Send Authorization: Bearer TOKEN."),
                {"www-authenticate": "Bearer"},
            )
        elif int(headers.get("content-length", 0)) > limit:
            app = error_reply(Refusal(413, _too_large(limit)))
        await app(scope, receive_counted, send_marked)

    def _admits(self, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), self._token)
        return matches and scheme.lower() == "bearer"


def _too_large(limit: int) -> str:
    return f"The request is over the limit of {limit // 10**6} MB. Send less."

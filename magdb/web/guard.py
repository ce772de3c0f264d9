"""What is checked before a request is looked at: its host, origin, token and size, and how busy we are."""

import hmac
import ipaddress
import re
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from magdb.web import limits

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """`hosts` are the names besides loopback's by which clients may call us."""

    def __init__(self, app: ASGIApp, token: str | None, hosts: Collection[str]) -> None:
        self._app, self._token, self._hosts = app, token, {host.lower() for host in hosts}
        self._running = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path, received = scope["path"], 0
        is_open = path in ("/", "/health") or path.startswith("/static/")  # these hold no data
        most = limits.UPLOAD_BYTES if path.endswith("/edges") else limits.BODY_BYTES
        too_big = f"The body is larger than the limit of {most:,} bytes."

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise HTTPException(413, too_big)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        refusal = self._stranger(headers) or (None if is_open else self._unwelcome(headers))
        if not refusal and int(headers.get("content-length") or 0) > most:
            refusal = JSONResponse({"detail": too_big}, 413)
        if refusal:
            return await refusal(scope, receive, with_headers)
        self._running += not is_open
        try:
            await self._app(scope, counting, with_headers)
        finally:
            self._running -= not is_open

    def _stranger(self, headers: Headers) -> JSONResponse | None:
        """Another site's page can make a browser call us, also under a name that it points at our address."""
        authority = headers.get("host", "").lower()
        name = re.sub(r":[0-9]*$", "", authority).strip("[]")
        if not (is_loopback(name) or name in self._hosts):
            return JSONResponse({"detail": "This Host is not one of ours. List it in MAGDB_HOSTS."}, 403)
        if headers.get("origin", f"http://{authority}").lower() not in (
            f"http://{authority}",
            f"https://{authority}",
        ):
            return JSONResponse({"detail": "Requests from another Origin are refused."}, 403)
        return None

    def _unwelcome(self, headers: Headers) -> JSONResponse | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self._token and not (
            scheme.lower() == "bearer" and hmac.compare_digest(given.encode("latin-1"), self._token.encode())
        ):
            return JSONResponse({"detail": "Send MAGDB_TOKEN as a bearer token."}, 401, {"WWW-Authenticate": "Bearer"})
        if self._running >= limits.REQUESTS:
            return JSONResponse(
                {"detail": f"The limit of {limits.REQUESTS} requests at once is reached."},
                429,
                {"Retry-After": "1"},
            )
        return None

"""Keeping other sites out, though they run in the same browser."""

import re
import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; media-src 'self' blob:; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PAGE = re.compile(r"(/projects/[^/]+)?/(project|recording)?")


class Guard:
    """Middleware that refuses requests for another host or from another site.

    `host` is the name that the server was given, and `private` says that it is a loopback address.
    """

    def __init__(self, app: ASGIApp, host: str, private: bool) -> None:
        self._app, self._private = app, private
        own = () if private else (socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = {name.lower() for name in ("localhost", host, *own)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self.refusal(Headers(scope=scope), scope["path"])
        app = JSONResponse({"error": refusal}, 403) if refusal else self._app
        await app(scope, receive, send_guarded)

    def refusal(self, headers: Headers, path: str) -> str | None:
        host = headers.get("host", "")
        if not self._is_ours(host):
            return "the Host is not this server; use the address that kws printed"
        elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        own = f"http://{host}", f"https://{host}"  # a proxy may encrypt
        # A link may lead to a page from anywhere.
        if headers.get("origin", own[0]) not in own or (elsewhere and not _PAGE.fullmatch(path)):
            return "the request has another Origin; only this server's own page may use it"
        return None

    def _is_ours(self, host: str) -> bool:
        """Tell whether a Host header names this server.

        Another site can point a name of its own at this server, but not a number.
        Any port will do, as it may have been forwarded.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ip_address(name).is_loopback or not self._private
        except ValueError:
            return False

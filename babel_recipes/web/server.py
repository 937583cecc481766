"""Listening on a port."""

import errno
import socket
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import uvicorn

from babel_recipes.web.api import make_app
from babel_recipes.web.guard import Guard
from babel_recipes.web.service import IndexService
from kws.base.errors import InputError
from kws.review.verdicts import verdict_file


class NoUsers(InputError):
    """Other computers would reach an index that has no users."""


class PageServer:
    """Serves the page. Once made, it has opened the index and holds the port; requests wait until it runs."""

    def __init__(self, index: Path, verdicts: Path | None, host: str, port: int) -> None:
        self.verdict_file = verdicts or verdict_file(index)
        service = IndexService(index, self.verdict_file)
        self.has_users = bool(service.users.all())
        self._socket = _listen(host, port)
        address, port = self._socket.getsockname()[:2]
        self.is_private = ip_address(address).is_loopback
        if not (self.is_private or self.has_users):
            self._socket.close()
            raise NoUsers(
                f"with --host {host}, anyone on the network could listen, as the index has no users"
            )
        name = "localhost" if ip_address(address).is_unspecified else host
        self.url = f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
        app = Guard(make_app(service, self.is_private), host, self.is_private)
        self._server = uvicorn.Server(
            uvicorn.Config(app, lifespan="off", ws="none", log_config=None, timeout_graceful_shutdown=5)
        )

    def run(self) -> None:
        """Answer requests until Ctrl-C or `stop`."""
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():  # often an unset shell variable, and it would mean every address
        raise InputError("--host is empty; give an address of this computer, such as 127.0.0.1")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            problem = f"port {port} is in use, perhaps by another `kws serve`; choose another with --port"
        else:
            problem = f"cannot listen on {host}, port {port} ({error}); check --host and --port"
        raise InputError(problem) from None
    # Or each answer's body would wait 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

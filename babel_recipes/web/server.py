"""Listening on a port."""

import errno
import socket
from contextlib import suppress
from ipaddress import ip_address

import uvicorn

from babel_recipes.projects.jobs import Jobs
from babel_recipes.web.api import make_app
from babel_recipes.web.guard import Guard
from babel_recipes.web.home import Home
from babel_recipes.web.service import IndexService
from kws.base.errors import InputError


class NoUsers(InputError):
    """Other computers would reach an index that has no users."""


class PortInUse(InputError):
    """Another program listens there."""


class PageServer:
    """Serves an index, a project or a folder of projects. It holds the port; requests wait until it runs."""

    def __init__(self, served: IndexService | Home, host: str, port: int) -> None:
        has_users = isinstance(served, IndexService) and bool(served.users.all())
        self._served, self._socket = served, _listen(host, port)
        address, port = self._socket.getsockname()[:2]
        self.is_private = ip_address(address).is_loopback
        if not (self.is_private or has_users):
            self._socket.close()
            raise NoUsers(
                f"with --host {host}, anyone on the network could listen, as the index has no users"
            )
        name = "localhost" if ip_address(address).is_unspecified else host
        self.url = f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
        app = Guard(
            served if isinstance(served, Home) else make_app(served, self.is_private), host, self.is_private
        )
        self._server = uvicorn.Server(
            uvicorn.Config(app, lifespan="off", ws="none", log_config=None, timeout_graceful_shutdown=5)
        )

    def run(self) -> None:
        """Answer requests until Ctrl-C or `stop`. Work that the last server left goes on meanwhile."""
        try:
            for jobs in self._jobs():
                with suppress(InputError):  # the project's own page shows it
                    jobs.state()
            with self._socket, suppress(KeyboardInterrupt):
                self._server.run([self._socket])
        finally:
            for jobs in self._jobs():
                jobs.suspend()

    def _jobs(self) -> list[Jobs]:
        services = self._served.services if isinstance(self._served, Home) else [self._served]
        return [service.jobs for service in services if service.jobs]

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
            raise PortInUse(problem) from None
        raise InputError(f"cannot listen on {host}, port {port} ({error}); check --host and --port") from None
    # Or each answer's body would wait 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

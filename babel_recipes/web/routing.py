"""Routes that say who may use them. A handler reaches the index only as its visitor may see it."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from ipaddress import ip_address

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.users import OWNER, User
from babel_recipes.web.service import IndexService, Snapshot

_BODY_BYTES = 1 << 17


class Visit:
    """A request, with its JSON `body` if it is a POST, and who made it."""

    def __init__(self, request: Request) -> None:
        self.request, self.body = request, b""
        self.service: IndexService = request.app.state.service
        self.address = request.client.host if request.client else ""
        # A browser sends a host's cookies to all its ports, so each index has a cookie of its own.
        self.cookie = f"kws-{hashlib.sha256(bytes(self.service.users.path)).hexdigest()[:12]}"
        self._user: User | None = None

    @property
    def user(self) -> User:
        """Who is signed in. Raises status 401 if nobody is, or 403 if nobody can be."""
        self._user = self._user or self._identify()
        return self._user

    def _identify(self) -> User:
        users, request = self.service.users, self.request
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            user, problem = users.of_token(token.strip()), "the token is wrong, or was revoked"
        else:
            user = users.of_session(request.cookies.get(self.cookie, ""))
            problem = f"sign in first, at {request.base_url}; a program sends a token instead"
        if user:
            return user
        if users.all():
            raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})
        # The last user may have been removed under a server that listens to the network.
        if not (request.app.state.is_private and _is_loopback(self.address)):
            raise HTTPException(403, "the index has no users; add one on its computer, with `kws users add`")
        return OWNER

    def current(self) -> AbstractContextManager[Snapshot]:
        """Lend what the user may see of the index and its verdicts, to one thread at a time."""
        return self.service.current(self.user)

    def latest(self) -> Snapshot:
        """Give the same, to search. Its `review` may change meanwhile, so do not iterate it."""
        with self.current() as snapshot:
            return snapshot


class GuardedRoute(Route):
    """A route for those whose role includes the one that it `needs`, or for anyone if that is None.

    `Role.ADMIN` admits an admin, or the computer's own user while the index has no users.
    """

    def __init__(
        self, method: str, path: str, handler: Callable[[Visit], Response], needs: Role | None
    ) -> None:
        def admit(visit: Visit) -> None:
            if needs and not visit.user.role.includes(needs):
                raise HTTPException(403, f"that takes an {needs}, and your role is {visit.user.role}")

        async def endpoint(request: Request) -> Response:
            await run_in_threadpool(admit, visit := Visit(request))
            if method != "GET":
                visit.body = await _json_body(request)
            return await run_in_threadpool(handler, visit)

        super().__init__(path, endpoint, methods=[method])
        self.method, self.needs = method, needs


async def _json_body(request: Request) -> bytes:
    # Another site's form cannot send this type, and its script may not.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "send the body as application/json")
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _BODY_BYTES:
            raise HTTPException(413, "the body is too long; send one thing at a time")
    return body


def _is_loopback(address: str) -> bool:
    try:
        return ip_address(address).is_loopback
    except ValueError:
        return False

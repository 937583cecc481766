"""Routes that say who may use them. A handler reaches the index only as its visitor may see it."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from ipaddress import ip_address
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from anyio import from_thread
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from babel_recipes.web.access.roles import Role
from babel_recipes.web.access.users import OWNER, User
from babel_recipes.web.requests import Upload
from babel_recipes.web.service import IndexService, Snapshot

_BODY_BYTES = 1 << 17
_SPARE_BYTES = 200 << 20  # of the disk, which a dropped file must leave free


class Visit:
    """A request, with its JSON `body` if it is a POST, and who made it."""

    def __init__(self, request: Request, file_bytes: float = 0) -> None:
        self.request, self.body, self.file_bytes = request, b"", file_bytes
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

    @contextmanager
    def received(self, folder: Path | None = None) -> Iterator[Path]:
        """Lend the file that is the request's body, under the end of the name that it was sent with."""
        suffix = re.sub(r"[^\w.]", "", "".join(PurePosixPath(Upload.of(self.request).name).suffixes[-2:]))[
            -20:
        ]
        length = self.request.headers.get("content-length", "")
        with TemporaryDirectory(prefix=".dropped-", dir=folder) as scratch:
            if not length.isdecimal() or int(length) > self.file_bytes:
                raise HTTPException(413, "the file is too long, or its length is not given")
            if int(length) > shutil.disk_usage(scratch).free - _SPARE_BYTES:
                raise HTTPException(413, "the disk has no room for the file; make some, or name its folder")
            with (path := Path(scratch, f"file{suffix}")).open("wb") as file:
                chunks = self.request.stream()
                try:
                    while chunk := from_thread.run(anext, chunks, b""):
                        file.write(chunk)
                except ClientDisconnect:
                    raise HTTPException(400, "the file did not arrive whole; send it again") from None
            yield path

    def latest(self) -> Snapshot:
        """Give the same, to search. Its `review` may change meanwhile, so do not iterate it."""
        with self.current() as snapshot:
            return snapshot


class GuardedRoute(Route):
    """A route for those whose role includes the one that it `needs`, or for anyone if that is None.

    `Role.ADMIN` admits an admin, or the computer's own user while the index has no users.
    With `file_bytes`, the body is a file of up to that size, and not JSON.
    """

    def __init__(
        self,
        method: str,
        path: str,
        handler: Callable[[Visit], Response],
        needs: Role | None,
        file_bytes: float = 0,
    ) -> None:
        def admit(visit: Visit) -> None:
            if needs and not visit.user.role.includes(needs):
                raise HTTPException(403, f"that takes an {needs}, and your role is {visit.user.role}")

        async def endpoint(request: Request) -> Response:
            await run_in_threadpool(admit, visit := Visit(request, file_bytes))
            if file_bytes:
                _require_type(request, "application/octet-stream")
            elif method != "GET":
                visit.body = await _json_body(request)
            return await run_in_threadpool(handler, visit)

        super().__init__(path, endpoint, methods=[method])
        self.method, self.needs = method, needs


def _require_type(request: Request, kind: str) -> None:
    # Another site's form cannot send these types, and its script may not.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != kind:
        raise HTTPException(415, f"send the body as {kind}")


async def _json_body(request: Request) -> bytes:
    _require_type(request, "application/json")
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

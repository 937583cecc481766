"""The files of the pages."""

import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from babel_recipes.web.access.roles import Role
from babel_recipes.web.answers import error_answer
from babel_recipes.web.guard import POLICY
from babel_recipes.web.routing import Visit

STATIC = Path(__file__).with_name("static")
# Not left to the system: some Windows computers call scripts plain text, which a browser then refuses.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


@cache
def _files() -> dict[str, Path]:
    return {path.name: path for path in STATIC.rglob("*") if path.suffix in _TYPES}


def _file(name: str, status: int = 200) -> Response:
    if (path := _files().get(name)) is None:
        raise HTTPException(404)
    return Response(path.read_bytes(), status, media_type=_TYPES[path.suffix])


def static(visit: Visit) -> Response:
    return _file(visit.request.path_params["name"])


def page(name: str) -> Callable[[Visit], Response]:
    return lambda visit: _file(f"{name}.html")


def search_page(visit: Visit) -> Response:
    """A project that has nothing to search opens at its next step."""
    project = visit.service.project
    if project and not project.is_indexed and visit.user.role is Role.ADMIN:
        return RedirectResponse("project")
    return _file("index.html")


def recording_page(visit: Visit) -> Response:
    """The waveform's library brings a style sheet of its own, which a nonce admits."""
    nonce = secrets.token_urlsafe()
    policy = POLICY.replace("style-src 'self'", f"style-src 'self' 'nonce-{nonce}'")
    content = _files()["recording.html"].read_bytes().replace(b"{nonce}", nonce.encode())
    return Response(content, headers={"Content-Security-Policy": policy}, media_type="text/html")


def failure(request: Request, error: Exception) -> Response:
    """Give the form for signing in at a page's own address, so that a bookmark is not lost."""
    answer = error_answer(request, error)
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    if answer.status_code == 401 and not path.startswith("/api/"):
        answer = _file("sign-in.html", 401)
        answer.headers["WWW-Authenticate"] = "Bearer"
    return answer

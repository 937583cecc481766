"""A folder of projects: the page that lists and starts them, and each project's own routes below it."""

from pathlib import Path
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from babel_recipes.projects.project import Project, projects_in
from babel_recipes.web import pages
from babel_recipes.web.access.roles import Role
from babel_recipes.web.answers import json_answer
from babel_recipes.web.api import app_of, make_app
from babel_recipes.web.requests import NewProject
from babel_recipes.web.routing import GuardedRoute, Visit
from babel_recipes.web.service import IndexService
from kws.io.fields import legible

_PREFIX = "/projects/"


class Home:
    """For the computer's own user. A project that has users asks for a password all the same."""

    def __init__(self, folder: Path, jobs: int | None = None) -> None:
        self._folder, self._jobs = folder.resolve(), jobs
        self._apps: dict[str, Starlette] = {}
        routes = [
            GuardedRoute("GET", "/static/{name}", pages.static, None),
            GuardedRoute("GET", "/", pages.page("home"), Role.ADMIN),
            GuardedRoute("GET", "/api/projects", self._list, Role.ADMIN),
            GuardedRoute("POST", "/api/projects", self._create, Role.ADMIN),
        ]
        self.app = app_of(routes, IndexService(folder / ".none"), is_private=True)  # which has no users

    @property
    def services(self) -> list[IndexService]:
        apps = (self._app_of(legible(each.folder.name)) for each in projects_in(self._folder))
        return [app.state.service for app in apps if app]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        name, slash, _ = scope["path"].removeprefix(_PREFIX).partition("/")
        if scope["path"].startswith(_PREFIX) and slash and (app := self._app_of(name)):
            return await app(dict(scope, root_path=_PREFIX + name), receive, send)
        await self.app(scope, receive, send)

    def _app_of(self, name: str) -> Starlette | None:
        for project in () if name in self._apps else projects_in(self._folder):
            if legible(project.folder.name) == name:
                self._apps[name] = make_app(IndexService.of_project(project, self._jobs), True, has_home=True)
        return self._apps.get(name)

    def _list(self, visit: Visit) -> Response:
        listed = list(map(_facts, projects_in(self._folder)))
        return json_answer({"folder": legible(str(self._folder)), "projects": listed})

    def _create(self, visit: Visit) -> Response:
        return json_answer(
            _facts(Project.create(self._folder, NewProject.model_validate_json(visit.body).name))
        )


def _facts(project: Project) -> dict[str, object]:
    address = f"{_PREFIX[1:]}{quote(legible(project.folder.name), safe='')}/"
    return {"name": project.name, "address": address, "indexed": project.is_indexed}

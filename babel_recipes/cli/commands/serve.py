"""`kws serve` and `kws app`."""

from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from babel_recipes.cli.commands.options import Jobs
from babel_recipes.cli.commands.verdicts import IndexFolder, VerdictFile
from babel_recipes.cli.shell import command_line
from babel_recipes.events import note, warn
from kws.base.errors import InputError

if TYPE_CHECKING:
    from babel_recipes.web.home import Home
    from babel_recipes.web.server import PageServer
    from babel_recipes.web.service import IndexService

_PORT, _HOST = 8000, "127.0.0.1"
Host = Annotated[
    str, typer.Option(help="The address to listen on. Any but this computer's own needs `kws users`.")
]


def serve(
    index: IndexFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = _PORT,
    host: Host = _HOST,
    verdicts: VerdictFile = None,
) -> None:
    """Search, listen to hits, mark them and correct transcripts, in a browser."""
    from babel_recipes.web.service import IndexService

    service = IndexService.of_index(index, verdicts)
    server = _listening(service, host, port, _add_user(index))
    note(f"Open that address in a browser; Ctrl-C stops. Verdicts are saved in {service.log.path}")
    server.run()


def app_(
    folder: Annotated[
        Path | None,
        typer.Argument(help="A project, or a folder of projects. Default: this one, or else ~/kws-projects."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"Default: {_PORT}, or any free port. So does 0.")
    ] = None,
    host: Host = _HOST,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    jobs: Jobs = None,
) -> None:
    """Do the whole job in a browser: build from transcripts, add recordings, search, correct and retrain."""
    import webbrowser

    from babel_recipes.projects.project import Project
    from babel_recipes.web.home import Home
    from babel_recipes.web.server import PortInUse
    from babel_recipes.web.service import IndexService
    from kws.index.storage import MANIFEST

    folder = folder or (Path() if Project.at(Path()) else Path.home() / "kws-projects")
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file; give a project's folder, or a folder to keep projects in", folder)
    served: IndexService | Home
    if project := Project.at(folder):
        served, advice = IndexService.of_project(project, jobs), _add_user(folder / project.index.name)
    elif (folder / MANIFEST).is_file():
        served, advice = IndexService.of_index(folder), _add_user(folder)
    else:
        served = Home(folder, jobs)
        advice = f"name one project's folder, and {_add_user(folder / 'PROJECT' / 'index')}"
    try:
        server = _listening(served, host, _PORT if port is None else port, advice)
    except PortInUse:
        if port is not None:
            raise
        server = _listening(served, host, 0, advice)
    note(f"Open that address if no browser does. Your work is saved in {folder.absolute()}; Ctrl-C stops.")
    if not no_browser:
        Thread(target=webbrowser.open, args=[server.url], daemon=True).start()  # some do not return
    server.run()


def _add_user(index: Path) -> str:
    return f"add one first, with `{command_line('users', 'add', index, 'NAME', '--role', 'admin')}`"


def _listening(served: "IndexService | Home", host: str, port: int, advice: str) -> "PageServer":
    from babel_recipes.web.server import NoUsers, PageServer

    try:
        server = PageServer(served, host, port)
    except NoUsers as error:
        raise InputError(f"{error}; {advice}") from None
    if not server.is_private:
        warn("passwords and audio cross the network unencrypted; use one that you trust, or a VPN")
    print(server.url, flush=True)
    return server

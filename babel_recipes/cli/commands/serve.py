"""`kws serve`."""

from typing import Annotated

import typer

from babel_recipes.cli.commands.verdicts import IndexFolder, VerdictFile
from babel_recipes.cli.shell import command_line
from babel_recipes.events import note, warn
from kws.base.errors import InputError


def serve(
    index: IndexFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but this computer's own needs `kws users`.")
    ] = "127.0.0.1",
    verdicts: VerdictFile = None,
) -> None:
    """Search, listen to hits and mark them right or wrong, in a browser."""
    from babel_recipes.web.server import NoUsers, PageServer

    try:
        server = PageServer(index, verdicts, host, port)
    except NoUsers as error:
        first = command_line("users", "add", index, "NAME", "--role", "admin")
        raise InputError(f"{error}; add one first, with `{first}`") from None
    if not server.is_private:
        warn("passwords and audio cross the network unencrypted; use one that you trust, or a VPN")
    print(server.url, flush=True)
    note(f"Open that address in a browser; Ctrl-C stops. Verdicts are saved in {server.verdict_file}")
    server.run()

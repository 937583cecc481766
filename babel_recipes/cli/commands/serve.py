"""`kws serve`."""

from typing import Annotated

import typer

from babel_recipes.cli.commands.verdicts import IndexFolder, VerdictFile
from babel_recipes.events import note, warn


def serve(
    index: IndexFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. With the default, only this computer has access.")
    ] = "127.0.0.1",
    verdicts: VerdictFile = None,
) -> None:
    """Search, listen to hits and mark them right or wrong, in a browser."""
    from babel_recipes.web.server import PageServer

    server = PageServer(index, verdicts, host, port)
    if not server.is_private:
        warn("there is no password; whoever can reach this port can hear the audio and mark hits")
    print(server.url, flush=True)
    note(f"Open that address in a browser; Ctrl-C stops. Verdicts are saved in {server.verdict_file}")
    server.run()

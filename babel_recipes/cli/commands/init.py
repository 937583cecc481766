"""`kws init`: a config for a corpus."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, Tiers
from babel_recipes.cli.shell import command_line

_BEST = (
    "With --recipe best, a pretrained speech model finds more.\n"
    "That takes the extra `pretrained`, a download of 1 GB and more time."
)


def init(
    corpus: Annotated[
        Path, typer.Argument(help="A folder of transcribed speech, or the table or manifest that lists it.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The config to write.")] = Path("lang.toml"),
    lexicon: Annotated[
        Path | None, typer.Option(help="A pronunciation dictionary. Default: the corpus's own, or spelling.")
    ] = None,
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a config that differs.")] = False,
    tiers: Tiers = None,
) -> None:
    """Detect a corpus's layout, development set, references and lexicon, and write a config."""
    from babel_recipes.data.template import config_text, describe
    from kws.base.errors import InputError
    from kws.corpus.detect import detect
    from kws.corpus.layouts import read_set, require_utterances
    from kws.io.atomic import write_text
    from kws.io.text import read_text

    found = detect(corpus)
    if lexicon:
        read_text(lexicon, encoding)
    train = require_utterances(
        read_set(found.train, found.layout, encoding, limited=found.limited, tiers=tiers or ()), found.train
    )
    text = config_text(found, train, output.absolute().parent, lexicon, encoding, tiers or ())
    if not (output.is_file() and output.read_bytes() == text.encode()):
        if output.is_file() and output.stat().st_size and not force:
            raise InputError("exists and differs; give another name, or --force to replace it", output)
        write_text(output, text)
    print(describe(found, train, lexicon))
    check, build = command_line("check", output), command_line("build", output, "-o", "work")
    print(f"\nWrote {output}. Next: {check}, or {build}")
    print(_BEST)

"""`kws init`: a config for a corpus."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import Encoding, RecipeName, Tiers
from babel_recipes.cli.shell import command_line

_DOWNLOAD = (
    "The config asks for the best recipe. Its first build downloads the pretrained speech model {model}\n"
    "(1 GB) from huggingface.co. With --recipe standard, a build needs no network but finds much less."
)
_NO_EXTRA = (
    'The best recipe finds much more. It needs `pip install "kws[pretrained]"`, and a download of 1 GB.'
)


def init(
    corpus: Annotated[
        list[Path],
        typer.Argument(
            metavar="CORPUS...",
            help="Folders of transcribed speech, or tables or manifests that list it, in any mix of layouts.",
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The config to write.")] = Path("lang.toml"),
    lexicon: Annotated[
        Path | None, typer.Option(help="A pronunciation dictionary. Default: the corpus's own, or spelling.")
    ] = None,
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a config that differs.")] = False,
    tiers: Tiers = None,
    recipe: Annotated[
        RecipeName | None,
        typer.Option(help="The recipe to write. Default: best if the extra `pretrained` is installed."),
    ] = None,
) -> None:
    """Detect a corpus's layout, development set, references and lexicon, and write a config."""
    from babel_recipes.data.loading import NAME_THE_TIER, why_too_little
    from babel_recipes.data.template import config_text, describe, usual_recipe, with_marked_dev
    from babel_recipes.data.untranscribed import find_untranscribed
    from babel_recipes.events import warn
    from kws.base.errors import InputError
    from kws.corpus.detect import detect_all
    from kws.corpus.faults import doubts, why_not_speech, without_sparse
    from kws.corpus.layouts import read_set, require_utterances
    from kws.corpus.readers.collector import joined
    from kws.encoder.options import EncoderOptions
    from kws.encoder.weights import has_transformers
    from kws.io.atomic import write_text
    from kws.io.text import read_text

    found = detect_all(corpus)
    if lexicon:
        read_text(lexicon, encoding)
    sets = {
        path: require_utterances(
            read_set(path, None, encoding, limited=found.limited, tiers=tiers or ()), path
        )
        for path in (found.train, *found.more)
    }
    found = with_marked_dev(found, sets)
    train = joined(list(sets.values()))
    recipe = recipe or RecipeName(usual_recipe())
    folder, more = output.absolute().parent, find_untranscribed(corpus, train)
    text = config_text(found, train, folder, lexicon, encoding, tiers or (), recipe.value, more)
    if not (output.is_file() and output.read_bytes() == text.encode()):
        if output.is_file() and output.stat().st_size and not force:
            raise InputError("exists and differs; give another name, or --force to replace it", output)
        write_text(output, text)
    print(describe(found, train, lexicon, more))
    for path in sets:
        if reason := why_not_speech(sets[path]):
            warn(f"{path} cannot be speech: {reason}; {NAME_THE_TIER}")
    for doubt in doubts(without_sparse(train)):
        warn(doubt)
    if problem := why_too_little(train.utterances):
        warn(f"{found.train} {problem}")
    check, build = command_line("check", output), command_line("build", output, "-o", "work")
    print(f"\nWrote {output}. Next: {check}, or {build}")
    if not has_transformers():
        print(_NO_EXTRA)
    elif recipe is RecipeName.BEST:
        print(_DOWNLOAD.format(model=EncoderOptions.model))

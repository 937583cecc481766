"""`kws convert`: any corpus as a Kaldi data folder."""

from pathlib import Path
from typing import Annotated

import typer

from babel_recipes.cli.commands.options import CorpusPath, Encoding, Tiers


def convert(
    corpus: CorpusPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="A new or empty folder.")],
    encoding: Encoding = None,
    tiers: Tiers = None,
) -> None:
    """Write all of a corpus's utterances as one Kaldi data folder."""
    from babel_recipes.data.template import tier_rows
    from babel_recipes.events import note, note_items
    from kws.corpus.detect import read_corpus
    from kws.corpus.kaldi_writer import write_kaldi

    found = read_corpus(corpus, encoding, tiers or ())
    write_kaldi(found, output)
    for name, value in tier_rows(found.tiers).items():
        note(f"{name}: {value}")
    note_items("items left out", found.skipped, every=True)
    note(f"Wrote {len(found.utterances):,} utterances of {len(found.speakers):,} speakers to {output}.")

"""`kws g2p`."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from babel_recipes.cli.commands.options import SystemFolder

if TYPE_CHECKING:
    from kws.search.letters import Alphabet
    from lexicon.pronouncer import Pronouncer


def g2p(
    system: SystemFolder,
    words: Annotated[list[str], typer.Argument(metavar="WORD...", help="Words, known to the system or not.")],
    best: Annotated[int, typer.Option(min=1, max=100, metavar="N", help="Most guesses a word.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not the table.")] = False,
) -> None:
    """Show how a system pronounces words: from its lexicon, or guessed from their spelling."""
    from kws.io.fields import legible
    from kws.recogniser.pronouncing import read_pronouncer
    from kws.search.letters import Alphabet
    from kws.system.manifest import SystemManifest

    manifest = SystemManifest.read(system)
    pronouncer = read_pronouncer(manifest.recognisers[0])
    # Text that holds no word is kept as it is, to be reported.
    normalised = [word for text in words for word in manifest.normaliser.words(text) or (text,)]
    alphabet = Alphabet(pronouncer.spelt_words())
    results = [_pronounce(pronouncer, alphabet, word, best) for word in normalised]
    if as_json:
        print(json.dumps({"words": results}, ensure_ascii=False, indent=1))
    else:
        print("\n".join(_table_lines([[legible(cell) for cell in row] for r in results for row in _rows(r)])))


def _pronounce(pronouncer: "Pronouncer", alphabet: "Alphabet", typed: str, best: int) -> dict[str, Any]:
    word = alphabet.respelt(typed) or typed
    found = [] if (lacking := alphabet.lacks(word)) else pronouncer.pronounce(word, best)
    return {
        "word": typed,
        **({"searched_as": word} if word != typed else {}),
        **({"unknown_letters": lacking} if lacking else {}),
        "source": "lexicon" if pronouncer.knows(word) else "guessed" if found else None,
        "pronunciations": [{"units": list(map(str, units)), "probability": p} for units, p in found],
    }


def _rows(result: dict[str, Any]) -> list[list[str]]:
    word = result["word"] + (f" (as {result['searched_as']})" if "searched_as" in result else "")
    lacking = ", ".join(result.get("unknown_letters", ()))
    why = f"the language has no {lacking}" if lacking else "it is a tag, or has no known sound"
    return [
        [word, f"{found['probability']:.3f}", result["source"], " ".join(found["units"])]
        for found in result["pronunciations"]
    ] or [[word, "-", "-", f"cannot be pronounced: {why}"]]


def _table_lines(rows: list[list[str]]) -> list[str]:
    """Lay out the rows as a table, with the pronunciations after it so that they align to the left."""
    from babel_recipes.cli.tables import table

    rows = [["word", "probability", "source", "pronunciation"], *rows]
    lines = table([row[:-1] for row in rows]).split("\n")
    return [f"{line}  {row[-1]}" for line, row in zip(lines, rows, strict=True)]

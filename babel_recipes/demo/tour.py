"""The commands that a user would type, run on a synthetic corpus."""

import shlex
from pathlib import Path

from babel_recipes.cli import run
from babel_recipes.demo.pack import synthesise_pack
from babel_recipes.terminal import note
from kws.formats.terms import read_terms


def run_tour(folder: Path, jobs: int | None, size: float = 1.0) -> None:
    pack, config, work, index = (folder / name for name in ("pack", "demo.toml", "work", "index"))
    hits, terms = folder / "hits.kwslist.xml", pack / "scoring" / "dev.kwlist.xml"
    references = ("--ecf", pack / "scoring" / "dev.ecf.xml", "--rttm", pack / "scoring" / "dev.rttm")
    parallel = ("--jobs", jobs) if jobs else ()
    note(f"Synthesising telephone calls in an invented language, as a Babel pack in {pack}")
    synthesise_pack(pack, size=size)
    example = next(term.text for term in read_terms(terms) if term.attributes["Vocabulary"] == "IV")
    for command in (
        ("init", pack, "-o", config),
        ("build", config, "-o", work, *parallel),
        ("index", work / "system", pack / "conversational" / "dev" / "audio", "-o", index, *parallel),
        ("search", index, example),
        ("search", index, "--terms", terms, "-o", hits),
        ("score", *references, "--terms", terms, "--hits", hits),
    ):
        arguments = list(map(str, command))
        note(f"\n$ kws {shlex.join(arguments)}")
        run(arguments)

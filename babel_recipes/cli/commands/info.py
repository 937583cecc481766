"""`kws info`."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer

from babel_recipes.events import first_few

_ELSEWHERE = "unknown here; they are in results.json of its build"


def info(
    path: Annotated[Path, typer.Argument(help="A system, the work folder of a build, or an index.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """Describe a system, a work folder or an index."""
    from babel_recipes.cli.describing import describe
    from kws.io.fields import legible

    facts = describe(path)
    if as_json:
        print(legible(json.dumps(facts, ensure_ascii=False, indent=1)))
        return
    print(legible("\n".join(f"{name:16}{value}" for name, value in _rows(facts) if value)))
    if facts.get("dev"):
        from babel_recipes.cli.tables import results_table
        from babel_recipes.reports.caveats import notes_on_test

        print(f"\nOn the development set:\n{results_table(facts['dev'])}")
        print("\n".join(notes_on_test(facts["tested_on"])))
    if facts.get("method"):
        print(legible(f"\n{textwrap.fill(facts['method'], 100)}"))


def _rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    yield facts["kind"], facts["path"]
    yield "format version", facts["version"]
    yield "size", f"{facts['bytes'] / 1e6:,.1f} MB"
    yield from _index_rows(facts) if facts["kind"] == "index" else _system_rows(facts)


def _index_rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    from babel_recipes.cli.describing import transcribed_line, unusual_lines
    from kws.index.storage import NO_SYSTEM
    from kws.toolkits.indexing import ORIGIN

    terms, skipped = facts["advance_terms"], facts["skipped"]
    yield "recordings", f"{facts['recordings']:,} (files: {facts['files']:,})"
    yield "hours", f"{facts['hours']:,.2f}"
    if shares := [each["share"] for each in facts["speech"]]:
        yield "speech", f"{median(shares):.0%} of the median recording; --json lists each"
    if confidences := [each["confidence"] for each in facts["speech"] if each["confidence"]]:
        yield "confidence", f"{median(confidences):.2f} in the median recording"
    yield from (("" if number else "unusually low", line) for number, line in enumerate(unusual_lines(facts)))
    yield "transcribed", transcribed_line(facts)
    yield "fields", ", ".join(facts["fields"])
    yield "vocabulary", f"{facts['vocabulary']:,} words"
    yield "other words", "are searched by sound" if facts["searches_by_sound"] else "cannot be searched"
    yield "probabilities", facts["recalibrated"] and "recalibrated by `kws verdicts`"
    yield "advance terms", f"{len(terms):,}: {', '.join(first_few(terms))}" if terms else "none"
    yield "skipped", f"{len(skipped):,}" if skipped else "nothing"
    yield from (("", line) for line in first_few([f"{item['path']}: {item['reason']}" for item in skipped]))
    if own := facts["embeddings"]:
        yield "embeddings", f"by {own['encoder']}" + ("" if own["complete"] else ", of some recordings only")
    if facts["fingerprint"] == NO_SYSTEM:
        yield "made with", "no system, to be searched by example"
        return
    if facts["fingerprint"] == ORIGIN:
        yield "made from", "another toolkit's lattices, with no system"
        return
    yield "made by system", facts["fingerprint"][:12]
    yield "which is in", facts["system"] or "an unknown place; only `search --example` and `index` need it"
    for encoder in facts["encoders"] or ():
        yield from _encoder_rows(encoder)


def _encoder_rows(encoder: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    yield "encoder", encoder["model"]
    yield "its revision", encoder["revision"]
    yield "its weights", "bundled" if encoder["bundled"] else "not bundled; `kws export` adds them"


def _system_rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    yield "cached stages", facts.get("stages") and ", ".join(facts["stages"])
    if not facts["fingerprint"]:
        yield "system", "none yet; `kws build` goes on from the cached stages"
        return
    yield "fingerprint", facts["fingerprint"][:12]
    yield "language", facts["language"]
    yield "recipe", facts["recipe"]
    yield "built by", facts["built_by"]
    yield "config", facts["config"]
    for number, each in enumerate(facts["recognisers"]):
        yield "recogniser", len(facts["recognisers"]) > 1 and str(number)
        yield "models", ", ".join(each["models"])
        yield "adaptation", ", ".join(f"{model} ({method})" for model, method in each["adaptation"].items())
        yield "vocabulary", f"{each['vocabulary']:,} words, {each['lexicon']}"
        yield "sample rate", f"{each['sample_rate']} Hz"
        if each["encoder"]:
            yield from _encoder_rows(each["encoder"])
    yield "skipped", facts["skipped"] and f"{len(facts['skipped']):,} items of the corpus; --json lists them"
    yield "dev figures", not facts["dev"] and ("none" if facts["built_by"] else _ELSEWHERE)

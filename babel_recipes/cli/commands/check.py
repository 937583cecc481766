"""`kws check`: what the data holds, and what is wrong with it."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from babel_recipes.cli.commands.options import ConfigFile, Overrides

_SHOWN = 30  # entries of a list; --json has them all


def check(
    config: ConfigFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    overrides: Overrides = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 2 if any item is bad.")] = False,
) -> None:
    """Validate the data, lexicon and references, and print their statistics."""
    from babel_recipes.config.schema import load_config
    from babel_recipes.data.survey import survey
    from kws.base.errors import InputError

    facts = survey(load_config(config, overrides or ()))
    print(json.dumps(facts, ensure_ascii=False, indent=1) if as_json else "\n".join(_report(facts)))
    if strict and facts["bad_items"]:
        raise InputError(
            f"has {len(facts['bad_items']):,} bad item(s); mend them, or go on without --strict", config
        )


def _report(facts: Mapping[str, Any]) -> Iterator[str]:
    from babel_recipes.data.outside_text import describe
    from babel_recipes.data.spelling import spelling_rows
    from babel_recipes.data.template import field_lines, tier_rows

    train, dev, lexicon, scoring = facts["train"], facts["dev"], facts["lexicon"], facts["scoring"]
    yield f"{'':16}{'hours':>8}{'utterances':>12}{'speakers':>10}{'words':>10}{'distinct':>10}"
    sets = {"train": train, "held out as dev" if facts["held_out"] else "dev": dev}
    if not dev["utterances"] and facts["untimed"]:
        del sets["held out as dev"]
    if facts["used"]["utterances"] != train["utterances"]:
        sets["left to train on"] = facts["used"]
    for name, counts in sets.items():
        words = f"{counts['words']:10,}{counts['vocabulary']:10,}" if "words" in counts else ""
        hours = counts["seconds"] / 3600
        yield f"{name:16}{hours:8.2f}{counts['utterances']:12,}{counts['speakers']:10,}{words}"
    yield ""
    rows = {
        "audio": ", ".join(
            f"{count:,} recordings at {rate} Hz" for rate, count in train["sample_rates"].items()
        ),
        **tier_rows(facts["tiers"]),
        "held out": "held out as dev" in sets
        and "as in a first build; a later one keeps the speech that the last held out",
        "untimed": facts["untimed"] and f"{facts['untimed']:,} long utterances, which `kws build` will cut",
        "scripted": train["scripted_seconds"] and f"{train['scripted_seconds'] / 3600:.2f} h of train",
        "without audio": facts["words_without_audio"]
        and f"{facts['words_without_audio']:,} words, which the language model learns from",
        "tags": _format_counts(train["tags"]),
        "unlisted tags": " ".join(train["unlisted_tags"]),
        "dropped by tags": facts["used"]["dropped_by_tags"],
        "fragments": f"{train['fragments']:,}",
        "mispronounced": train["mispronounced"],
        "truncated": train["truncated"],
        **spelling_rows(facts["spelling"]),
        "lexicon": f"{lexicon['kind']}, {lexicon['words']:,} words, {len(lexicon['phones'])} phones",
        "missing words": _format_counts(lexicon["missing_words"]),
        "they will be": lexicon["missing_words"]
        and ("guessed from their spelling, where it allows" if lexicon["g2p"] else "taken as unknown speech"),
        "rare phones": _format_counts(lexicon["rare_phones"]),
        "unseen in dev": dev["words"] and f"{facts['unseen_dev_words'] / dev['words']:.1%} of its words",
        "references": "words" in scoring
        and f"{scoring['words']:,} words in {scoring['seconds'] / 3600:.2f} h",
        "terms": scoring.get("terms"),
    }
    for name, value in rows.items():
        if value:
            yield textwrap.fill(
                str(value),
                100,
                initial_indent=f"{name:17}",
                subsequent_indent=" " * 17,
                break_on_hyphens=False,
            )
    for path, text in facts["texts"].items():
        yield f"{'outside text':17}{describe(path, text)}"
    if fields := field_lines([tuple(field.values()) for field in facts["fields"]]):
        yield from (*fields, "")
    yield f"{'skipped':17}{facts['skipped'] or 'nothing'}"
    bad_reasons = {item["reason"] for item in facts["bad_items"]}
    yield from (_format_item(item) for item in facts["skipped_items"] if item["reason"] not in bad_reasons)
    if bad := facts["bad_items"]:
        yield f"{'bad items':17}{len(bad):,}"
        yield from map(_format_item, bad)
    if facts["too_little"]:
        yield f"warning: the corpus {facts['too_little']}"
    for warning in facts["warnings"]:
        yield f"warning: {warning}"


def _format_counts(counts: Mapping[str, int]) -> str:
    shown = ", ".join(f"{name} ×{count:,}" for name, count in list(counts.items())[:_SHOWN])
    more = f", and {len(counts) - _SHOWN:,} more (see --json)" if len(counts) > _SHOWN else ""
    return shown + more or "none"


def _format_item(item: Mapping[str, Any]) -> str:
    line = "" if item["line"] is None else f":{item['line']}"
    return f"  {item['path']}{line}: {item['reason']}"

"""What a project's transcripts hold and what is wrong with them, sorted by what the user can do about it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from babel_recipes.config.schema import Config, load_config
from babel_recipes.data.loading import TOO_SMALL
from babel_recipes.data.survey import survey
from babel_recipes.events import Event, Warned, listening
from babel_recipes.projects.project import Project
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Field, Skipped, Unnamed
from kws.corpus.layouts import read_set
from kws.corpus.readers.tier_names import is_named
from kws.io.fields import legible

_LISTED = 30  # items of each kind of problem
# The first that fits holds. The page has words and a remedy for each.
PROBLEM_KINDS = {
    "too_little": r"a build needs at least",
    "encoding": r"--encoding|corpus\.encoding",
    "tiers": r"corpus\.tiers|has no tier called",
    "letters": r"text\.letters|text\.case",
    "no_audio": r"has no audio|names no audio|holds no samples",
    "gone": r"does not exist",
    "no_transcript": r"ha(s|ve) no transcript|holds no corpus",
    "times": r"mend the times|is far too long|repeats the segment",
    "dictionary": r"no pronunciation",
    "other": r"",
}
# So that a check does not wait for what only a build needs.
_WITHOUT_CORRECTIONS = ("corpus.corrections=",)


def inspect(project: Project) -> dict[str, Any]:
    """Survey the corpus as `kws check` does. `ready` says whether a build can begin."""
    events: list[Event] = []
    config, facts, faults = None, None, []
    with listening(events.append):
        try:
            facts = survey(config := load_config(project.config, _WITHOUT_CORRECTIONS))
        except InputError as error:
            faults.append(str(error))
    warned = [event.message for event in events if isinstance(event, Warned)]
    corpora = list(_as_read(config)) if config else []
    tiers = _described(
        [field for each in corpora for field in each.fields], config.corpus.tiers if config else ()
    )
    named = {speaker for each in corpora for speaker in each.speakers if not isinstance(speaker, Unnamed)}
    found: dict[str, Any] = {"tiers": tiers, "speakers": len(named)}
    found["encoding"] = (config and config.corpus.encoding) or ""
    if facts:
        faults += (each for each in (facts["too_little"], *facts["warnings"]) if _is_too_little(each))
        warned += [*facts["warnings"], *(str(Skipped(**item)) for item in facts["bad_items"])]
        spelling, sizes = facts["spelling"], ("seconds", "recordings", "utterances", "words")
        found |= {
            **{name: facts["train"][name] for name in sizes},
            "test_seconds": facts["dev"]["seconds"] or facts["train"]["seconds"] / 10,
            "alphabet": sorted(spelling["alphabet"].items()),
            "marks": [
                (mark, spelling["split_examples"].get(mark, ""))
                for mark in spelling["split_at"] | spelling["removed"]
                if mark.isprintable() and mark not in " <>"
            ],
            "letters": config.text.letters if config else "",
            "capitals": spelling["rules"].get("case") == "keep",
        }
    return found | {"ready": not faults, "problems": _sorted(faults, warned, project.folder)}


def _is_too_little(message: str) -> bool:
    return message.endswith(TOO_SMALL) or message.startswith("leaves only")


def _as_read(config: Config) -> Iterator[Corpus]:
    """Read each source that can be. Where the chosen tiers give nothing, it is read without that choice."""
    for source in config.corpus.sources:
        for chosen in dict.fromkeys([config.corpus.tiers, ()]):
            with suppress(InputError):
                with listening(lambda event: None):  # the survey has given its warnings
                    corpus = read_set(source, encoding=config.corpus.encoding, tiers=chosen)
                yield corpus
                break


def _described(fields: Sequence[Field], chosen: Sequence[str]) -> list[dict[str, Any]]:
    guessed = {each.name for each in fields if each.taken_for in ("speech", "text")}
    # A table's other columns, such as its times, are no candidates.
    offered = (
        each for each in fields if each.name in guessed or each.taken_for.startswith(("left", "not used"))
    )
    return [
        {
            "name": name,
            "used": is_named(name, chosen) if chosen else name in guessed,
            "samples": [text[:200] for text in each.samples],
        }
        for name, each in {each.name: each for each in offered}.items()
    ]


def _sorted(faults: Sequence[str], warned: Sequence[str], folder: Path) -> list[dict[str, Any]]:
    """Group messages by their kind. The `faults` stop a build, and come first."""
    groups = defaultdict(list)
    for message in dict.fromkeys([*faults, *warned]):
        kind = next(kind for kind, sign in PROBLEM_KINDS.items() if re.search(sign, message))
        groups[kind].append(message)
    return [
        {
            "kind": kind,
            "stops": own[0] in faults,
            "count": len(own),
            "details": [legible(each).replace(f"{folder}/", "") for each in own[:_LISTED]],
        }
        for kind, own in groups.items()
    ]

"""Keeping a project's held-out speech from one build to the next, and saying when its test has changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import TOO_SMALL, Data, read_train
from babel_recipes.data.texts import words_by_id
from babel_recipes.events import note
from babel_recipes.recipes.prepare import prepared
from babel_recipes.runner import Runner
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.development import DevSet
from kws.corpus.split import Spans, hold_out, hold_out_again, spans_of
from kws.formats.terms import read_terms
from kws.io.store import file_digest, read_json
from kws.system.provenance import from_json


@dataclass(frozen=True)
class EarlierBuild:
    """The build whose figures a user will set beside the new ones."""

    work: Path
    tested_on: DevSet | None  # None if its results do not say

    @classmethod
    def find(cls, work: Path, config: Path, overrides: Sequence[str]) -> "EarlierBuild | None":
        """Take the last build in `work`, or else the latest one of this config in a folder beside it."""
        if (work / "results.json").exists():
            return cls._read(work)
        wanted, found = (config.resolve(), _corpus_settings(overrides)), []
        for path in work.resolve().parent.glob("*/results.json"):
            with suppress(InputError, OSError, AttributeError, KeyError, TypeError):  # not one of ours
                origin = read_json(path)["config"]
                if (Path(origin["path"]).resolve(), _corpus_settings(origin["overrides"])) == wanted:
                    found.append((path.stat().st_mtime_ns, path.parent))
        return cls._read(max(found)[1]) if found else None

    @classmethod
    def _read(cls, work: Path) -> "EarlierBuild":
        try:
            return cls(work, from_json(DevSet, read_json(work / "results.json")["tested_on"]))
        except (InputError, KeyError, TypeError):
            return cls(work, None)

    def warning(self, tested_on: DevSet) -> str | None:
        """Say why figures on `tested_on` cannot be compared with this build's, if that is so."""
        unknown = "that one has no record of its test speech, which may have been different"
        reason = tested_on.changes_from(self.tested_on) if self.tested_on else unknown
        return reason and f"These figures cannot be compared with the last build's in {self.work}: {reason}."


def with_kept_dev(config: Config, data: Data, kept: Spans | None) -> Data:
    """Hold out the `kept` speech, in place of what was drawn from the corpus as it is now."""
    if not kept or not data.held_out or data.awaits_cutting or spans_of(data.dev.utterances) == kept:
        return data
    train, dev = _split(read_train(config), kept)
    return replace(data, train=train, dev=dev)


def cut_and_split(config: Config, data: Data, kept: Spans | None, runner: Runner) -> Data:
    """Do the same for a corpus that could not be split before its long utterances were cut."""
    if not data.awaits_cutting:
        return data
    as_named = config.model_copy(update={"corpus": config.corpus.model_copy(update={"speakers": "given"})})
    train, dev = _split(prepared(as_named, replace(data, held_out=False), runner).train, kept)
    if not train.utterances or not dev.utterances:
        raise InputError(TOO_SMALL, config.corpus.train)
    return replace(data, train=train, dev=dev)


def describe_test(config: Config, data: Data, references: Mapping[str, Any]) -> DevSet:
    """`data` has its speakers as the corpus names them, and `references` are from `Evaluation.prepare`."""
    terms = sorted(term.text for term in read_terms(Path(references["terms"]), config.corpus.encoding))
    given = [file_digest(path) for path in (config.scoring.ecf, config.scoring.rttm) if path]
    words = words_by_id(data.dev.utterances, config.tags.scoring, config.text)
    return DevSet.of(data.train, data.dev, words, [terms, given], data.held_out)


def _split(corpus: Corpus, kept: Spans | None) -> tuple[Corpus, Corpus]:
    if kept and (sets := hold_out_again(corpus, kept)):
        note("Holding out the speech that the last build was tested on.")
        return sets
    if kept:
        note(
            "The speech that was held out before is gone, or no longer suits the corpus's size; drawing anew."
        )
    return hold_out(corpus)


def _corpus_settings(overrides: Sequence[str]) -> list[str]:
    return sorted(each for each in overrides if each.startswith("corpus."))

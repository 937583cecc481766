"""A record of the speech that a model was trained on, so that it is never tuned or scored on the same."""

from collections.abc import Collection, Iterable
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Utterance
from kws.io.store import json_digest


def utterance_hashes(utterances: Iterable[Utterance]) -> list[str]:
    """Hash utterances briefly, in a way that survives a move of the corpus and gives away nothing of it."""
    return sorted({_utterance_hash(utterance) for utterance in utterances})


def require_untrained(dev: Iterable[Utterance], trained_on: Collection[str], model: Path) -> None:
    known = set(trained_on)
    if same := [utterance.id for utterance in dev if _utterance_hash(utterance) in known]:
        raise InputError(
            f"was trained on {len(same)} utterances of the development set, such as {same[0]}, which would "
            "flatter every score; name one corpus.dev in all the configs, and train it again",
            model,
        )


def _utterance_hash(utterance: Utterance) -> str:
    recording = utterance.recording
    times = (round(100 * seconds) for seconds in (recording.seconds, utterance.start, utterance.end))
    return json_digest([recording.name, recording.channel, *times])[:12]

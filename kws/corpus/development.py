"""What a score was measured on: enough to tell whether two scores can be compared, and how far one holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kws.corpus.corpus import Corpus, Unnamed
from kws.corpus.split import Spans, spans_of
from kws.io.store import json_digest


@dataclass(frozen=True)
class DevSet:
    """A development set, with none of its names or words."""

    id: str  # of its speech and transcripts
    terms_id: str  # of the terms that were searched, and of any references that the user gave
    seconds: float
    utterances: int
    training_speakers: float  # the share of the speech that is by speakers of the training set
    unknown_speakers: float  # the share that may be, as names are missing
    held_out: Spans | None  # where it lies in the training corpus, unless the user gave it

    @classmethod
    def of(
        cls, train: Corpus, dev: Corpus, words: Mapping[str, Sequence[str]], terms: object, held_out: bool
    ) -> "DevSet":
        """`words` are those scored, by utterance id. `terms` is any JSON value that stands for the search."""
        said = sorted(json_digest([spans_of([u]), words.get(u.id)]) for u in dev.utterances)
        return cls(
            json_digest(said)[:8],
            json_digest(terms)[:8],
            round(dev.seconds, 2),
            len(dev.utterances),
            *speaker_shares(train, dev),
            spans_of(dev.utterances) if held_out else None,
        )

    @property
    def speakers_note(self) -> str:
        return speakers_note(self.training_speakers, self.unknown_speakers)

    def changes_from(self, earlier: "DevSet") -> str | None:
        """Say why figures on this set cannot be compared with those on `earlier`, if that is so."""
        if self.id != earlier.id:
            same_speech = self.held_out is not None and self.held_out == earlier.held_out
            what = "transcripts of the test speech have" if same_speech else "test speech or its text has"
            return f"the {what} changed"
        if self.training_speakers != earlier.training_speakers:
            shares = f"{self.training_speakers:.0%} of it, and before {earlier.training_speakers:.0%}"
            return f"the test speech is the same, but speakers of the training speech now say {shares}"
        if self.terms_id != earlier.terms_id:
            return "the test's terms or references have changed, which bears on search but not on WER"
        return None


def speaker_shares(train: Corpus, dev: Corpus) -> tuple[float, float]:
    """Give the shares of `dev` that are by training's speakers, and that may be.

    Speakers must be as the corpus names them, and not yet split by voice.
    """
    names = {speaker.casefold() for speaker in train.speakers if not isinstance(speaker, Unnamed)}
    recordings = set(train.recordings)
    all_named = not any(isinstance(u.speaker, Unnamed) for u in train.utterances)
    same = unknown = 0.0
    for u in dev.utterances:
        unnamed = isinstance(u.speaker, Unnamed)
        if u.recording in recordings if unnamed else u.speaker.casefold() in names:
            same += u.seconds
        elif unnamed or not all_named:
            unknown += u.seconds
    return round(same / dev.seconds, 4), round(unknown / dev.seconds, 4)


def speakers_note(same: float, unknown: float) -> str:
    """Say in a sentence how far a score holds for other speakers, given `speaker_shares`."""
    if same:
        part = "The test speech" if same == 1 else f"{min(max(same, 0.01), 0.99):.0%} of the test speech"
        return f"{part} is by training's own speakers, so results on other speakers may be much worse."
    if unknown:
        return (
            "Not all speakers are named, so the test speech may be by training's own speakers; "
            "if it is, results on other speakers may be much worse."
        )
    return "The test speech is by other speakers than the training speech."

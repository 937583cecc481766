"""Recordings and the utterances in them, whatever layout they came in."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


@dataclass(frozen=True)
class Recording:
    """One channel of an audio file."""

    name: str  # the file's name without folder or extension
    path: Path
    channel: int  # from 1
    sample_rate: int
    seconds: float


class Unnamed(str):
    """The speaker of a recording that names none, who may really be several people."""


@dataclass(frozen=True)
class Utterance:
    id: str
    recording: Recording
    start: float  # seconds
    end: float
    speaker: str
    text: str  # as transcribed, with its tags
    scripted: bool = False  # read from prompts, so of no use to the language model

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Skipped:
    """An item that was left out: where it is listed, and why."""

    path: Path
    line: int | None
    reason: str

    @classmethod
    def utterance(cls, utterance: Utterance, reason: str) -> "Skipped":
        return cls(
            utterance.recording.path, None, f"utterance {utterance.id} at {utterance.start:.2f} s {reason}"
        )

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}:{self.line}"
        return f"{place}: {self.reason}"


@dataclass(frozen=True)
class Unheard(Skipped):
    """A transcript with no audio, which the language model can still learn from."""

    sentences: tuple[str, ...] = ()


class Field(NamedTuple):
    """A tier or a column, as it is shown to the user."""

    name: str
    taken_for: str
    sample: str
    samples: tuple[str, ...] = ()  # its first few lines


@dataclass(frozen=True)
class Corpus:
    utterances: tuple[Utterance, ...]
    skipped: tuple[Skipped, ...] = ()
    tiers: tuple[tuple[str, str], ...] = ()  # each tier read, and why it was left out; "" if it was used
    fields: tuple[Field, ...] = ()

    @property
    def recordings(self) -> tuple[Recording, ...]:
        return tuple(dict.fromkeys(utterance.recording for utterance in self.utterances))

    @property
    def speakers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(utterance.speaker for utterance in self.utterances))

    @property
    def seconds(self) -> float:
        return sum(utterance.seconds for utterance in self.utterances)


def whole_recordings(recordings: Iterable[Recording]) -> Corpus:
    """Make a corpus in which each recording is one utterance with no text."""
    return Corpus(tuple(Utterance(each.name, each, 0.0, each.seconds, each.name, "") for each in recordings))

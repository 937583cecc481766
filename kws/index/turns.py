"""Who speaks when in one recording, from its voices, its transcript, its metadata and the user's names."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.index.corrections import CorrectedLine
from kws.index.speaker_names import SpeakerName, digests_of
from kws.index.speech import time_within
from kws.index.transcript import StoredTranscript, TranscribedUtterance
from kws.postings.shard import IndexedRecording

_AGREED = 0.8  # of a voice's named speech must bear one name, for the rest of the voice to take it
_LEAST_NAMED = 3.0  # seconds


class Turn(NamedTuple):
    """A transcribed utterance, or a span of speech that was only heard."""

    start: float  # seconds
    end: float
    voice: str  # what to call it when naming it: `story#2`, or the transcript's own name for the speaker
    speaker: str
    transcribed: bool


class RecordingSpeakers:
    """A speaker is the first of: the user's name, the transcript's, the metadata's, and the voice's label.

    `turns` are `stored_turns`, and `clustered` says whether their voices were told apart at all.
    `drafts` are lines that the user may have given a speaker.
    """

    def __init__(
        self,
        recording: IndexedRecording,
        turns: np.ndarray,
        clustered: bool,
        transcript: StoredTranscript | None,
        names: Sequence[SpeakerName],
        listed: str,
        drafts: Sequence[CorrectedLine],
    ) -> None:
        self._recording, self._transcript = recording, transcript
        self._drafts = [line for line in drafts if line.speaker]
        self._frames, self._voices = turns[:, :2], turns[:, 2]
        self._spans = self._frames / FRAMES_PER_SECOND
        self._renamed = {entry.participant: entry.name for entry in names if entry.participant}
        stem = recording.name + (f"-c{recording.channel}" if recording.channel > 1 else "")
        self._labels = [f"{stem}#{n + 1}" for n in range(self._voices.max(initial=0) + 1)]
        self._unnamed = listed or (self._labels[0] if clustered else "")
        own = np.array([listed or (label if clustered else "") for label in self._labels], object)
        self._speakers = own[self._voices]  # by turn

        said, given = defaultdict[str, list[object]](list), defaultdict[str, list[object]](list)
        for u in self._utterances if clustered else ():
            if u.speaker:
                said[self._renamed.get(u.speaker, u.speaker)].append(u[:2])
        for entry in names:
            given[entry.name] += [np.divide(span, FRAMES_PER_SECOND) for span in entry.spans]
        self._take_names(said)
        self._given = self._take_names(given, by_turn=True)

    def _take_names(self, spans: Mapping[str, Sequence[object]], by_turn: bool = False) -> np.ndarray:
        """Name each voice that agrees with one name's spans. Returns the turns that were named."""
        named = np.zeros(len(self._spans), bool)
        if not (names := np.array([name for name in spans if spans[name]], object)).size:
            return named
        # (turns, names) and (voices, names) seconds
        shared = np.column_stack([time_within(self._spans, np.array(spans[name])) for name in names])
        totals = np.column_stack([np.bincount(self._voices, own, len(self._labels)) for own in shared.T])
        lengths = self._spans @ [-1, 1]
        # Speech that the user left unnamed counts against a name; speech that nobody transcribed does not.
        whole = np.bincount(self._voices, lengths, len(self._labels)) if by_turn else totals.sum(1)
        agreed = totals.max(1) >= np.maximum(_AGREED * whole, _LEAST_NAMED)
        named = agreed[self._voices]
        self._speakers[named] = names[totals.argmax(1)][self._voices][named]
        if by_turn:
            own = shared.max(1) > lengths / 2
            self._speakers[own] = names[shared.argmax(1)][own]
            named |= own
        return named

    def is_transcribed(self, start: float, end: float) -> bool:
        """Tell whether the middle of these seconds is."""
        return self._transcript is not None and self._transcript.covers(start, end)

    def heard_at(self, start: float, end: float) -> str:
        """Give the speaker of these seconds. Within a transcript, that is the one of their utterance."""
        if self._transcript and self.is_transcribed(start, end):
            return self.of_utterance(self._utterances[_nearest(self._transcript.spans, start, end)])
        draft = next((line for line in self._drafts if line.start <= (start + end) / 2 < line.end), None)
        return self.of_utterance(draft) if draft else self._by_voice(start, end)

    def voice_at(self, start: float, end: float, speaker: str) -> str:
        """Give the voice to name for a hit of this speaker. Where people overlap, time alone cannot tell."""
        own = [turn for turn in self.turns if turn.speaker == speaker]
        return own[_nearest(np.array([t[:2] for t in own]), start, end)].voice if own else self._labels[0]

    def _by_voice(self, start: float, end: float) -> str:
        return self._speakers[_nearest(self._spans, start, end)] if len(self._spans) else self._unnamed

    def of_utterance(self, utterance: TranscribedUtterance | CorrectedLine) -> str:
        named = self._renamed.get(utterance.speaker, utterance.speaker)
        return named or self._by_voice(utterance.start, utterance.end)

    def is_label(self, speaker: str) -> bool:
        """Tell whether a speaker is only a voice, which nobody has named."""
        return speaker in self._labels

    def _voice_of(self, u: TranscribedUtterance) -> str:
        return (
            u.speaker or self._labels[self._voices[_nearest(self._spans, *u[:2])] if len(self._spans) else 0]
        )

    @property
    def _utterances(self) -> Sequence[TranscribedUtterance]:
        return self._transcript.utterances if self._transcript else ()

    @property
    def names(self) -> set[str]:
        """All the speakers that a hit here may have."""
        named = *map(self.of_utterance, self._utterances), *map(self.of_utterance, self._drafts)
        return {*self._speakers, *named} or {self._unnamed}

    @property
    def voices(self) -> set[str]:
        return {*self._labels, *(u.speaker for u in self._utterances)}

    @cached_property
    def turns(self) -> list[Turn]:
        """All speech in order of time. What is transcribed is cut out of what was heard."""
        transcript = self._transcript
        edges = transcript.covered.ravel() if transcript else np.zeros(0)
        turns = [
            Turn(u.start, u.end, self._voice_of(u), self.of_utterance(u), True) for u in self._utterances
        ]
        rows = zip(self._spans.tolist(), self._voices.tolist(), self._speakers, strict=True)
        for (start, end), voice, speaker in rows:
            first, last = edges.searchsorted([start, end], "right").tolist() if transcript else (0, 0)
            # After an odd number of edges, time is inside the transcript.
            cuts = [start, *edges[first:last].tolist(), end][first % 2 :]
            turns += (
                Turn(a, b, self._labels[voice], speaker, False)
                for a, b in zip(cuts[::2], cuts[1::2], strict=False)
                if a < b
            )
        return sorted(turns)

    def renamed(self, names: Mapping[str, str]) -> list[SpeakerName]:
        """Give all the recording's names, with new ones for these voices or speakers. "" takes one back."""
        blank = SpeakerName("", digests_of(self._recording)[0], self._recording.channel, self._recording.name)
        spans = defaultdict(list)
        rows = zip(self._frames.tolist(), self._voices.tolist(), self._speakers, self._given, strict=True)
        for span, voice, speaker, given in rows:
            spans[names.get(self._labels[voice], names.get(speaker, speaker if given else ""))].append(span)
        participants = dict(self._renamed)
        for own in {u.speaker for u in self._utterances if u.speaker}:
            now = self._renamed.get(own, "")
            participants[own] = names.get(own, names.get(now, now))
        return [
            *(blank._replace(name=name, spans=own) for name, own in spans.items() if name),
            *(
                blank._replace(name=name, participant=own)
                for own, name in sorted(participants.items())
                if name
            ),
        ]


def _nearest(spans: np.ndarray, start: float, end: float) -> int:
    """Find which of the (n, 2) `spans` overlaps these seconds most, or else is nearest."""
    return int((np.maximum(spans[:, 0], start) - np.minimum(spans[:, 1], end)).argmin())

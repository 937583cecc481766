"""What a person transcribed of a recording, as its shard stores it."""

import json
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.index.speech import merged
from kws.postings.columns import Cells
from kws.postings.postings import MAX_PAUSE

TRANSCRIPT_COLUMNS = ("transcript", "words", "written", "word_times")
START, END, UTTERANCE, FOLLOWS = range(4)  # of `word_times`; the last says whether a phrase may lead to it


class TranscribedUtterance(NamedTuple):
    start: float  # seconds
    end: float
    speaker: str  # "" if the transcript names none
    text: str
    translation: str


class TranscribedWord(NamedTuple):
    word: str  # normalised, or a tag such as <unk>
    written: str
    start: float  # seconds
    end: float
    utterance: int  # its place in `utterances`


def transcript_cells(
    source: str, digest: str, utterances: Sequence[TranscribedUtterance], words: Sequence[TranscribedWord]
) -> Cells:
    """Lay out a transcript for a shard. Each speaker's words come together, so that a phrase is a run."""
    words = sorted(words, key=lambda w: (utterances[w.utterance].speaker, w.utterance))
    follows = [False] + [
        a.utterance == b.utterance
        or (
            utterances[a.utterance].speaker == utterances[b.utterance].speaker
            and abs(b.start - a.end) <= MAX_PAUSE / FRAMES_PER_SECOND
        )
        for a, b in pairwise(words)
    ]
    times = [
        (round(w.start * FRAMES_PER_SECOND), round(w.end * FRAMES_PER_SECOND), w.utterance, linked)
        for w, linked in zip(words, follows, strict=False)
    ]
    return {
        "transcript": _as_bytes(json.dumps({"source": source, "digest": digest, "utterances": utterances})),
        "words": _as_bytes("".join(f"{w.word}\n" for w in words)),
        "written": _as_bytes("".join(f"{w.written}\n" for w in words)),
        "word_times": np.array(times, np.int32).reshape(-1, 4),
    }


def _as_bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(errors="replace"), np.uint8)


def lines_in(cell: np.ndarray) -> list[str]:
    return cell.tobytes().decode().split("\n")[:-1]


class StoredTranscript:
    """One recording's transcript. It was read from `source`, and `digest` stands for what that said."""

    def __init__(self, cells: Cells) -> None:
        self._cells, about = cells, json.loads(cells["transcript"].tobytes())
        self.source: str = about["source"]
        self.digest: str = about["digest"]
        self.utterances = [TranscribedUtterance(*row) for row in about["utterances"]]  # in order of time
        self.spans = np.array([u[:2] for u in self.utterances], float).reshape(-1, 2)
        self.covered = merged(self.spans)  # (n, 2) seconds in which the transcript outranks what was heard

    @cached_property
    def words(self) -> list[TranscribedWord]:
        """All its words: speaker by speaker, and then in order of time."""
        columns = lines_in(self._cells["words"]), lines_in(self._cells["written"]), self._cells["word_times"]
        return [
            TranscribedWord(word, written, start / FRAMES_PER_SECOND, end / FRAMES_PER_SECOND, utterance)
            for word, written, (start, end, utterance, _) in zip(
                *columns[:2], columns[2].tolist(), strict=True
            )
        ]

    def covers(self, start: float, end: float) -> bool:
        """Tell whether the middle of these seconds is transcribed."""
        return bool(self.covered.ravel().searchsorted((start + end) / 2, "right") % 2)

    def between(self, start: float, end: float) -> list[TranscribedWord]:
        """List the words that lie wholly between these seconds, in order of time."""
        frames = self._cells["word_times"][:, [START, END]] / FRAMES_PER_SECOND
        inside = np.flatnonzero((frames[:, 0] >= start) & (frames[:, 1] <= end))
        return sorted((self.words[n] for n in inside.tolist()), key=lambda word: word.start)

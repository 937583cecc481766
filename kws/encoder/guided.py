"""A pretrained model's own transcript, as an acoustic model.

The transcript is pronounced and aligned, and its phones get a bonus in another model's scores. So it reaches
word lattices, subword lattices and phone posteriors alike, also with words that the lexicon lacks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kws.acoustic.encoded import WindowTranscript
from kws.acoustic.model import AcousticModel, SpeakerFeatures
from kws.base.ragged import offsets_of
from kws.hmm.align import UNALIGNED, align
from kws.hmm.topology import SILENCE_STATES
from kws.hmm.transcripts import compile_transcripts
from kws.hmm.tree import Tree, is_speech
from lexicon.vocabulary import Spellings

_BONUS = 8.0  # a frame, for a word that the model is sure of
_SKIPPED = 15.0  # the most that it costs a frame to be left out of the transcript


@dataclass(frozen=True)
class TranscriptGuided:
    """The `base` model, with a bonus for the phones of the encoder's own transcript."""

    base: AcousticModel
    tree: Tree
    spell: Callable[[str], Spellings]

    def scores(self, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
        assert speaker.encoded is not None
        scores = np.concatenate(list(self.base.scores(speaker)))
        for transcript in speaker.encoded.transcripts:
            self._add_bonus(scores[transcript.first : transcript.end], transcript)
        return iter(np.split(scores, offsets_of([len(each) for each in speaker.utterances])[1:-1]))

    def _add_bonus(self, scores: np.ndarray, transcript: WindowTranscript) -> None:
        if not transcript.words:
            return
        graphs = compile_transcripts([list(map(self.spell, transcript.words))])
        pdfs, lenient = self.tree.pdfs(graphs.contexts), scores.copy()
        floor = scores.max(1, keepdims=True) - _SKIPPED
        lenient[:, :SILENCE_STATES] = np.maximum(scores[:, :SILENCE_STATES], floor)
        path = align(graphs, 0, lenient, pdfs)
        if path[0] == UNALIGNED:  # more words than there is time for: the model made them up
            return
        phone = self.tree.phones_of_pdfs()
        confidence = np.where(is_speech(pdfs[path]), np.take(transcript.confidences, graphs.word[path]), 0)
        scores += (phone == phone[pdfs[path], None]) * (_BONUS * confidence[:, None]).astype(np.float32)

from types import SimpleNamespace

import numpy as np
import pytest

from kws.acoustic.encoded import Encoded, WindowTranscript
from kws.acoustic.model import SpeakerFeatures
from kws.base.errors import InputError
from kws.corpus.detect import read_corpus
from kws.encoder.guided import TranscriptGuided
from kws.features.samples import read_speaker_samples
from kws.hmm.tree import monophone_tree
from lexicon.normalise import Normaliser

SPELLINGS = {"ab": ((1, 2),), "c": ((3,),), "<unk>": ((0,),)}


def bonus(said, transcripts):
    """What the transcript adds to each phone in each run of 12 frames, where the phones `said` are heard."""
    tree, phone = monophone_tree(np.arange(4)), np.array([0] * 5 + [1, 1, 1, 2, 2, 2, 3, 3, 3])
    scores = np.where(np.repeat(said, 12)[:, None] == phone, 0, -30).astype(np.float32)
    base = SimpleNamespace(scores=lambda speaker: iter([scores[:30], scores[30:]]))
    speaker = SpeakerFeatures([scores[:30], scores[30:]], np.empty(0), Encoded(np.empty(0), 2, transcripts))
    found = list(TranscriptGuided(base, tree, SPELLINGS.get).scores(speaker))
    assert list(map(len, found)) == [30, len(scores) - 30]
    return (np.concatenate(found) - scores)[6::12, [0, 5, 8, 11]]


def test_the_transcripts_phones_are_favoured_where_they_are_said():
    added = bonus(
        [0, 1, 2, 0, 3, 0], [WindowTranscript(0, 36, ["ab"], [1.0]), WindowTranscript(36, 72, ["c"], [0.5])]
    )
    expected = np.zeros((6, 4))
    expected[[1, 2, 4], [1, 2, 3]] = 1, 1, 0.5
    assert added.max() > 1 and np.allclose(added / added.max(), expected)


@pytest.mark.parametrize("words", [[], ["<unk>"], ["ab"] * 20])
def test_an_empty_or_impossible_transcript_changes_nothing(words):
    assert not bonus([0, 1, 2, 0], [WindowTranscript(0, 48, words, [1.0] * len(words))]).any()


def test_whisper_hears_english_and_knows_it(shared, whisper_tiny):
    from kws.encoder.probe import LabelledSpeech, judge_transcript
    from kws.encoder.registry import load_pretrained

    normaliser, transcriber = Normaliser(), load_pretrained(whisper_tiny.folder()).transcriber()
    utterances = read_corpus(shared / "corpora/learners/dev", None).utterances
    samples = [
        LabelledSpeech(
            read_speaker_samples(turn, [int(u.seconds * 100) for u in turn]),
            np.empty(0),
            normaliser.words(" ".join(u.text for u in turn)),
        )
        for turn in (utterances[300:303], utterances[600:601])
    ]
    language, errors = judge_transcript(transcriber, samples, None, normaliser)
    assert language == "en" and errors < 30
    with pytest.raises(InputError, match="knows no language 'xx'"):
        judge_transcript(transcriber, samples[1:2], "xx", normaliser)

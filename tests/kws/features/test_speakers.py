import numpy as np
import pytest

from kws.features.cepstra import CEPSTRA
from kws.features.extract import COLUMNS, F0, FeatureOptions
from kws.features.speakers import cluster_segments, link_voices, voice_moments
from kws.postings.shard import VoiceSpan

OPTIONS = FeatureOptions()


def stretches(voices, frames=300, seed=0):
    """Voice `n` has one cepstrum raised. Each stretch has its own words, and silence at its ends."""
    rng, result = np.random.default_rng(seed), []
    for voice in voices:
        raw = rng.normal(size=(frames, COLUMNS)).astype(np.float32)
        raw[:, :CEPSTRA] += rng.normal(scale=0.2, size=CEPSTRA)
        raw[:, F0] = 150 + 10 * raw[:, F0]
        raw[:, 1 + voice] += 3
        raw[:30, :CEPSTRA] = raw[-30:, :CEPSTRA] = -20
        result.append(raw)
    return result


@pytest.mark.parametrize("options", [OPTIONS, FeatureOptions(pitch=False)])
def test_planted_voices_are_found_and_numbered_as_they_appear(options):
    voices = [0, 1, 2, 3, *np.random.default_rng(0).integers(4, size=60)]
    assert cluster_segments(stretches(voices), options).tolist() == voices


def test_pitch_alone_tells_voices_apart():
    segments = stretches([0] * 20)
    for raw in segments[1::2]:
        raw[:, F0] *= 1.5
    assert cluster_segments(segments, OPTIONS).tolist() == [0, 1] * 10


@pytest.mark.parametrize("count", [0, 1, 2, 12, 400])
def test_one_voice_stays_whole_however_long_it_talks(count):
    assert cluster_segments(stretches([0] * count), OPTIONS).tolist() == [0] * count


def test_a_voice_too_brief_to_adapt_on_joins_the_nearest():
    segments = stretches([0] * 10 + [1] * 11)
    segments[-1][:, 5] += 4
    assert cluster_segments(segments, OPTIONS).tolist() == [0] * 10 + [1] * 11


def test_stretches_without_speech_make_no_voice():
    voices = [2] * 8 + [0] * 8 + [2] * 8 + [1] * 8
    segments = stretches(voices)
    speech = [np.full(len(raw), voice != 2) for raw, voice in zip(segments, voices, strict=True)]
    assert cluster_segments(segments, OPTIONS, speech).tolist() == [0] * 24 + [1] * 8


def test_empty_and_constant_stretches_do_no_harm():
    constant = np.ones((2000, COLUMNS), np.float32)
    assert cluster_segments([constant[:0], constant, constant[:1], constant], OPTIONS).tolist() == [0] * 4


def test_voices_keep_their_numbers_from_block_to_block():
    blocks, expected = [], [[0] * 6 + [1] * 6, [], [1] * 6 + [2] * 6 + [0] * 6, [2] * 3]
    for seed, voices in enumerate(expected):
        segments = stretches(voices, seed=seed)
        moments = (voice_moments(raw, np.ones(len(raw), bool), OPTIONS) for raw in segments)
        labels = cluster_segments(segments, OPTIONS)
        blocks.append([VoiceSpan(0, 0, *each) for each in zip(labels, moments, strict=True)])
    assert link_voices(blocks).tolist() == [voice for block in expected for voice in block]

import numpy as np
import pytest
import torch

from kws.audio.files import read_audio
from kws.features.detection import DetectorInput
from kws.nnet.silero import SileroDetector
from kws.recogniser.detectors import SILERO_FILE, silero_files


@pytest.fixture(scope="module")
def silero():
    return SileroDetector.load(silero_files()[SILERO_FILE])


@pytest.fixture(scope="module")
def speech(shared):
    """Two seconds of silence, and then four of talk."""
    return np.pad(read_audio(shared / "corpora/kichwa/audio/chapter01.opus", 16000, 1, 0, 4), (32000, 0))


def audio(samples):
    return DetectorInput(np.empty((len(samples) // 160, 0)), lambda: samples)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_all_chunks_at_once_give_what_the_makers_model_does_one_by_one(silero, speech, monkeypatch):
    from silero_vad import load_silero_vad

    monkeypatch.setattr("kws.nnet.silero._BATCH", 50)
    slow = load_silero_vad().audio_forward(torch.tensor(speech)[None], 16000)[0].numpy()
    np.testing.assert_allclose(silero.chunk_probabilities(speech), slow, atol=1e-4)


def test_speech_is_found_at_its_frames_whatever_its_level(silero, speech):
    found = silero.probabilities(audio(speech))
    assert len(found) == 600 and found[:195].max() < 0.1 and found[230:].mean() > 0.7
    np.testing.assert_allclose(silero.probabilities(audio(speech / 300)), found, atol=1e-3)


@pytest.mark.parametrize("frames", [0, 1, 100])
def test_digital_silence_of_any_length_is_no_speech(silero, frames):
    found = silero.probabilities(audio(np.zeros(160 * frames, np.float32)))
    assert len(found) == frames and (found < 0.1).all()

import math

import numpy as np
import pyroomacoustics
import pytest
import scipy.signal

from kws.augment.conditions import Condition, Levels, drawn_from
from kws.augment.copies import at_tempo, features_of, with_voice
from kws.augment.effects import perturbed, room_response, through_channel, with_noise
from kws.augment.noise import joined_noise, pauses_of
from kws.features.cepstra import band_centres
from kws.features.extract import FIRST_BAND, FeatureOptions

RATE = 16000
HISS = np.random.default_rng(0).normal(0, 0.1, 2 * RATE).astype(np.float32)


def tone(hertz, seconds=2.0):
    return (0.3 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)).astype(np.float32)


@pytest.mark.parametrize("pause", [0, RATE])
def test_noise_is_added_at_its_level_however_long_the_pauses(pause):
    speech = np.append(tone(500, 2 - pause / RATE), np.zeros(pause, np.float32))
    added = with_noise(speech, 7 * HISS, 12) - speech
    assert 10 * np.log10(tone(500).var() / added.var()) == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize("seconds", [0.2, 0.6, 1.0])
def test_a_room_reverberates_for_its_time_and_delays_nothing(seconds):
    response = room_response(seconds, 0)
    assert pyroomacoustics.experimental.measure_rt60(response, RATE, 20) == pytest.approx(seconds, rel=0.25)
    assert abs(response[:16]).max() > 0.5 * abs(response).max()


@pytest.mark.parametrize("channel", ["telephone", "gsm", "opus"])
def test_a_channel_cuts_the_band_and_keeps_the_time(channel):
    voice = scipy.signal.chirp(np.arange(RATE) / RATE, 400, 1, 1500).astype(np.float32) / 4
    heard = through_channel(voice + tone(6000, 1), channel)
    assert len(heard) == RATE and abs(scipy.signal.correlate(heard, voice).argmax() - RATE + 1) <= 2
    assert np.corrcoef(heard, voice)[0, 1] > 0.7 and abs(np.corrcoef(heard, tone(6000, 1))[0, 1]) < 0.01


@pytest.mark.parametrize("length", [0, 100, 161, 4001])
def test_any_audio_keeps_its_length_and_stays_in_range(length):
    for samples in (np.zeros(length, np.float32), 3 * tone(300)[:length]):
        heard = perturbed(samples, Condition("gsm", 0, 0.2), HISS, np.random.default_rng(0))
        assert heard.shape == samples.shape and heard.dtype == np.float32 and (abs(heard) < 1.3).all()


def test_a_warp_moves_frequencies_and_a_tempo_moves_times():
    options = FeatureOptions(sample_rate=RATE)
    raw = features_of(np.append(tone(1500, 1.2), tone(3000, 1.2)) + HISS[:1].repeat(38400), options)
    changed = with_voice(raw, Condition(warp=1.1, tempo=1.2), options)
    peaks = band_centres(RATE)[changed[:, FIRST_BAND:].argmax(1)]
    assert len(changed) == 200 and peaks[[95, 105]] == pytest.approx([1650, 3300], rel=0.04)
    line = np.arange(90, dtype=np.float32)[:, None]
    assert np.allclose(at_tempo(line, 0.9)[3:-3, 0], (np.arange(3, 97) + 0.5) * 0.9 - 0.5, atol=1e-4)


def test_noise_comes_from_pauses_but_not_from_digital_silence():
    speech = tone(500) + HISS / 30
    noise = joined_noise(pauses_of(np.concatenate([speech, HISS / 30, speech, 0 * HISS, speech])))
    spectrum = abs(np.fft.rfft(noise))
    assert len(noise) > RATE / 2 and noise.std() == pytest.approx(1, abs=0.05)
    assert spectrum.max() < 6 * spectrum.mean()
    assert not len(joined_noise(pauses_of(0 * HISS))) and not pauses_of(HISS[:10])


def test_silence_in_a_noise_file_is_not_scaled_up():
    noise = joined_noise([np.append(HISS + 0.1, np.zeros(8 * RATE, np.float32))])
    assert len(noise) < 2 * RATE
    assert np.array_equal(with_noise(tone(500), np.append(0 * HISS, HISS), 0), tone(500))


def test_draws_keep_their_shares_even_when_they_are_few():
    rng = np.random.default_rng(0)
    assert sorted(drawn_from("abc", [1, 0, 3], 8, rng)) == list("aacccccc")
    drawn = Levels(snr=(5, math.inf), channel=("gsm",)).spread(6, rng)
    assert sorted(each.snr for each in drawn) == [5] * 3 + [math.inf] * 3
    assert {(each.channel, each.room, each.warp) for each in drawn} == {("gsm", 0, 1)}

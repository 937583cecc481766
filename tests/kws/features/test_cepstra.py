import kaldi_native_fbank as knf
import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from kws.features.cepstra import BANDS, envelope, mel_energies, mfcc, plp


def coloured_noise(rate, seconds=3):
    noise = np.random.default_rng(0).normal(0, 1000, rate * seconds)
    return lfilter([1], [1, -1.2, 0.7], noise).astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_mfcc_matches_kaldi(rate):
    samples = coloured_noise(rate)
    options = knf.MfccOptions()
    options.use_energy = False
    options.mel_opts.num_bins = 23
    options.frame_opts.samp_freq, options.frame_opts.dither, options.frame_opts.snip_edges = rate, 0, False
    kaldi = knf.OnlineMfcc(options)
    kaldi.accept_waveform(rate, samples)
    kaldi.input_finished()
    expected = np.array([kaldi.get_frame(i) for i in range(kaldi.num_frames_ready)])

    # Kaldi removes a frame's mean before pre-emphasis, which shows a little in the lowest band.
    error = np.abs(mfcc(mel_energies(samples, rate)[:, :BANDS]) - expected).mean(axis=0)
    assert (error < 0.05 * expected.std(axis=0)).all()


def test_plp_matches_a_frame_by_frame_computation():
    energies = mel_energies(coloured_noise(8000), 8000)[:20, :BANDS]
    mels = np.linspace(1127 * np.log(1 + 20 / 700), 1127 * np.log(1 + 4000 / 700), 25)[1:-1]
    f = 700 * (np.exp(mels / 1127) - 1)
    ear = f**4 * (f**2 + 1200**2) / ((f**2 + 400**2) ** 2 * (f**2 + 3100**2))
    for bands, found in zip(energies, plp(energies, 8000), strict=True):
        loudness = (bands * ear) ** (1 / 3)
        correlation = np.fft.irfft([loudness[0], *loudness, loudness[-1]])[:13]
        predictor = solve_toeplitz(correlation[:12], correlation[1:])
        gain = correlation[0] - predictor @ correlation[1:]
        model = gain / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2
        expected = np.fft.irfft(np.log(model))[:13] * (1 + 11 * np.sin(np.pi * np.arange(13) / 22))
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_envelope_is_in_decibels_for_both_kinds():
    flat = np.full((1, 23), 1e6, np.float32)
    np.testing.assert_allclose(envelope(mfcc(flat), "mfcc", 8), 60, atol=1e-3)
    change = envelope(plp(flat * 100, 8000), "plp", 8) - envelope(plp(flat, 8000), "plp", 8)
    np.testing.assert_allclose(change, 20, atol=1e-3)

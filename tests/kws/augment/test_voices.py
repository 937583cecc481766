import numpy as np
import pytest
import scipy.signal

from kws.augment.voices import SPEEDS, VoiceMeter, stretches
from kws.features.cepstra import CEPSTRA
from kws.features.extract import FeatureOptions, raw_features
from kws.features.normalise import normalise
from kws.gmm.estimate import estimate
from kws.gmm.model import Gmm
from kws.hmm.tree import monophone_tree
from kws.hmm.tying import with_squares
from tests.kws.gmm.test_vtln import VOWELS

OPTIONS = FeatureOptions("plp", False, 16000)


def talk(seed, warp=1.0, tempo=1.0, pause=20):
    """Raw features of whispered words of five vowels, and each frame's phone, with 0 for a pause."""
    rng, pieces, phones = np.random.default_rng(seed), [], []
    for _ in range(12):
        for vowel in rng.permutation(5):
            frames = round(rng.uniform(9, 13) / tempo)
            sound = rng.normal(size=160 * frames)
            for formant in VOWELS[vowel]:
                pole = np.exp(2 * np.pi * (1j * formant * rng.normal(1, 0.02) - 60) * warp / 16000)
                gain = 1 - abs(pole)
                sound = sound + 8 * scipy.signal.lfilter(
                    [gain, 0, -gain], np.poly([pole, pole.conj()]), sound
                )
            pieces.append(0.05 * sound / sound.std())
            phones += [vowel + 1] * frames
        pieces.append(0.001 * rng.normal(size=160 * pause))
        phones += [0] * pause
    return raw_features(np.concatenate(pieces).astype(np.float32), OPTIONS), np.array(phones)


@pytest.fixture(scope="module")
def measured():
    """Gives the warp and tempo of a crowd against the one that the models know."""
    sizes, tree = (0.94, 0.98, 1.02, 1.06), monophone_tree(np.arange(6))
    raws, labels = zip(*(talk(seed, size) for seed, size in enumerate(sizes)), strict=True)
    frames = np.vstack([normalise(raw, own > 0, OPTIONS) for raw, own in zip(raws, labels, strict=True)])
    moments = (tree.phones_of_pdfs()[:, None] == np.hstack(labels)) @ with_squares(frames[:, :CEPSTRA])
    mixtures = estimate(np.arange(tree.pdf_count), moments)
    monophones = Gmm(tree, np.eye(CEPSTRA, dtype=np.float32)[:, None], mixtures, mixtures)
    meter = VoiceMeter.trained(monophones, raws, OPTIONS)
    known = [sum(meter.sums(talk(n, size * s, s)[0]) for n, size in enumerate(sizes)) for s in SPEEDS]
    return lambda crowd: stretches(sum(meter.sums(raw) for raw, _ in crowd), known)


@pytest.mark.parametrize(("warp", "tempo"), [(1, 1), (1.06, 0.92), (0.94, 1.08), (1, 0.8), (1, 1.25)])
def test_a_warp_and_a_tempo_are_told_apart_in_other_voices_with_longer_pauses(measured, warp, tempo):
    # Most voices are small, so the median would be 4% too high.
    crowd = (talk(10 + n, warp * size, tempo, pause=70) for n, size in enumerate((0.92, 1.04, 1.04)))
    assert measured(crowd) == pytest.approx({"warp": warp, "tempo": tempo}, rel=0.025)


def test_clips_too_short_for_a_warp_have_no_say_in_it(measured):
    crowd = [talk(10, 1.06), *((talk(11 + n, 1.06)[0][:200], None) for n in range(8))]
    assert measured(crowd)["warp"] == measured(crowd[:1])["warp"] == pytest.approx(1.06, rel=0.025)


def test_a_measure_that_does_not_follow_the_speed_changes_nothing():
    known = [np.array([[np.log(speed), 1], [0.01 * np.log(speed), 1]]) for speed in SPEEDS]
    assert stretches(np.array([[0.1, 2], [1, 2]]), known) == pytest.approx({"warp": np.exp(0.05), "tempo": 1})
    assert stretches(np.zeros((2, 2)), known) == {"warp": 1, "tempo": 1}

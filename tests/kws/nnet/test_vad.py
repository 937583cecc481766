import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.features.detection import DetectorInput
from kws.features.extract import FeatureOptions, raw_features
from kws.features.speech import MAX_SEGMENT, PADDING
from kws.nnet.network import Network
from kws.nnet.train import TrainingEnvironment
from kws.nnet.vad import MlpDetector, train_detector, write_detector_examples


def recording(plan, noise=0.0005, gain=1.0, rate=8000, seed=0):
    """Raw features and labels. A character is 0.1 s: `#` syllables, `.` noise, `!` a click, ` ` zeros."""
    rng = np.random.default_rng(seed)
    marks = np.repeat(np.array(list(plan), str), rate // 10)
    times = np.arange(len(marks)) / rate
    f0 = rng.integers(110, 150)
    period = np.sin(2 * np.pi * f0 * np.outer(times[:rate], np.arange(1, 25))) @ (1 / np.arange(1, 25))
    syllables = 0.1 * np.resize(period, len(marks)) * (0.1 + np.sin(2 * np.pi * 2.5 * times) ** 2)
    samples = syllables * (marks == "#") + rng.normal(0, noise, len(marks)) * (marks != " ")
    samples[np.flatnonzero(marks == "!")[:: rate // 10]] = 0.9
    raw = raw_features((gain * samples).astype(np.float32), FeatureOptions(pitch=False, sample_rate=rate))
    return raw, np.repeat([mark == "#" for mark in plan], 10).astype(np.int8)


def audio(raw):
    return DetectorInput(raw, lambda: pytest.fail("it reads features alone"))


def covered(segments, frames):
    mask = np.zeros(frames, bool)
    for start, end in segments:
        mask[start:end] = True
    return mask


def stored(examples):
    return [np.load(file.path) for file in (*examples.train, *examples.held_out)]


TIDY = "".join("...." + "#" * length + ".." for length in (20, 6, 40, 12, 30, 4, 16))
CALL = ("." * 50 + "#" * 20) * 3


@pytest.fixture(scope="module")
def detector(tmp_path_factory):
    """Trained on clean clips with short pauses."""
    folder = tmp_path_factory.mktemp("vad")
    examples = write_detector_examples((recording(TIDY, seed=n) for n in range(6)), folder / "shard", 0)
    network, _ = train_detector(examples, TrainingEnvironment(folder, "cpu"))
    network.save(folder / "vad")
    return MlpDetector(Network.load(folder / "vad"))


@pytest.mark.parametrize(
    "plan",
    [CALL, CALL.replace(".", " "), " " * 60 + CALL, CALL.replace("." * 10, ".....!...."), "..######.."],
    ids=["call", "gated", "muted", "clicks", "short"],
)
@pytest.mark.parametrize(
    ("noise", "gain", "rate"), [(0.0005, 3, 8000), (0.01, 0.05, 8000), (0.005, 1, 16000)]
)
def test_finds_planted_speech_in_conditions_that_the_clips_lacked(detector, plan, noise, gain, rate):
    raw, labels = recording(plan, noise, gain, rate, seed=99)
    assert (detector.speech(audio(raw)) == labels).mean() > 0.9
    kept = covered(detector.detect(audio(raw)).segments, len(raw))
    assert kept[labels == 1].all()
    unmuting = 200 * (" ." in plan)  # may pass for the start of speech
    assert kept.sum() <= labels.sum() + 3 * 2 * (PADDING + 25) + unmuting


@pytest.mark.parametrize("plan", [" " * 100, "." * 100, ""])
def test_silence_and_steady_noise_are_not_speech(detector, plan):
    raw, _ = recording(plan)
    assert not detector.speech(audio(raw)).any()
    assert detector.detect(audio(raw)).segments.shape == (0, 2)


def test_a_quiet_clip_between_loud_ones(detector):
    clips = [recording("...." + "#" * 20 + "....", gain=gain) for gain in (3, 0.05, 3)]
    raw, labels = map(np.concatenate, zip(*clips, strict=True))
    assert covered(detector.detect(audio(raw)).segments, len(raw))[labels == 1].all()


def test_cuts_between_sentences_and_not_between_words(detector):
    sentence = "######..######.."
    first, second = detector.detect(audio(recording(sentence + "....." + sentence)[0])).segments
    assert 140 <= first[1] <= second[0] <= 210


@given(st.lists(st.tuples(st.sampled_from("#. "), st.integers(1, 60)), max_size=3), st.integers(0, 2000))
@example([("#", 450)], 4500)
@example([("#", 1)], 1)
def test_segments_are_ordered_bounded_and_hold_the_speech(detector, parts, frames):
    raw = recording("".join(mark * count for mark, count in parts))[0][:frames]
    segments, speech = detector.detect(audio(raw)).segments, detector.speech(audio(raw))
    assert (speech.shape, speech.dtype, segments.dtype) == ((len(raw),), bool, np.int64)
    assert (np.diff([0, *segments.ravel(), len(raw)]) >= 0).all()
    assert all(0 < end - start <= MAX_SEGMENT for start, end in segments)
    assert covered(segments, len(raw))[speech].all()
    assert np.array_equal(detector.detect(audio(raw)).speech, speech)


def test_examples_follow_the_seed_and_add_silence(tmp_path):
    turn = recording(TIDY * 2)
    first, again, other = (
        stored(write_detector_examples([turn], tmp_path / name, seed))
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert [rows.tobytes() for rows in first] == [rows.tobytes() for rows in again]
    assert first[0].tobytes() != other[0].tobytes()
    assert turn[1].mean() > 0.7
    assert 0.3 < first[0]["target"].mean() < 0.55


@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize("plan", [" " * 30, "#" * 30])
def test_turns_of_one_class_give_finite_examples(tmp_path, label, plan):
    raw, labels = recording(plan)
    turns = [(raw, np.full_like(labels, label)), (raw[:0], labels[:0])]
    for rows in stored(write_detector_examples(turns, tmp_path / "shard", 0)):
        assert np.isfinite(rows["features"]).all()
        assert rows["target"].max() == label


def test_a_shard_with_no_labels_gives_nothing_to_train_on(tmp_path):
    raw, labels = recording(TIDY)
    examples = write_detector_examples([(raw, np.full_like(labels, -1))], tmp_path / "shard", 0)
    with pytest.raises(InputError, match="no aligned speech"):
        train_detector(examples, TrainingEnvironment(tmp_path))

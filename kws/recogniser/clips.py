"""A short clip of speech as a query.

Speech detectors look for a noise floor that a tightly cut word lacks, and a word is too little to adapt
to. So a clip is trimmed by its level, brought to the training speech's loudness, and scored unadapted.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from kws.acoustic.model import SpeakerFeatures
from kws.audio.files import as_wav, audio_info, read_audio
from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.features.extract import FIRST_BAND, raw_features
from kws.features.front_end import FrontEnd
from kws.features.normalise import normalise
from kws.features.samples import SAMPLE_RATE, whole_frames
from kws.formats.terms import Term, plain_terms
from kws.hmm.align import UNALIGNED
from kws.io.fields import legible
from kws.lattice.nbest import nbest
from kws.postings.posteriorgram import STEP, as_probability
from kws.recogniser.models.registry import read_by
from kws.recogniser.phonetic import PhoneticDecoder, phonetic_evidence
from kws.recogniser.recogniser import Recogniser
from kws.search.example import Example
from kws.search.query import WeightedPronunciation

_MAX_SECONDS, _MAX_SPEECH_SECONDS, _MIN_SPEECH_SECONDS = 60, 10, 0.1
_SILENT_DB = -70.0  # against full scale
_LEAST_RISE_DB = 4.0  # steady noise wanders by less
_EVEN_SECONDS = 0.8  # a tightly cut word that is shorter may be as even as that
_RANGE_DB, _RISE_SHARE = 35.0, 0.25  # speech is this near the peak, and this far from the floor to it
_MARGIN = 15  # frames kept on either side, for weak consonants
_DECODINGS = 10
_NO_SPEECH = f"holds no speech, or under {_MIN_SPEECH_SECONDS} s of it; give a clip of a word or phrase"


def named_clips(clips: Iterable[Path | str]) -> list[tuple[Term, Path]]:
    """Pair each clip, once, with its name as a term."""
    named: dict[Term, Path] = {}
    for path in map(Path, clips):
        [term] = plain_terms([legible(path.stem).strip() or "example"])
        if named.setdefault(term, path).resolve() != path.resolve():
            problem = f"has the same name as {named[term]}, and results give only the name; rename one"
            raise InputError(problem, path)
    return list(named.items())


class Unrecognised(InputError):
    """A clip has sound, but the system hears no speech in it."""


def decode_clip(
    path: Path, term: Term, recogniser: Recogniser, models: Sequence[str], phonetic: PhoneticDecoder
) -> Example:
    """Decode a clip into a query, with the `models` whose scores made the index's posteriorgrams."""
    rate = recogniser.features.sample_rate
    assert rate is not None
    samples, loud = read_clip(path, rate)
    features = _features(samples, loud, recogniser.front_end)
    speech = recogniser.speech(
        [features],
        lambda: [whole_frames(soxr.resample(samples, rate, SAMPLE_RATE), len(features))],
        read_by(models),
    )
    speech = replace(
        speech, first_pass=lambda: SpeakerFeatures([features], np.full(len(features), UNALIGNED))
    )
    loaded = list(map(recogniser.speech_model, models))
    evidence = phonetic_evidence(loaded, [next(model.scores(speech)) for model in loaded], phonetic)
    posteriors = as_probability(evidence.phones.T)
    spoken = np.flatnonzero(posteriors[:, 0] < 0.5)
    if len(spoken) * STEP < _MIN_SPEECH_SECONDS * FRAMES_PER_SECOND / 2:
        raise Unrecognised(_NO_SPEECH, path)

    decodings: dict[tuple[int, ...], WeightedPronunciation] = {}
    for decoder, lattice in zip(phonetic.subwords, evidence.lattices, strict=True):
        inventory = decoder.inventory
        for rank, pieces in enumerate(nbest(lattice, decoder.weights, _DECODINGS), 1):
            if phones := [phone for n in pieces for piece in inventory.spellings[n] for phone in piece]:
                pauses = 1 + np.flatnonzero(inventory.phones.begins_word[phones[1:]])
                pronunciation = WeightedPronunciation(np.array(phones), frozenset(pauses.tolist()), 1 / rank)
                decodings.setdefault(tuple(phones), pronunciation)
    return Example(term, posteriors[spoken[0] : spoken[-1] + 1], list(decodings.values()))


def read_clip(path: Path, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Read the loudest channel, less the silence at either end, and mark which of its frames are loud."""
    info = audio_info(path)
    if info.seconds > _MAX_SECONDS:
        raise InputError(f"lasts {info.seconds:.0f} s; cut out the word or phrase to search for", path)
    channels = [read_audio(path, rate, channel) for channel in range(1, info.channels + 1)]
    if len(channels[0]) < _MIN_SPEECH_SECONDS * rate:
        raise InputError(_NO_SPEECH, path)
    samples = max(channels, key=np.var)
    edges = np.arange(len(samples) * FRAMES_PER_SECOND // rate + 1) * rate // FRAMES_PER_SECOND
    power = np.add.reduceat(np.square(samples[: edges[-1]] - samples.mean(), dtype=float), edges[:-1])
    level = 10 * np.log10(np.maximum(uniform_filter1d(power / np.diff(edges), 3), 1e-12))
    peak, floor = level.max(), np.percentile(level, 5)
    is_even = peak - floor < _LEAST_RISE_DB
    if peak < _SILENT_DB or (is_even and len(samples) >= _EVEN_SECONDS * rate):
        raise InputError(_NO_SPEECH, path)
    loud = maximum_filter1d(level > max(peak - _RANGE_DB, floor + _RISE_SHARE * (peak - floor)), 5) | is_even
    first, last = np.flatnonzero(loud)[[0, -1]].tolist()
    if (seconds := (last - first) / FRAMES_PER_SECOND) > _MAX_SPEECH_SECONDS:
        raise InputError(
            f"holds {seconds:.1f} s of sound; cut out a word or phrase of at most {_MAX_SPEECH_SECONDS} s",
            path,
        )
    first, stop = max(first - _MARGIN, 0), min(last + 1 + _MARGIN, len(loud))
    return samples[edges[first] : edges[stop]] - samples.mean(), loud[first:stop]


def trimmed_wav(path: Path) -> bytes:
    """Make a small WAV file of the word or phrase in a clip."""
    return as_wav(read_clip(path, SAMPLE_RATE)[0].clip(-1, 1), SAMPLE_RATE)


def _features(samples: np.ndarray, loud: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """Normalise a clip at the training speech's loudness, since the prior outweighs so few frames."""
    options, prior = front_end.options, front_end.prior
    raw = raw_features(samples, options)
    if prior is not None and prior[0].all():
        excess = np.mean(raw[loud].mean(0)[FIRST_BAND:] - (prior[1] / prior[0])[FIRST_BAND:])  # of log power
        raw = raw_features(samples * np.float32(np.exp(-excess / 2)), options)
    return normalise(raw, loud, options, prior)

"""One side of a telephone call: sentences, pauses, slips of the tongue and line noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import butter, lfilter, sosfilt

from babel_recipes.cli.demo.espeak import Synthesiser, Voice
from babel_recipes.cli.demo.language import InventedWord, invent_word

SAMPLE_RATE = 8000
HESITATION = InventedWord((("@:", "m"),))
_TELEPHONE_BAND = butter(2, (200, 3600), "bandpass", fs=SAMPLE_RATE, output="sos")
_SPEECH_LEVEL = 0.05  # RMS, before the line's gain


@dataclass(frozen=True)
class SpokenToken:
    """A word as spoken. `kind` is the RTTM subtype: lex, fp (filled pause), frag or un-lex (unclear)."""

    text: str
    kind: str
    word: InventedWord


@dataclass
class Call:
    """The audio of one side of a call, with its transcript and word times.

    `lines` are (start, transcript), each lasting until the next; `tokens` are (start, end, token).
    """

    samples: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    lines: list[tuple[float, str]] = field(default_factory=list)
    tokens: list[tuple[float, float, SpokenToken]] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE

    def add(self, samples: NDArray[np.floating]) -> None:
        self.samples = np.concatenate([self.samples, samples], dtype=np.float32)

    def pause(self, seconds: float) -> None:
        """Add silence that ends on a whole 10 ms, so that written times are exact."""
        end = round((self.seconds + seconds) * 100) * SAMPLE_RATE // 100
        self.add(np.zeros(end - len(self.samples)))


def record_call(
    synthesiser: Synthesiser,
    voice: Voice,
    sentences: Iterator[list[InventedWord]],
    seconds: float,
    scripted: bool,
    rng: np.random.Generator,
) -> Call:
    """Speak sentences until `seconds` have passed. Scripted speech is fluent and has no long pauses."""
    call = Call()
    while call.seconds < seconds:
        if not scripted and rng.random() < 0.25:
            call.lines.append((call.seconds, "<no-speech>"))
            call.pause(rng.uniform(1.0, 2.5))
        start, texts = call.seconds, []
        call.pause(rng.uniform(0.2, 0.4))
        if not scripted and rng.random() < 0.1:
            texts.append("<breath>")
            call.add(_breath(rng))
        tokens = [SpokenToken(word.spelling, "lex", word) for word in next(sentences)]
        for phrase in [tokens] if scripted else _with_disfluencies(tokens, rng):
            texts += [token.text for token in phrase]
            _speak(call, phrase, synthesiser, _jittered(voice, rng))
            call.pause(rng.uniform(0.1, 0.25))
        call.pause(rng.uniform(0.1, 0.3))
        call.lines.append((start, " ".join(texts)))
    call.samples = _telephone_channel(call.samples, rng)
    return call


def _with_disfluencies(tokens: list[SpokenToken], rng: np.random.Generator) -> list[list[SpokenToken]]:
    """Keep the sentence as one phrase, or break it into two where the speaker falters."""
    place = int(rng.integers(1, len(tokens)))
    before, after = tokens[:place], tokens[place:]
    chance = rng.random()
    if chance < 0.12:
        return [[*before, SpokenToken("<hes>", "fp", HESITATION)], after]
    if chance < 0.16 and len(after[0].word.syllables) > 1:
        fragment = InventedWord(after[0].word.syllables[:1])
        return [[*before, SpokenToken(f"{fragment.spelling}-", "frag", fragment)], after]
    if chance < 0.2:
        return [tokens, [SpokenToken("(())", "un-lex", invent_word(rng, 2))]]
    return [before, after] if chance < 0.3 else [tokens]


def _jittered(voice: Voice, rng: np.random.Generator) -> Voice:
    speed = round(voice.words_per_minute * rng.uniform(0.9, 1.1))
    return replace(voice, words_per_minute=speed, pitch=voice.pitch + int(rng.integers(-6, 7)))


def _speak(call: Call, phrase: list[SpokenToken], synthesiser: Synthesiser, voice: Voice) -> None:
    samples, times = synthesiser.say([token.word for token in phrase], voice)
    for (start, end), token in zip(times, phrase, strict=True):
        call.tokens.append((call.seconds + start, call.seconds + end, token))
    samples = soxr.resample(samples, synthesiser.sample_rate, SAMPLE_RATE)
    call.add(samples * (_SPEECH_LEVEL / samples.std()))


def _breath(rng: np.random.Generator) -> NDArray[np.float64]:
    length = int(rng.uniform(0.25, 0.45) * SAMPLE_RATE)
    return lfilter([1], [1, -0.6, 0.5], rng.normal(0, 0.1 * _SPEECH_LEVEL, length)) * np.hanning(length)


def _telephone_channel(samples: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Pass speech through a telephone line with its own hiss, spectral tilt and gain."""
    hiss = rng.normal(0, _SPEECH_LEVEL * 10 ** (-rng.uniform(22, 36) / 20), len(samples))
    tilted = lfilter([1, rng.uniform(-0.4, 0.4)], [1], samples + hiss)
    return np.clip(sosfilt(_TELEPHONE_BAND, tilted) * rng.uniform(0.4, 1.5), -1, 1).astype(np.float32)

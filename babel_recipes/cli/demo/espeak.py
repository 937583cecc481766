"""Speech with word times, from the eSpeak NG library."""

import ctypes
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import espeakng_loader
import numpy as np
from numpy.typing import NDArray

from babel_recipes.cli.demo.language import InventedWord
from kws.base.errors import InputError
from kws.base.processes import ProcessPool

_LANGUAGE = "id"  # Indonesian has five plain vowels and few sound changes

# From the library's speak_lib.h.
_SYNCHRONOUS = 2
_PHONEME_EVENTS, _DONT_EXIT = 0x1, 0x8000
_BY_CHARACTER = 1
_UTF8, _PHONEME_INPUT = 0x1, 0x100
_RATE, _VOLUME, _PITCH = 1, 2, 3
_LAST_EVENT, _WORD_EVENT, _PHONEME_EVENT = 0, 1, 7


class _Event(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("message", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("length", ctypes.c_int),
        ("milliseconds", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    )


_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(_Event))


@dataclass(frozen=True)
class Voice:
    variant: str
    words_per_minute: int
    pitch: int  # 0 to 100


Speech = tuple[NDArray[np.float32], list[tuple[float, float]]]


class Synthesiser:
    """A context manager that runs eSpeak NG in a process of its own.

    The library keeps hidden state between utterances, so only in a fresh process do the same calls give
    the same samples.
    """

    def __enter__(self) -> Self:
        self._process, self._data = ProcessPool(1), espeakng_loader.get_data_path()
        try:
            self.sample_rate = self._process.submit(_sample_rate, self._data).result()
        except BaseException:
            self._process.close(kill=True)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._process.close(kill=kind is not None)

    def say(self, words: Sequence[InventedWord], voice: Voice) -> Speech:
        """Synthesise one phrase, and return its samples and each word's start and end in seconds."""
        return self._process.submit(_say, self._data, words, voice).result()


def _sample_rate(data: str) -> int:
    return _engine(data).sample_rate


def _say(data: str, words: Sequence[InventedWord], voice: Voice) -> Speech:
    return _engine(data).say(words, voice)


@cache
def _engine(data: str) -> "_Engine":
    return _Engine(data)


class _Engine:
    """The library, loaded into this process with the voices in the folder `data`."""

    def __init__(self, data: str) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        os.chdir(data)  # it takes no long path, and on Windows none with letters outside the code page
        self.sample_rate: int = self._library.espeak_Initialize(
            _SYNCHRONOUS, 0, b".", _PHONEME_EVENTS | _DONT_EXIT
        )
        if self.sample_rate <= 0:
            raise InputError("eSpeak NG cannot load its data; reinstall the package espeakng-loader", data)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))
        self._chunks: list[bytes] = []
        self._events: list[tuple[int, float, bytes]] = []
        self._callback = _Callback(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)

    def say(self, words: Sequence[InventedWord], voice: Voice) -> Speech:
        self._chunks.clear()
        self._events.clear()
        if self._library.espeak_SetVoiceByName(f"{_LANGUAGE}+{voice.variant}".encode()):
            raise RuntimeError(f"eSpeak NG has no voice {_LANGUAGE}+{voice.variant}")
        for parameter, value in (_RATE, voice.words_per_minute), (_PITCH, voice.pitch), (_VOLUME, 60):
            self._library.espeak_SetParameter(parameter, value, 0)
        text = f"[[{' '.join(map(_phonemes, words))}]]".encode()
        size = ctypes.c_size_t(len(text) + 1)
        failed = self._library.espeak_Synth(
            text, size, 0, _BY_CHARACTER, 0, _UTF8 | _PHONEME_INPUT, None, None
        )
        times = self._word_times()
        if failed or len(times) != len(words):
            raise RuntimeError(f"eSpeak NG spoke {len(times)} of the words in {text.decode()}")
        return np.divide(np.frombuffer(b"".join(self._chunks), np.int16), 32768, dtype=np.float32), times

    def _receive(self, samples: int | None, count: int, events: Any) -> int:
        if samples:
            self._chunks.append(ctypes.string_at(samples, 2 * count))
        for event in events:  # an array of unknown length
            if event.type == _LAST_EVENT:
                break
            self._events.append((event.type, event.milliseconds / 1000, event.name))
        return 0

    def _word_times(self) -> list[tuple[float, float]]:
        """Time each word from its event to the one after its last phoneme. Names of pauses start with _."""
        times = []
        for (kind, time, name), (_, next_time, _) in zip(self._events, self._events[1:], strict=False):
            if kind == _WORD_EVENT:
                times.append((time, time))
            elif kind == _PHONEME_EVENT and not name.startswith(b"_"):
                times[-1] = (times[-1][0], next_time)
        return times


def _phonemes(word: InventedWord) -> str:
    """Write a word in eSpeak's notation, where | keeps two symbols from being read as one."""
    return "|".join(
        "'" * (i == word.stressed) + "|".join(syllable) for i, syllable in enumerate(word.syllables)
    )

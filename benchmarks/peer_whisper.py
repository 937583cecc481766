"""Whisper's transcript with word times, from faster-whisper: int8, greedy, on one thread."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kws.io.atomic import new_folder

MODEL = "openai/whisper-small"
RATE = 16000
_TOKENS = 220  # for 30 s of speech; only a loop needs more
_SKIPPED_SECONDS = 5.0

Row = tuple[float, float, str, float]  # start, end, word, probability


class Whisper:
    def __init__(self, language: str, work: Path) -> None:
        self.language, self.folder = language, work / MODEL.partition("/")[2]

    @cached_property
    def pipeline(self) -> Any:
        from ctranslate2.converters import TransformersConverter
        from faster_whisper import BatchedInferencePipeline, WhisperModel

        if not self.folder.exists():
            converter = TransformersConverter(
                MODEL, copy_files=["tokenizer.json", "preprocessor_config.json"]
            )
            with new_folder(self.folder) as draft:
                converter.convert(str(draft), quantization="int8", force=True)
        return BatchedInferencePipeline(
            WhisperModel(str(self.folder), "cpu", compute_type="int8", cpu_threads=1)
        )

    def __call__(self, samples: np.ndarray) -> list[Row]:
        """Whisper may skip sentences, so long stretches without words are given to it again, alone."""
        words = self.transcribe(samples)
        skipped = np.zeros_like(samples)
        ends, starts = (
            [0.0, *(word[1] for word in words)],
            [*(word[0] for word in words), len(samples) / RATE],
        )
        for end, start in zip(ends, starts, strict=True):
            if start - end >= _SKIPPED_SECONDS:
                gap = slice(int(end * RATE), int(start * RATE))
                skipped[gap] = samples[gap]
        if skipped.any():
            words += self.transcribe(skipped)
        return sorted(words, key=lambda word: word[0])

    def transcribe(self, samples: np.ndarray) -> list[Row]:
        """The pipeline packs what its speech detector finds into windows, and decodes each on its own."""
        segments, _ = self.pipeline.transcribe(
            samples,
            language=self.language,
            beam_size=1,
            temperature=0.0,
            max_new_tokens=_TOKENS,
            # It loops in a language that it does not know. In English, repeats are more often real.
            no_repeat_ngram_size=0 if self.language == "en" else 6,
            word_timestamps=True,
            batch_size=8,
        )
        return [
            (float(word.start), float(word.end), word.word.strip(), float(word.probability))
            for segment in segments
            for word in segment.words
        ]

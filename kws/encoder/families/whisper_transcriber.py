"""Whisper's own transcript, by greedy search, with a confidence for each word."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch

from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.encoder.families.whisper_decoder import WhisperDecoder
from kws.encoder.pretrained import PretrainedEncoder, Words, word_confidence
from kws.features.samples import HOP

# More than anyone says. Tokens are no measure: one is a word of English, but a third of an Ethiopic letter.
_LETTERS_A_SECOND = 35
_BATCH = 24  # windows
_SILENCE_STRIDE = 16  # steps of silence that one of them stands for
_REPEATS, _LONGEST_LOOP = 4, 16  # so many repeats of up to so many tokens end a transcript


class WhisperTranscriber:
    def __init__(self, encoder: PretrainedEncoder, model: Any, tokenizer: Any) -> None:
        self.encoder, self._model, self._tokenizer = encoder, model, tokenizer
        settings = getattr(self._model, "generation_config", None)
        self._languages = {k.strip("<|>"): v for k, v in getattr(settings, "lang_to_id", {}).items()}

    def languages(self, finals: Sequence[torch.Tensor]) -> Sequence[str | None]:
        if not self._languages:
            return [None]
        decoder = self._new_decoder(finals)
        state = decoder.force(self._model.config.decoder_start_token_id)
        probabilities = decoder.logits(state)[:, list(self._languages.values())].softmax(1)
        return np.array(list(self._languages))[probabilities.sum(0).argsort(descending=True).cpu()].tolist()

    def transcribe(self, finals: Sequence[torch.Tensor], language: str | None) -> list[Words]:
        batches = (finals[first : first + _BATCH] for first in range(0, len(finals), _BATCH))
        return [words for batch in batches for words in self._greedy_search(batch, language)]

    def _greedy_search(self, finals: Sequence[torch.Tensor], language: str | None) -> list[Words]:
        decoder, stop = self._new_decoder(finals), self._model.config.eos_token_id
        for token in (prompt := self._prompt(language)):
            state = decoder.force(token)
        room = self._model.config.max_target_positions - len(prompt)  # tokens
        limits = [
            _LETTERS_A_SECOND * self.encoder.stride * len(final) / FRAMES_PER_SECOND for final in finals
        ]
        hypotheses: list[list[tuple[int, float]]] = [[] for _ in finals]
        active = list(range(len(finals)))
        while True:
            probabilities, tokens = (
                decoder.logits(state).masked_fill(self._suppressed, -torch.inf).softmax(1).max(1)
            )
            unfinished = []
            for row, (n, token, probability) in enumerate(
                zip(active, tokens.tolist(), probabilities.tolist(), strict=True)
            ):
                if token != stop:
                    hypotheses[n].append((token, probability))
                    said = [token for token, _ in hypotheses[n]]
                    if loop := _loop_length(said):
                        del hypotheses[n][-loop * (_REPEATS - 1) :]
                    elif len(said) < room and len(self._tokenizer.decode(said)) < limits[n]:
                        unfinished.append(row)
            if not unfinished:
                return list(map(self._words, hypotheses))
            decoder.keep(unfinished)
            active, state = [active[row] for row in unfinished], decoder.step(tokens[unfinished])

    def _words(self, hypothesis: Sequence[tuple[int, float]]) -> Words:
        runs: list[list[tuple[int, float]]] = []
        for pair in hypothesis:
            if not runs or self._tokenizer.decode([pair[0]]).startswith(" "):
                runs.append([])
            runs[-1].append(pair)
        return [
            (self._tokenizer.decode([token for token, _ in run]).strip(), self._word_confidence(run))
            for run in runs
        ]

    def _word_confidence(self, run: Sequence[tuple[int, float]]) -> float:
        """Leave punctuation out, since doubt about it is none about the word."""
        spoken = [p for token, p in run if re.search(r"[\w\ufffd]", self._tokenizer.decode([token]))]
        return word_confidence(spoken or [0.0])

    def _prompt(self, language: str | None) -> list[int]:
        settings, task = self._model.generation_config, []
        if self._languages:
            if language not in self._languages:
                known = ", ".join(sorted(self._languages))
                raise InputError(
                    f"the encoder knows no language {language!r}; set encoder.language to one of {known}"
                )
            task = [self._languages[language], settings.task_to_id["transcribe"]]
        return [settings.decoder_start_token_id, *task, settings.no_timestamps_token_id]

    def _new_decoder(self, finals: Sequence[torch.Tensor]) -> WhisperDecoder:
        """Start a batch. The decoder expects 30 s, so the steps of silence, computed once, fill the rest."""
        memories = []
        for final in finals:
            tail = self._silence[len(final) :].flip(0)[::_SILENCE_STRIDE]
            counts = torch.cat([torch.ones(len(final)), torch.full((len(tail),), _SILENCE_STRIDE)])
            memories.append((torch.cat([final, tail]), counts.to(final.device)))
        return WhisperDecoder(self._model, memories)

    @cached_property
    def _silence(self) -> torch.Tensor:
        frames = self._model.config.max_source_positions * self.encoder.stride
        return self.encoder.outputs(np.zeros(frames * HOP, np.float32), ()).final

    @cached_property
    def _suppressed(self) -> torch.Tensor:
        """A (tokens,) mask of special tokens, and of digits, so that numbers are spelt out."""
        config = self._model.config
        suppressed = torch.arange(config.vocab_size) > config.eos_token_id
        suppressed[list(self._model.generation_config.suppress_tokens or ())] = True
        digits = [n for token, n in self._tokenizer.get_vocab().items() if re.search("[0-9]", token)]
        suppressed[digits] = True
        return suppressed.to(self.encoder.device)


def _loop_length(tokens: Sequence[int]) -> int:
    """Find the length of a phrase that the tokens end by repeating again and again, or 0."""
    lengths = range(1, min(_LONGEST_LOOP, len(tokens) // _REPEATS) + 1)
    return next((n for n in lengths if list(tokens[-n * _REPEATS :]) == list(tokens[-n:]) * _REPEATS), 0)

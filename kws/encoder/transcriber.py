"""A pretrained model's own transcript, by greedy decoding, with a confidence for each word."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import torch
import transformers

from kws.acoustic.encoded import STEP
from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.encoder.pretrained import LONGEST, Pretrained
from kws.encoder.whisper_decoder import Decoding
from kws.features.samples import HOP

Words = list[tuple[str, float]]  # as the model spells them, with their confidences

_TOKENS_A_SECOND = 7  # at most
_BATCH = 24  # windows
_SILENCE_STRIDE = 16  # steps of silence that one of them stands for
_REPEATS, _LONGEST_LOOP = 4, 16  # so many repeats of up to so many tokens end a transcript


class Transcriber:
    """Its methods take the encoder's last output for each window."""

    def __init__(self, pretrained: Pretrained) -> None:
        self.pretrained, self._model = pretrained, pretrained.model
        self._tokenizer: Any = transformers.AutoTokenizer.from_pretrained(
            pretrained.folder, local_files_only=True, trust_remote_code=False
        )
        settings = getattr(self._model, "generation_config", None)
        self._languages = {k.strip("<|>"): v for k, v in getattr(settings, "lang_to_id", {}).items()}

    def languages(self, ends: Sequence[torch.Tensor]) -> Sequence[str | None]:
        """Their codes, the likeliest first; None for a model that knows only one."""
        if not self._languages:
            return [None]
        decoding = self._decoding(ends)
        state = decoding.step(torch.full((len(ends),), self._model.config.decoder_start_token_id))
        chances = decoding.logits(state)[:, list(self._languages.values())].softmax(1)
        return np.array(list(self._languages))[chances.sum(0).argsort(descending=True)].tolist()

    def transcribe(self, ends: Sequence[torch.Tensor], language: str | None) -> list[Words]:
        if not self.pretrained.is_whisper:
            return list(map(self._ctc, ends))
        batches = (ends[first : first + _BATCH] for first in range(0, len(ends), _BATCH))
        return [words for batch in batches for words in self._whisper(batch, language)]

    def _ctc(self, end: torch.Tensor) -> Words:
        chances, tokens = self._model.lm_head(end).float().softmax(1).max(1)
        new = torch.diff(tokens, prepend=tokens[:1] - 1).bool() & (tokens != self._model.config.pad_token_id)
        letters = zip(
            self._tokenizer.convert_ids_to_tokens(tokens[new].tolist()), chances[new].tolist(), strict=True
        )
        breaks = {self._tokenizer.word_delimiter_token, *self._tokenizer.all_special_tokens}
        runs = (list(run) for gap, run in groupby(letters, lambda pair: pair[0] in breaks) if not gap)
        return [("".join(letter for letter, _ in run), _confidence([p for _, p in run])) for run in runs]

    def _whisper(self, ends: Sequence[torch.Tensor], language: str | None) -> list[Words]:
        decoding, stop = self._decoding(ends), self._model.config.eos_token_id
        for token in self._prompt(language):
            state = decoding.step(torch.full((len(ends),), token))
        limits = [2 + _TOKENS_A_SECOND * STEP * len(end) // FRAMES_PER_SECOND for end in ends]
        said: list[list[tuple[int, float]]] = [[] for _ in ends]
        live = list(range(len(ends)))
        while True:
            chances, tokens = decoding.logits(state).masked_fill(self._barred, -torch.inf).softmax(1).max(1)
            going = []
            for row, (n, token, chance) in enumerate(
                zip(live, tokens.tolist(), chances.tolist(), strict=True)
            ):
                if token != stop:
                    said[n].append((token, chance))
                    if loop := _loop([token for token, _ in said[n]]):
                        del said[n][-loop * (_REPEATS - 1) :]
                    elif len(said[n]) < limits[n]:
                        going.append(row)
            if not going:
                return list(map(self._words, said))
            decoding.keep(going)
            live, state = [live[row] for row in going], decoding.step(tokens[going])

    def _words(self, said: Sequence[tuple[int, float]]) -> Words:
        runs: list[list[tuple[int, float]]] = []
        for pair in said:
            if not runs or self._tokenizer.decode([pair[0]]).startswith(" "):
                runs.append([])
            runs[-1].append(pair)
        return [
            (self._tokenizer.decode([token for token, _ in run]).strip(), self._word_confidence(run))
            for run in runs
        ]

    def _word_confidence(self, run: Sequence[tuple[int, float]]) -> float:
        """Doubt about punctuation is none about the word."""
        spoken = [p for token, p in run if re.search(r"[\w\ufffd]", self._tokenizer.decode([token]))]
        return _confidence(spoken or [0.0])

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

    def _decoding(self, ends: Sequence[torch.Tensor]) -> Decoding:
        """The decoder expects 30 s. What silence gives there is computed once, so no audio is padded."""
        memories = []
        for end in ends:
            tail = self._silence[len(end) :].flip(0)[::_SILENCE_STRIDE]
            counts = torch.cat([torch.ones(len(end)), torch.full((len(tail),), _SILENCE_STRIDE)])
            memories.append((torch.cat([end, tail]), counts))
        return Decoding(self._model, memories)

    @cached_property
    def _silence(self) -> torch.Tensor:
        return self.pretrained.outputs(np.zeros(LONGEST * HOP, np.float32), ())[1]

    @cached_property
    def _barred(self) -> torch.Tensor:
        """(tokens,) bool: marks, and digits, so that numbers are spelt out."""
        config = self._model.config
        barred = torch.arange(config.vocab_size) > config.eos_token_id
        barred[list(self._model.generation_config.suppress_tokens or ())] = True
        barred[[n for token, n in self._tokenizer.get_vocab().items() if re.search("[0-9]", token)]] = True
        return barred


def _confidence(chances: Sequence[float]) -> float:
    return float(np.exp(np.log(np.maximum(chances, 1e-6)).mean()))


def _loop(tokens: Sequence[int]) -> int:
    """The length of a phrase that the end repeats again and again, or 0."""
    lengths = range(1, min(_LONGEST_LOOP, len(tokens) // _REPEATS) + 1)
    return next((n for n in lengths if list(tokens[-n * _REPEATS :]) == list(tokens[-n:]) * _REPEATS), 0)

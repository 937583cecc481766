"""A small LSTM language model. Importing this module imports torch."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import nn

from lm.ngram import BEGIN_ID, END_ID, SPECIAL, UNKNOWN_ID, Sentences

_PADDING = -1
_SCORED_AT_ONCE = 64  # sentences
_STREAMS = 256  # sentences that are generated side by side


class RecurrentModel(nn.Module):
    """An LSTM with tied embeddings. `words` starts with SPECIAL; `<unk>` is the class of all other words."""

    def __init__(self, words: Sequence[str], width: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.words = tuple(words)
        self.ids = {word: n for n, word in enumerate(words)}
        self.embedding = nn.Parameter(0.1 * torch.randn(len(words), width))
        self.bias = nn.Parameter(torch.zeros(len(words)))
        self.lstm = nn.LSTM(width, width, batch_first=True)
        self.dropout = nn.Dropout(dropout)

    @classmethod
    def from_arrays(cls, words: Sequence[str], arrays: Mapping[str, np.ndarray]) -> "RecurrentModel":
        model = cls(words, arrays["embedding"].shape[1])
        model.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        return model.eval()

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: tensor.cpu().numpy().copy() for name, tensor in self.state_dict().items()}

    def batch(self, sentences: Sentences) -> tuple[torch.Tensor, torch.Tensor]:
        """Make inputs (sentences, longest + 1), and the target of each that is not padding, row by row."""
        inputs = np.full((len(sentences), max(map(len, sentences)) + 1), _PADDING)
        targets = []
        for row, sentence in zip(inputs, sentences, strict=True):
            ids = [self.ids.get(word, UNKNOWN_ID) for word in sentence]
            row[: len(ids) + 1] = [BEGIN_ID, *ids]
            targets += [*ids, END_ID]
        return torch.from_numpy(inputs), torch.tensor(targets)

    def forward(self, sentences: Sentences) -> torch.Tensor:
        """Compute ln P of each word and of each sentence's end, in the order of the text."""
        inputs, targets = self.batch(sentences)
        real = torch.nonzero(inputs.flatten() != _PADDING)[:, 0]
        inputs, targets, real = (x.to(self.bias.device) for x in (inputs.clamp(min=0), targets, real))
        hidden, _ = self.lstm(self._embed(inputs))
        return -nn.functional.cross_entropy(
            self._logits(hidden.flatten(0, 1)[real]), targets, reduction="none"
        )

    @torch.no_grad()
    def log_probs(self, sentences: Sentences) -> np.ndarray:
        """Score any amount of text as `forward` does, a batch at a time."""
        starts = range(0, len(sentences), _SCORED_AT_ONCE)
        return torch.cat([self(sentences[n : n + _SCORED_AT_ONCE]) for n in starts]).cpu().double().numpy()

    @torch.no_grad()
    def generate(self, count: int, rare: Sequence[str], longest: int, seed: int) -> list[list[str]]:
        """Draw sentences of at most `longest` words, until there are `count` words.

        Each `<unk>` becomes a draw from `rare`, the tokens that it stood for in training.
        """
        rng, device, rare = np.random.default_rng(seed), self.bias.device, rare or SPECIAL[:1]
        sentences: list[list[str]] = []
        while count > 0:
            drawn = np.full((_STREAMS, longest + 1), END_ID)
            live, state = np.arange(_STREAMS), None
            last = torch.full((_STREAMS,), BEGIN_ID, device=device)
            for step in range(longest):
                hidden, state = self.lstm(self._embed(last[:, None]), state)
                logits = self._logits(hidden[:, 0])
                if step == 0:
                    logits[:, END_ID] = -torch.inf
                # By the inverse distribution function, which needs one random number a word.
                total = logits.softmax(1).cumsum(1)
                point = torch.tensor(1 - rng.random((len(live), 1)), dtype=total.dtype, device=device)
                last = torch.searchsorted(total, point * total[:, -1:])[:, 0]
                drawn[live, step] = last.cpu().numpy()
                going = last != END_ID
                live, last, state = live[going.cpu().numpy()], last[going], tuple(s[:, going] for s in state)
                if not len(live):
                    break
            for row in drawn.tolist():
                if count > 0:
                    ids = row[: row.index(END_ID)]
                    sentences.append(
                        [self.words[n] if n else rare[int(rng.integers(len(rare)))] for n in ids]
                    )
                    count -= len(ids)
        return sentences

    def _embed(self, ids: torch.Tensor) -> torch.Tensor:
        return self.dropout(nn.functional.embedding(ids, self.embedding))

    def _logits(self, hidden: torch.Tensor) -> torch.Tensor:
        never = torch.arange(len(self.words), device=self.bias.device) == BEGIN_ID
        return nn.functional.linear(
            self.dropout(hidden), self.embedding, self.bias.masked_fill(never, -torch.inf)
        )

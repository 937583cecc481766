"""Word and character error rates, and word recall."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws.base.compiled import compiled
from lexicon.lexicon import HESITATION

_SYMBOL = re.compile(r"^<.+>$|.")  # a tag is one symbol

# An alignment's cost packs three counts into one integer, so that it is compared by errors first, then by
# reference tokens missed, then by deletions.
_BITS = 21
_INSERTION = 1 << 2 * _BITS
_SUBSTITUTION = _INSERTION + (1 << _BITS)
_DELETION = _SUBSTITUTION + 1

Token = tuple[str, bool]  # its text, and whether it is optional


@dataclass(frozen=True)
class ErrorRates:
    """Counts, with rates in percent. As in sclite, `words` and `characters` include the optional ones."""

    words: int
    substitutions: int
    deletions: int
    insertions: int
    characters: int
    character_errors: int

    @property
    def wer(self) -> float:
        return 100 * (self.substitutions + self.deletions + self.insertions) / max(self.words, 1)

    @property
    def cer(self) -> float:
        return 100 * self.character_errors / max(self.characters, 1)

    @property
    def word_recall(self) -> float:
        """The percentage of words recognised. Insertions are free, as search minds them far less."""
        return 100 - 100 * (self.substitutions + self.deletions) / max(self.words, 1)


def count_errors(references: Sequence[Sequence[str]], hypotheses: Sequence[Sequence[str]]) -> ErrorRates:
    """Align each utterance's words with the fewest errors, and of those alignments the most words right.

    A reference word in parentheses may be left out. `<hes>` may be left out or inserted.
    Characters are compared without the spaces.
    """
    said, heard = _tokens(references, hypotheses)
    said_characters = _characters(said)
    return ErrorRates(
        sum(map(len, said)),
        *_edits(said, heard),
        characters=sum(map(len, said_characters)),
        character_errors=sum(_edits(said_characters, _characters(heard))),
    )


def word_error_rate(references: Sequence[Sequence[str]], hypotheses: Sequence[Sequence[str]]) -> float:
    """Compute `count_errors(...).wer`, in a third of the time."""
    said, heard = _tokens(references, hypotheses)
    return ErrorRates(sum(map(len, said)), *_edits(said, heard), 0, 0).wer


def _tokens(
    references: Sequence[Sequence[str]], hypotheses: Sequence[Sequence[str]]
) -> tuple[list[list[Token]], list[list[Token]]]:
    if len(references) != len(hypotheses):
        raise ValueError(f"{len(references)} references but {len(hypotheses)} hypotheses")
    said = [[_token(word) for word in words] for words in references]
    return said, [[(word, False) for word in words if word != HESITATION] for words in hypotheses]


def _token(word: str) -> Token:
    optional = len(word) > 2 and word[0] == "(" and word[-1] == ")"
    text = word[1:-1] if optional else word
    return text, optional or text == HESITATION


def _characters(utterances: Sequence[Sequence[Token]]) -> list[list[Token]]:
    spellings = {
        token: [(symbol, token[1]) for symbol in _SYMBOL.findall(token[0])]
        for token in set().union(*utterances)
    }
    return [[symbol for token in tokens for symbol in spellings[token]] for tokens in utterances]


def _edits(said: Sequence[Sequence[Token]], heard: Sequence[Sequence[Token]]) -> tuple[int, int, int]:
    """Count substitutions, deletions and insertions over all utterances."""
    ids: dict[str, int] = {}
    errors = missed = deletions = 0
    for reference, hypothesis in zip(said, heard, strict=True):
        cost = _align(
            np.array([ids.setdefault(text, len(ids)) for text, _ in reference], dtype=np.int64),
            np.array([optional for _, optional in reference], dtype=np.bool_),
            np.array([ids.get(text, -1) for text, _ in hypothesis], dtype=np.int64),
        )
        errors += cost >> 2 * _BITS
        missed += (cost >> _BITS) % (1 << _BITS)
        deletions += cost % (1 << _BITS)
    return missed - deletions, deletions, errors - missed


@compiled
def _align(reference: np.ndarray, optional: np.ndarray, hypothesis: np.ndarray) -> int:
    """Run Levenshtein's recursion a row at a time. Libraries have no cost of deletion for each token."""
    row = np.arange(len(hypothesis) + 1) * _INSERTION
    for i in range(len(reference)):
        deletion = 0 if optional[i] else _DELETION
        diagonal = row[0]
        row[0] += deletion
        for j in range(len(hypothesis)):
            paired = diagonal + (0 if reference[i] == hypothesis[j] else _SUBSTITUTION)
            diagonal = row[j + 1]
            row[j + 1] = min(paired, diagonal + deletion, row[j] + _INSERTION)
    return row[-1]

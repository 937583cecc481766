"""Guess pronunciations from spelling, with a joint-sequence model (Bisani and Ney) of a dictionary."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from lexicon.graphemic import mostly_known
from lexicon.lexicon import Lexicon, Pronunciation, Unit
from lexicon.normalise import TAG

if TYPE_CHECKING:
    import pynini

ORDER = 5
# Letters. Finding distinct paths can take time exponential in a word's length, as in `eeee...`.
_PIECE = 20

Guesses = list[tuple[Pronunciation, float]]
_Path = tuple[float, tuple[int, ...]]  # cost in nats, phone labels


@dataclass(frozen=True)
class G2P:
    """A model whose OpenFst `transducer` reads code points and writes `n + 1` for `units[n]`."""

    units: tuple[Unit, ...]
    alphabet: str
    transducer: bytes

    @classmethod
    def train(cls, lexicon: Lexicon, order: int = ORDER) -> "G2P":
        """Learn from a lexicon, with an n-gram model of this `order` over graphones."""
        from lexicon.g2p_training import graphone_model, transducer  # too slow an import for guessing

        units = tuple(lexicon.units())
        label = {unit: n for n, unit in enumerate(units, 1)}
        pairs = [
            (tuple(map(ord, _letters(word))), tuple(label[unit] for unit in phones))
            for word, phones, _ in lexicon.entries()
            if not TAG.fullmatch(word)
        ]
        model, graphones = graphone_model(pairs, order)
        alphabet = "".join(sorted({chr(letter) for letter, _ in graphones}))
        return cls(units, alphabet, transducer(model, graphones))

    def guess(self, word: str, n: int = 1) -> Guesses:
        """Guess up to `n` distinct pronunciations, best first. Weights are by best path, and sum to 1."""
        stand_ins = [(letter, self._stand_in(letter)) for letter in _letters(word)]
        if TAG.fullmatch(word) or not mostly_known((letter, bool(known)) for letter, known in stand_ins):
            return []
        paths = self._best_paths("".join(known for _, known in stand_ins), n)
        weights = [math.exp(paths[0][0] - cost) for cost, _ in paths]
        return [
            (tuple(self.units[label - 1] for label in labels), weight / sum(weights))
            for (_, labels), weight in zip(paths, weights, strict=True)
        ]

    @cached_property
    def _fst(self) -> "pynini.Fst":
        import pynini

        return pynini.Fst.read_from_string(self.transducer)

    def _stand_in(self, letter: str) -> str:
        """Replace an unknown letter by its other case, or by the known parts of either (é is e, ﬁ is fi)."""
        for form in (letter, letter.swapcase()):
            if len(form) == 1 and form in self.alphabet:
                return form
        parts = unicodedata.normalize("NFKD", letter)
        forms = ([c for c in part + part.swapcase() if c in self.alphabet] for part in parts)
        return "".join(known[0] for known in forms if known)

    def _best_paths(self, letters: str, n: int) -> list[_Path]:
        """Find up to `n` distinct paths, cheapest first. A very long word is read in pieces."""
        size = math.ceil(len(letters) / math.ceil(len(letters) / _PIECE))
        paths: list[_Path] = [(0.0, ())]
        for start in range(0, len(letters), size):
            # One more, as a path on which every letter is silent is no pronunciation.
            endings = self._piece_paths(letters[start : start + size], n + 1)
            joined = sorted((cost + more, head + tail) for cost, head in paths for more, tail in endings)
            cheapest = {labels: cost for cost, labels in reversed(joined)}
            paths = sorted((cost, labels) for labels, cost in cheapest.items())[: n + 1]
        return [(cost, labels) for cost, labels in paths if labels][:n]

    def _piece_paths(self, letters: str, n: int) -> list[_Path]:
        import pynini

        spelling = pynini.accep(pynini.escape(letters), token_type="utf8")
        lattice = pynini.compose(spelling, self._fst).project("output").rmepsilon()
        paths = pynini.shortestpath(lattice, nshortest=n, unique=True).paths()
        found = []
        while not paths.done():
            found.append((float(paths.weight()), tuple(filter(None, paths.olabels()))))
            paths.next()
        return found


def complete(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Add the best guess for each word that is missing and can be pronounced; else give `lexicon` itself."""
    missing = sorted({w for w in words if w not in lexicon.pronunciations and not TAG.fullmatch(w)})
    if not missing:
        return lexicon
    model = G2P.train(lexicon)
    guessed = {word: (units,) for word in missing for units, _ in model.guess(word)}
    return Lexicon({**lexicon.pronunciations, **guessed}, lexicon.syllables) if guessed else lexicon


def _letters(word: str) -> str:
    """Take Hangul syllables apart into their letters, since no dictionary has all eleven thousand."""
    return "".join(unicodedata.normalize("NFD", c) if "가" <= c <= "힣" else c for c in word)

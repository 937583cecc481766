"""The pronunciations of any word: from the lexicon if it is there, and otherwise guessed."""

import json
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sized
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from lexicon.g2p import G2P, Guesses
from lexicon.graphemic import LetterRules
from lexicon.lexicon import Unit
from lexicon.vocabulary import Vocabulary


class Pronouncer:
    """Pronounces words from its stored arrays as they are, so that loading costs nothing.

    about            uint8: JSON with the units, and the merges (graphemic) or the alphabet (phonemic)
    words            uint8: the sorted words in UTF-8, end to end
    word_starts      int32 (words + 1,): into `words`
    variant_starts   int32 (words + 1,): into the pronunciations
    phone_starts     int32 (pronunciations + 1,): into `phones`
    phones           int32: indexes of units
    transducer       uint8: the G2P model, if phonemic
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays

    @classmethod
    def train(
        cls, vocabulary: Vocabulary, merges: Mapping[Unit, Unit] = MappingProxyType({})
    ) -> "Pronouncer":
        """Learn from a vocabulary. `merges` map the rare units that it has lost to their replacements."""
        units = vocabulary.phones.units
        number = {unit: n for n, unit in enumerate(units)}
        words = [word.encode() for word in vocabulary.words[2:]]  # UTF-8 sorts as code points do
        variants = [vocabulary.lexicon.pronunciations[word] for word in vocabulary.words[2:]]
        spoken = [pronunciation for several in variants for pronunciation in several]
        arrays = {
            "words": _bytes(b"".join(words)),
            "word_starts": _starts(words),
            "variant_starts": _starts(variants),
            "phone_starts": _starts(spoken),
            "phones": np.array(
                [number[unit] for pronunciation in spoken for unit in pronunciation], np.int32
            ),
        }
        about: dict[str, Any] = {"units": units}
        if vocabulary.graphemic:
            about["merges"] = sorted(merges.items())
        else:
            model = G2P.train(vocabulary.lexicon)
            about["alphabet"] = model.alphabet
            arrays["transducer"] = _bytes(model.transducer)
        return cls({**arrays, "about": _bytes(json.dumps(about, ensure_ascii=False).encode())})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Pronouncer":
        """Wrap stored arrays, none of which is looked at until it is needed."""
        return cls(arrays)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(self._arrays)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        """The units of the vocabulary's phone set, in its order. No pronunciation has any other."""
        return tuple(map(_unit, self._about["units"]))

    @property
    def is_graphemic(self) -> bool:
        """Whether its units are letters."""
        return "alphabet" not in self._about

    def spelt_words(self) -> str:
        """Give the lexicon's words end to end, which shows the language's letters."""
        return self._arrays["words"].tobytes().decode()

    def knows(self, word: str) -> bool:
        """Tell whether the lexicon has this normalised word."""
        return self._find(word) is not None

    def pronounce(self, word: str, n: int = 1) -> Guesses:
        """Give all of a normalised word's entries in equal shares, or else up to `n` guesses, best first.

        Probabilities sum to 1. There are none for a tag, or for a word whose letters are mostly unknown.
        """
        if n < 1:
            raise ValueError(f"n must be at least 1, not {n}")
        if (number := self._find(word)) is not None:
            first, last = self._arrays["variant_starts"][number : number + 2].tolist()
            starts, phones = self._arrays["phone_starts"], self._arrays["phones"]
            variants = (phones[starts[v] : starts[v + 1]] for v in range(first, last))
            return [(tuple(self.units[p] for p in variant), 1 / (last - first)) for variant in variants]
        if not self.is_graphemic:
            return self._model.guess(word, n)
        return [(self._rules.spell(word), 1.0)] if self._rules.can_spell(word) else []

    @cached_property
    def _about(self) -> dict[str, Any]:
        return json.loads(self._arrays["about"].tobytes())

    @cached_property
    def _rules(self) -> LetterRules:
        return LetterRules(self.units, {_unit(old): _unit(new) for old, new in self._about["merges"]})

    @cached_property
    def _model(self) -> G2P:
        return G2P(self.units, self._about["alphabet"], self._arrays["transducer"].tobytes())

    def _find(self, word: str) -> int | None:
        text, starts = self._arrays["words"], self._arrays["word_starts"]

        def stored(number: int) -> bytes:
            return text[starts[number] : starts[number + 1]].tobytes()

        wanted, count = word.encode(errors="surrogatepass"), len(starts) - 1
        at = bisect_left(range(count), wanted, key=stored)
        return at if at < count and stored(at) == wanted else None


def _unit(value: list[Any]) -> Unit:
    return Unit(value[0], tuple(value[1]))


def _bytes(content: bytes) -> np.ndarray:
    return np.frombuffer(content, np.uint8)


def _starts(items: Iterable[Sized]) -> np.ndarray:
    return np.cumsum([0, *map(len, items)], dtype=np.int32)

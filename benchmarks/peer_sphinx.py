"""PocketSphinx's keyword mode with its own English model, in one pass at permissive thresholds."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count, islice, product, takewhile
from pathlib import Path

import numpy as np

from benchmarks.peer_tuning import Detections
from kws.formats.terms import TermList
from kws.io.atomic import write_text
from kws.io.text import read_lines

GRID = {
    "log ratio": (0.1,),
    "phones": (0.2, 0.0, 0.1, 0.15, 0.25, 0.3, 0.4, 0.5),
    "log phones": (0.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0),
    "log seconds a phone": (0.0, -1.0, -0.5, 0.5, 1.0, 2.0, 3.0),
}
_VARIANTS = 4  # pronunciations of a term; keyword mode itself would try only the first
# A detection's `prob` is its ratio to the phone loop, in logs to base 1.0001, over 1024 and less 1500.
_SCALE, _OFFSET = 1024, 1500 * math.log(1.0001)

Row = tuple[float, float, str, float]  # start, end, key phrase, log10 of the likelihood ratio


def _lowest_ratio(phones: int) -> int:
    """As a power of ten."""
    return max(5 - 3 * phones, -50)


class Sphinx:
    """`missing` is the terms with a word that neither its dictionary nor `lexicon` has."""

    def __init__(self, terms: TermList, lexicon: Path, work: Path) -> None:
        from pocketsphinx import Decoder

        self.terms, self.decoder = terms, Decoder(lm=None, loglevel="ERROR", kws_delay=0)
        for line in read_lines(lexicon):
            word, *phones = re.sub(r"\(\d+\)|\d", "", line).split()
            if not self.decoder.lookup_word(word.lower()):
                self.decoder.add_word(word.lower(), " ".join(phones), False)
        self.phrases = {
            term.id: list(map(" ".join, islice(product(*map(self._entries, term.text.split())), _VARIANTS)))
            for term in terms
        }
        self.missing = [term for term in terms if not self.phrases[term.id]]
        self.phones = {
            phrase: sum(len(self.decoder.lookup_word(word).split()) for word in phrase.split())
            for phrases in self.phrases.values()
            for phrase in phrases
        }
        rows = [f"{phrase}/1e{_lowest_ratio(phones)}/\n" for phrase, phones in self.phones.items()]
        write_text(work / "keyphrases.txt", "".join(rows))
        self.decoder.add_kws("terms", str(work / "keyphrases.txt"))
        self.decoder.activate_search("terms")

    def _entries(self, word: str) -> list[str]:
        names = (word.lower() + f"({n})" * (n > 1) for n in count(1))
        return list(takewhile(self.decoder.lookup_word, names))

    def __call__(self, samples: np.ndarray) -> list[Row]:
        self.decoder.start_utt()
        self.decoder.process_raw((samples.clip(-1, 1) * 32767).astype(np.int16).tobytes(), full_utt=True)
        self.decoder.end_utt()
        return [
            (
                found.start_frame / 100,
                (found.end_frame + 1) / 100,
                found.word.strip(),
                round(_SCALE * (math.log(found.prob) + _OFFSET) / math.log(10), 2),
            )
            for found in self.decoder.seg() or ()
        ]

    def detections(self, outputs: Mapping[str, Sequence[Row]]) -> list[Detections]:
        """From each recording's rows."""
        by_phrase = defaultdict(list)
        for file, rows in outputs.items():
            for start, end, phrase, ratio in rows:
                by_phrase[phrase].append((file, start, end, ratio, self.phones[phrase]))
        results = []
        for term in self.terms:
            found = [row for phrase in self.phrases[term.id] for row in by_phrase[phrase]]
            file, start, end, ratio, phones = (np.array([row[n] for row in found]) for n in range(5))
            evidence = {
                "log ratio": ratio,
                "phones": phones,
                "log phones": np.log(phones),
                "log seconds a phone": np.log((end - start) / phones),
            }
            results.append(Detections(term, file, start, end, evidence))
        return results

"""Cutting long recordings by untimed transcripts, with no trained model: `python -m benchmarks.untimed`.

Development recordings are joined into one. A word is placed rightly if its piece holds the middle of its
reference time. The flawed transcript lacks 40 words at one place, and has 40 that are not spoken at another.
"""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data, load_lexicon
from benchmarks.common import config_for, parser, print_table
from kws.audio.files import read_audio
from kws.base.parallel import Workers
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Utterance
from kws.formats.nist import read_rttm
from kws.transcripts.untimed.cutting import Cut, cut_unaided

RATE = 16000
_FLAW = 40  # words

Word = tuple[str, float]  # with the middle of its time, or NaN if it is not spoken


def joined(utterances: Sequence[Utterance], rttm: Path, minutes: float, path: Path) -> list[Word]:
    audio = {u.recording.name: u.recording.path for u in utterances}
    lexemes = sorted((w for w in read_rttm(rttm) if w.subtype == "lex"), key=lambda w: (w.file, w.start))
    words, parts, now = [], [], 0.0
    for name, own in groupby(lexemes, lambda w: w.file):
        if now < 60 * minutes:
            parts.append(read_audio(audio[name], RATE))
            words += [(w.word, now + (w.start + w.end) / 2) for w in own]
            now += len(parts[-1]) / RATE
    soundfile.write(path, np.concatenate(parts), RATE)
    return words


def flawed(words: list[Word]) -> list[Word]:
    third = len(words) // 3
    unspoken = [(text, np.nan) for text, _ in words[:_FLAW][::-1]]
    return words[:third] + words[third + _FLAW : 2 * third] + unspoken + words[2 * third :]


def judged(cut: Cut, words: Sequence[Word]) -> tuple[float, float]:
    """The share of the spoken words that are kept, and of the kept ones that are placed rightly."""
    texts, times = [text for text, _ in words], np.array([at for _, at in words])
    kept = right = at = 0
    for start, end, text in cut.spans:
        own = text.split()
        # Of the places that the text could come from, the nearest in time.
        places = [n for n in range(at, len(texts)) if texts[n] == own[0] and texts[n : n + len(own)] == own]
        at = min(places, key=lambda n: np.nan_to_num(abs(times[n] - start), nan=1e9))
        middles = times[at : at + len(own)]
        kept, right = kept + len(own), right + ((start <= middles) & (middles <= end)).sum()
    return min(1, kept / np.isfinite(times).sum()), right / max(kept, 1)


def rows(corpus: str, minutes: float, work: Path, scratch: Path) -> list[list[object]]:
    config = load_config(config_for(corpus, work))
    dev = load_data(config).dev.utterances
    words, result = joined(dev, config.scoring.rttm, minutes, scratch / "long.wav"), []
    [recording] = find_recordings([scratch / "long.wav"])
    lexicon = load_lexicon(config, {word for text, _ in words for word in config.text.words(text)})
    for name, script in {"exact": words, "flawed": flawed(words)}.items():
        text = " ".join(text for text, _ in script)
        whole = replace(dev[0], recording=recording, start=0.0, end=recording.seconds, text=text)
        began = time.process_time()
        with Workers(1) as workers:
            [cut] = cut_unaided([whole], [], lexicon, config.text, scratch, workers)
        shares = (f"{share:.1%}" for share in judged(cut, script))
        result.append(
            [corpus, f"{recording.seconds / 60:.0f}", name, *shares, f"{time.process_time() - began:.0f}"]
        )
    return result


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--corpus", action="append", help="mboshi and learners, unless given")
    options.add_argument("--minutes", type=float, default=20)
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["dev", "minutes", "transcript", "words kept", "placed rightly", "CPU seconds"],
            [
                row
                for corpus in given.corpus or ("mboshi", "learners")
                for row in rows(corpus, given.minutes, given.work.absolute(), Path(folder))
            ],
        )

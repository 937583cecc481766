"""A large vocabulary and language model on mboshi, with the GMM recipe: `python -m benchmarks.vocabulary`.

No large Mboshi text is at hand, so one is generated. It has the size and the numbers of n-grams of real
conversation, and no meaning: it shows what such a model costs, and cannot show what it gains.
Run `kws demo` once beforehand, or numba's one-time compilation is counted.
"""

import csv
import random
import shutil
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from safetensors import safe_open

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from babel_recipes.data.texts import lm_sentences
from benchmarks.common import config_for, kws, parser, print_table, results_of, settings, write_config
from kws.corpus.corpus import Utterance
from kws.io.text import stream_lines
from kws.system.manifest import recogniser_folder
from lexicon.normalise import TAG

VOCABULARY, WORDS = 50_000, 5_000_000

_LETTERS = 3  # that the next letter of an invented word depends on
_ZIPF = 1.1
_SENTENCE = 10  # words, on average
# How often a word is a favourite of the two words before it, or of one. Otherwise it depends on none.
_AFTER_TWO, _AFTER_ONE = 0.25, 0.55
_FAVOURITES = 1.45  # the exponent of the Zipf law by which a context chooses among them
# The stages that are timed, and so must not be cached.
_TIMED = ("lexicon.text*", "lexicon.extended-*", "lm.*", "graph-*")


def invent_words(known: Collection[str], count: int) -> list[str]:
    """Invent words from a letter n-gram of the `known` ones. The shorter tend to come first."""
    following, rng = defaultdict(list), random.Random(0)
    for word in sorted(known):
        padded = " " * _LETTERS + word + " "
        for at in range(len(word) + 1):
            following[padded[at : at + _LETTERS]].append(padded[at + _LETTERS])
    words, longest = dict[str, float](), max(map(len, known))
    while len(words) < count:
        word = " " * _LETTERS
        while (letter := rng.choice(following[word[-_LETTERS:]])) != " ":
            word += letter
        if (word := word.strip()) not in known and len(word) <= longest:
            words[word] = len(word) + rng.gauss(0, 3)
    return sorted(words, key=words.__getitem__)


def draw_sentences(vocabulary: int, count: int) -> list[list[int]]:
    """Draw distinct sentences of ranks, with at least `count` words in all, and every rank among them."""
    rng = np.random.default_rng(0)
    zipf = np.cumsum((np.arange(vocabulary) + 2.7) ** -_ZIPF)
    lengths = rng.geometric(1 / _SENTENCE, 2 * count // _SENTENCE)
    starts, tokens = np.cumsum(lengths) - lengths, np.zeros(lengths.sum(), np.int64)
    for place in range(lengths.max()):
        at = starts[lengths > place] + place
        last, before = (tokens[at - back] + 1 if place >= back else 0 * at for back in (1, 2))
        kind = rng.random(len(at))
        context = np.where(kind < _AFTER_TWO, (before + 1) * (vocabulary + 1), 0) + last
        favourite = _scrambled(context << 24 ^ rng.zipf(_FAVOURITES, len(at)))
        quantile = np.where(kind < _AFTER_TWO + _AFTER_ONE, favourite, rng.random(len(at)))
        tokens[at] = np.searchsorted(zipf, quantile * zipf[-1])

    # The build would leave out a repeated line.
    distinct = list(dict.fromkeys(tuple(part.tolist()) for part in np.split(tokens, starts[1:])))
    distinct = distinct[: np.searchsorted(np.cumsum(list(map(len, distinct))), count) + 1]
    missing = set(range(vocabulary)).difference(*distinct)
    return [*map(list, distinct), *([rank] for rank in sorted(missing))]


def _scrambled(keys: np.ndarray) -> np.ndarray:
    """Hash each key to a number from 0 to 1 that looks random (SplitMix64)."""
    bits = keys.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits / 2.0**64


def write_text(path: Path, training: Sequence[Sequence[str]], vocabulary: int, count: int) -> None:
    """Write the generated text. The training words are its commonest, in their own order."""
    counts = Counter(word for sentence in training for word in sentence if not TAG.fullmatch(word))
    words = [word for word, _ in counts.most_common()] + invent_words(counts, vocabulary - len(counts))
    sentences = draw_sentences(len(words), count)
    path.write_text("".join(" ".join(words[n] for n in s) + "\n" for s in sentences), encoding="utf-8")
    print(f"Generated {sum(map(len, sentences)):,} words, of which {len(words):,} are distinct.\n")


def write_table(path: Path, utterances: Sequence[Utterance]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerow(["audio", "start", "end", "speaker", "text"])
        writer.writerows([u.recording.path, u.start, u.end, u.speaker, u.text] for u in utterances)
    return path


def measure(config: Path, build: Path, audio: Path, seconds: float, changes: Sequence[str]) -> dict[str, str]:
    """Time a build. Each step is its own command, so that its start-up counts and its peak is its own."""
    for pattern in _TIMED:
        for folder in (build / "stages").glob(pattern):
            shutil.rmtree(folder)
    command = "build", config, "-o", build, "--recipe", "gmm", "--jobs", 1, *settings(*changes)
    lm = kws(*command, "--until", "lm")
    kws(*command, "--until", "sat")
    graph, rest = kws(*command, "--until", "graph"), kws(*command)
    transcribed = kws("transcribe", build / "system", audio, "--jobs", 1)

    folder, results = recogniser_folder(build / "system", 0), results_of(build)
    header = zip(range(4), stream_lines(folder / "lm.arpa"), strict=False)
    ngrams = [int(line.partition("=")[2]) for _, line in header if line.startswith("ngram")]
    with safe_open(folder / "graph.safetensors", "numpy") as arrays:
        states = arrays.get_slice("pdf").get_shape()[0]
    pace = 60 * transcribed.cpu_seconds / seconds
    subwords = sum(t["cpu_seconds"] for name, t in results["stages"].items() if name.startswith("subwords"))
    return {
        "1-, 2- and 3-grams": "; ".join(f"{count:,}" for count in ngrams),
        "graph states": f"{states:,}",
        "graph MB": f"{(folder / 'graph.safetensors').stat().st_size / 1e6:,.0f}",
        "text, lexicon and language model: CPU s, GB": f"{lm.cpu_seconds:.0f}, {lm.gigabytes:.2f}",
        "graph: CPU s, GB": f"{graph.cpu_seconds:.0f}, {graph.gigabytes:.2f}",
        "subwords: CPU s": f"{subwords:.0f}",
        "rest of the build: GB": f"{rest.gigabytes:.2f}",
        "`kws transcribe`: CPU s a minute, GB": f"{pace:.1f}, {transcribed.gigabytes:.2f}",
        "WER": f"{results['systems']['final']['wer']:.1f}",
    }


def compare(work: Path, models: Sequence[str], vocabulary: int, count: int) -> None:
    whole = load_config(config_for("mboshi", work))
    data, text = load_data(whole), work / "vocabulary.txt"
    with ProcessPoolExecutor(1) as pool:  # or the peak of each command would start from this one's
        pool.submit(write_text, text, lm_sentences(whole, data.train.utterances), vocabulary, count).result()
    recording = min(data.dev.recordings, key=lambda each: each.seconds)
    dev = write_table(work / "vocabulary.tsv", [u for u in data.dev.utterances if u.recording == recording])
    config = write_config(work / "vocabulary.toml", {"corpus.train": whole.corpus.train, "corpus.dev": dev})

    # The bounds are lifted, so that no word and no n-gram is left out.
    outside = f"lm.texts={text}", f"lm.new_words={vocabulary}", f"lm.max_ngrams={3 * count}"
    changes = {"transcripts": (), "whole": outside}
    columns = [
        measure(config, work / "vocabulary", recording.path, recording.seconds, changes[name])
        for name in models
    ]
    print_table(["", *models], [[name, *(column[name] for column in columns)] for name in columns[0]])
    print(f"Decoding is of {recording.path.name}, {recording.seconds / 60:.1f} minutes.")


if __name__ == "__main__":
    options = parser(__doc__)
    names = ["transcripts", "whole"]
    options.add_argument(
        "--models", nargs="+", choices=names, default=names, help="whole: with all of the text"
    )
    options.add_argument("--vocabulary", type=int, default=VOCABULARY)
    options.add_argument("--words", type=int, default=WORDS)
    given = options.parse_args()
    compare(given.work.absolute(), given.models, given.vocabulary, given.words)

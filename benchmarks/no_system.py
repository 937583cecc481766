"""Search with no transcripts: `python -m benchmarks.no_system PART...`.

A third of a corpus's development recordings give the clips, and the rest are indexed. A corpus is searched
with the head `without-CORPUS.safetensors` in the work folder if there is one, and else with the one in kws.
The parts are `calibrate`, `search`, `alone`, `recurring`, `mfcc`, `large` and `system`. The last needs
the best recipe's builds `CORPUS-field` there, with the indexes that `benchmarks.field` leaves in them.
"""

import random
import resource
import shutil
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from statistics import fmean, median

import numpy as np
from sklearn.linear_model import LogisticRegression

import kws as api
from benchmarks.common import DATA, parser, print_table
from kws.audio.files import read_audio, wav_bytes
from kws.base.ragged import spread
from kws.embeddings import cells
from kws.embeddings.head import SHIPPED_HEAD, EmbeddingHead, pooled, unit
from kws.embeddings.matching import FEATURES, Exemplars, best_matches, probabilities
from kws.embeddings.sounds import sounds_of
from kws.embeddings.speech import STEPS_PER_SECOND
from kws.embeddings.warping import match_along
from kws.features.extract import FeatureOptions, raw_features
from kws.formats.nist import Lexeme, read_rttm
from kws.index.editor import IndexEditor
from kws.io.store import write_arrays
from kws.postings.overlap import likeliest_disjoint
from kws.postings.packed import pack
from kws.postings.postings import join_postings
from kws.postings.shard import Contents, IndexedRecording
from kws.search.pooling import odds_at_places, pooled_example
from kws.search.searcher import Place
from kws.system.manifest import SystemManifest

FITTED_ON = "kichwa", "persian"  # their licences allow it
TRIALS = (*((corpus, channel) for corpus in FITTED_ON for channel in ("clean", "field")), ("mboshi", "clean"))
_LETTERS, _CLIPS, _VERDICTS = 6, 3, 5
_OTHER_WORDS = 30  # short ones, and as many that the archive lacks; for calibration alone
_REACH = 0.5  # seconds that a hit's middle may lie outside the word, as in NIST's scoring


@dataclass(frozen=True)
class Trial:
    work: Path
    corpus: str
    channel: str

    @cached_property
    def lexemes(self) -> list[Lexeme]:
        return [
            x for x in read_rttm(DATA / "corpora" / self.corpus / "scoring/dev.rttm") if x.subtype == "lex"
        ]

    @cached_property
    def sides(self) -> tuple[list[str], list[str]]:
        """The recordings that give clips, and those that are searched: in Mboshi, two other speakers'."""
        files = sorted({each.file for each in self.lexemes})
        given = files[::3][: len(files) // 3]
        return given, [each for each in files if each not in given][-3 if self.corpus == "mboshi" else 0 :]

    def spoken_in(self, files: Sequence[str]) -> dict[str, list[Lexeme]]:
        spoken = defaultdict(list)
        for each in self.lexemes:
            if each.file in files:
                spoken[each.word].append(each)
        return spoken

    @cached_property
    def targets(self) -> dict[str, list[Lexeme]]:
        return self.spoken_in(self.sides[1])

    def audio(self, name: str) -> Path:
        clean = next((DATA / "corpora" / self.corpus).rglob(f"{name}.opus"))
        if self.channel == "clean":
            return clean
        if not (copy := self.work / "audio" / self.corpus / self.channel / f"{name}.flac").exists():
            subprocess.run(
                [sys.executable, DATA / "degrade.py", self.channel, copy.parent, clean], check=True
            )
        return copy

    @property
    def head(self) -> Path:
        return own if (own := self.work / f"without-{self.corpus}.safetensors").exists() else SHIPPED_HEAD

    @cached_property
    def index(self) -> api.Index:
        folder = self.work / f"no-system-{self.corpus}-{self.channel}"
        index = api.index_audio(list(map(self.audio, self.sides[1])), folder, head=self.head, jobs=1)
        index.reader.head = EmbeddingHead.read(self.head)  # it may have been calibrated since
        return index

    @cached_property
    def examples(self) -> api.ExampleSearch:
        return api.ExampleSearch(self.index, verdicts=False)

    def clips(self, others: bool = False) -> dict[str, list[Path]]:
        """Cut three clips or one of each long word that is on both sides, or one of some `others`."""
        given, rng = self.spoken_in(self.sides[0]), random.Random(0)
        words = sorted(word for word in given if len(word) >= _LETTERS and word in self.targets)
        if others:
            lacking = sorted(word for word in given if len(word) >= _LETTERS and word not in self.targets)
            short = sorted(word for word in given if 3 < len(word) < _LETTERS and word in self.targets)
            words = [
                word for own in (lacking, short) for word in rng.sample(own, min(_OTHER_WORDS, len(own)))
            ]
        clips = defaultdict(list)
        for word in words:
            chosen = rng.sample(given[word], min(_CLIPS, len(given[word])))
            is_full = len(chosen) == _CLIPS and self.channel == "clean" and not others
            for number, each in enumerate(chosen[: _CLIPS if is_full else 1]):
                path = self.work / "clips" / self.corpus / self.channel / f"{word}.{number}.wav"
                if each.end - each.start < 0.15:
                    continue
                if not path.exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(wav_bytes(self.audio(each.file), 1, each.start, each.end, 16000))
                clips[word].append(path)
        return dict(clips)

    @cached_property
    def first_clips(self) -> dict[str, list[Path]]:
        return {word: own[:1] for word, own in self.clips().items()}

    def judged(self, word: str, places: Sequence[Place]) -> np.ndarray:
        """Tell of each place, best first, whether it is the first to find an occurrence."""
        left, right = list(self.targets.get(word, ())), []
        for file, _, start, end in places:
            middle = (start + end) / 2
            found = next(
                (x for x in left if x.file == file and x.start - _REACH <= middle <= x.end + _REACH), None
            )
            right.append(found is not None)
            left = [each for each in left if each is not found] if found else left
        return np.array(right, bool)

    def precision(self, word: str, places: Sequence[Place]) -> float:
        ranks = 1 + np.flatnonzero(self.judged(word, places))
        return float((np.arange(1, len(ranks) + 1) / ranks).sum() / len(self.targets[word]))

    def mean_precision(self, found: Mapping[str, Sequence[Place]]) -> float:
        return fmean(self.precision(*each) for each in found.items())

    def ranked(self, examples: Exemplars, weights: np.ndarray | None = None, whole: bool = False) -> tuple:
        """Give the places and their features, best first."""
        speech = self.index.reader.embedded
        ranges, features = best_matches(examples, speech, whole)
        order, places = (
            np.argsort(-(features[:, 2] if weights is None else features @ weights)),
            speech.places(ranges),
        )
        return [places[number] for number in order], features[order]


def places_of(results: Sequence) -> dict[str, list[Place]]:
    return {each.term.text: [(h.file, h.channel, h.start, h.end) for h in each.hits] for each in results}


@cache
def evidence(trial: Trial) -> list[tuple[np.ndarray, np.ndarray]]:
    """Give the features of hits and whether they are right: of spoken queries, and of typed ones."""
    rows: list[list] = [[], []]
    examples, several = trial.examples, {w: own for w, own in trial.clips().items() if len(own) > 1}
    for queries in (trial.first_clips, trial.clips(others=True), several):
        for number, (word, own) in enumerate(zip(queries, examples.exemplars(queries), strict=True)):
            spelt = Exemplars([trial.index.reader.head.spelt(sounds_of(word))])
            for kind, query in enumerate([own, spelt][: 1 if queries is several else 2]):
                places, features = trial.ranked(query)
                rows[kind].append((features, right := trial.judged(word, places)))
                if number % 3 == 0:  # again after some verdicts, without the hits that they are on
                    marked = list(zip(places, right, strict=True))[: 1 + number // 3 % _VERDICTS]
                    good, bad = ([examples.stretch(p) for p, r in marked if r == wanted] for wanted in (1, 0))
                    query = Exemplars(good if kind and good else [*good, *query.right], bad)
                    places, features = trial.ranked(query)
                    new = [not any(_overlap(place, other) for other, _ in marked) for place in places]
                    rows[kind and not good].append((features[new], trial.judged(word, places)[new]))
    return [tuple(map(np.concatenate, zip(*own, strict=True))) for own in rows]


def _overlap(one: Place, other: Place) -> bool:
    return one[:2] == other[:2] and one[2] < other[3] and other[2] < one[3]


def fitted(trials: Sequence[Trial]) -> np.ndarray:
    """Fit the weights. A spelling's likeness differs by language, so half of its fit does without that."""

    def fit(kind: int, used: np.ndarray | bool = True) -> np.ndarray:
        features, right = map(np.concatenate, zip(*(evidence(each)[kind] for each in trials), strict=True))
        return (
            LogisticRegression(C=300, fit_intercept=False, max_iter=1000).fit(features * used, right).coef_[0]
        )

    relative = np.isin(FEATURES, ["bias", "standing", "behind", "length"])
    return np.array([fit(0), (fit(1) + fit(1, relative)) / 2], np.float32)


def calibrate(trials: Sequence[Trial]) -> None:
    """Give each head the weights that fit the other languages, and report them on the one left out."""
    rows = []
    usable = [
        each for each in trials if each.corpus in FITTED_ON and each.channel == "clean"
    ]  # no test sound
    for corpus in dict.fromkeys(trial.corpus for trial in trials):
        weights = fitted([each for each in usable if each.corpus != corpus])
        for trial in (each for each in trials if each.corpus == corpus):
            trial.index.reader.head = head = replace(trial.index.reader.head, calibration=weights)
            write_arrays(trial.head, head.arrays())
            for kind, own, (features, right) in zip(
                ("spoken", "typed"), weights, evidence(trial), strict=True
            ):
                chance = probabilities(features, own)
                bands = [
                    (chance >= low) & (chance < high) for low, high in ((0.05, 0.2), (0.2, 0.5), (0.5, 2))
                ]
                claims = [
                    f"{chance[b].mean():.2f}, {right[b].mean():.2f} ({b.sum()})" if b.any() else ""
                    for b in bands
                ]
                rows.append([corpus, trial.channel, kind, *claims])
    print_table(
        ["left out", "channel", "query", "0.05 to 0.2: claimed, right (hits)", "0.2 to 0.5", "0.5 or more"],
        rows,
    )


def search(trials: Sequence[Trial]) -> None:
    rows = []
    for trial in trials:
        examples, clips = trial.examples, trial.first_clips
        one, score = places_of(examples.search(clips)), trial.mean_precision
        typed = places_of(trial.index.search_terms(list(clips), literal=True))
        several = {word: own for word, own in trial.clips().items() if len(own) == _CLIPS}
        both = ({w: one[w] for w in several}, places_of(examples.search(several)))
        three = " → ".join(f"{score(each):.3f}" for each in both if each)
        # The best five hits are marked. They are then listed first or not at all.
        marks = {w: list(zip(own, trial.judged(w, own[:_VERDICTS]), strict=False)) for w, own in one.items()}
        good, bad = ({w: [p for p, r in own if r == wanted] for w, own in marks.items()} for wanted in (1, 0))
        sharpened = places_of(examples.search({w: [*good[w], *clips[w]] for w in clips}, wrong=bad))
        unsharpened, marked = (
            score(
                {
                    w: good[w] + [p for p in own if not any(_overlap(p, q) for q, _ in marks[w])]
                    for w, own in found.items()
                }
            )
            for found in (one, sharpened)
        )
        size = (
            sum(each.stat().st_size for each in trial.index.reader.folder.iterdir())
            / trial.index.seconds
            * 3600
        )
        clean = Trial(trial.work, trial.corpus, "clean").first_clips
        from_clean = f"{score(places_of(examples.search(clean))):.3f}" if trial.channel != "clean" else ""
        figures = (f"{each:.3f}" for each in (marked, unsharpened, score(typed)))
        rows.append(
            [
                trial.corpus,
                trial.channel,
                f"{len(clips)}, {len(several)}",
                f"{score(one):.3f}",
                from_clean,
                three,
                *figures,
                f"{size / 1e6:.1f}",
            ]
        )
    header = (
        "words, with three clips",
        "one clip",
        "a clean clip",
        "one → three",
        "five verdicts",
        "only reordered",
        "typed",
    )
    print_table(["corpus", "channel", *header, "MB an hour"], rows)


def alone(trials: Sequence[Trial]) -> None:
    """Search for every third clip by itself, as on the page, where the archive's speech is put around it."""
    rows = []
    for trial in (each for each in trials if each.corpus in FITTED_ON and each.channel == "clean"):
        together, found, seconds = places_of(trial.examples.search(trial.first_clips)), {}, []
        for word, clips in list(trial.first_clips.items())[::3]:
            began = time.process_time()
            found |= places_of(api.ExampleSearch(trial.index, verdicts=False).search({word: clips}))
            seconds.append(time.process_time() - began)
        figures = (f"{trial.mean_precision(each):.3f}" for each in (found, {w: together[w] for w in found}))
        rows.append([trial.corpus, len(found), *figures, f"{median(seconds):.2f}"])
    print_table(["corpus", "words", "by itself", "in a folder", "CPU seconds"], rows)


def recurring(trials: Sequence[Trial]) -> None:
    """Judge each group by the word that most of its stretches lie in, and by its first four letters."""
    rows = []
    for trial in (each for each in trials if each.channel == "clean"):
        began, sizes, same, stem, words = time.process_time(), 0, 0, 0, []
        groups, seconds = trial.examples.recurring(20), time.process_time() - began
        for places in places_of(groups).values():
            heard = [
                next(
                    (
                        x.word
                        for x in trial.lexemes
                        if x.file == file and x.start <= (start + end) / 2 <= x.end
                    ),
                    "",
                )
                for file, _, start, end in places
            ]
            [(word, count)] = Counter(filter(None, heard)).most_common(1) or [("", 0)]
            sizes, same, stem = (
                sizes + len(heard),
                same + count,
                stem + sum(bool(word) and word[:4] in each for each in heard),
            )
            words.append(word)
        rows.append(
            [
                trial.corpus,
                len(groups),
                sizes,
                f"{same / sizes:.2f}",
                f"{stem / sizes:.2f}",
                f"{seconds:.1f}",
                " ".join(words[:5]),
            ]
        )
    print_table(
        ["corpus", "groups", "stretches", "same word", "same stem", "CPU seconds", "the largest"], rows
    )


def mfcc(trials: Sequence[Trial]) -> None:
    """Match MFCCs and their deltas, normalised in each recording, by the same warping."""

    def features(path: Path) -> np.ndarray:
        cepstra = raw_features(read_audio(path, 16000), FeatureOptions("mfcc", False, 16000))[:, :13]
        return pooled(np.hstack([cepstra, np.gradient(cepstra, axis=0)]))

    rows = []
    for trial in trials:
        names, found = trial.sides[1], {}
        parts = [features(trial.audio(name)) for name in names]
        vectors = np.concatenate([unit((each - each.mean(0)) / each.std(0)) for each in parts])
        offsets, vectors = np.cumsum([0, *map(len, parts)]), cells.quantised(vectors / 2)
        clips = {word: features(path) for word, [path] in trial.first_clips.items()}
        joined = np.concatenate(list(clips.values()))
        for word, clip in clips.items():
            template = 2 * unit((clip - joined.mean(0)) / joined.std(0))
            cost, first = match_along(template, vectors, np.zeros(len(vectors), np.int8), offsets)
            last = (best := cost.argsort()[:2000])[first[best].argsort()]
            last = last[likeliest_disjoint(first[last], last + 1, -cost[last])]
            last = last[cost[last].argsort()]
            own = offsets.searchsorted(last, "right") - 1
            times = ((at - offsets[own]) / STEPS_PER_SECOND for at in (first[last], last + 1))
            found[word] = [(names[n], 1, start, end) for n, start, end in zip(own, *times, strict=True)]
        rows.append([trial.corpus, trial.channel, f"{trial.mean_precision(found):.3f}"])
    print_table(["corpus", "channel", "MFCC with DTW"], rows)


def system(trials: Sequence[Trial]) -> None:
    """Compare and pool with the search in a trained system's phone posteriors, on every second word."""
    rows, features, right = [], [], []
    for trial in (each for each in trials if each.corpus in FITTED_ON):
        build = trial.work / f"{trial.corpus}-field"
        reader = api.Index.open(
            build / f"index-{trial.channel}-{SystemManifest.read(build).fingerprint[:8]}"
        ).reader
        index = api.Index(reader.only([(name, 1) for name in trial.sides[1]]))
        by_system = api.System.load(build).find_by_posteriors(
            index, dict(list(trial.first_clips.items())[::2]), False
        )
        pairs = list(zip(trial.examples.find(trial.first_clips)[::2], by_system, strict=True))
        figures = []
        for found in (*zip(*pairs, strict=True), [pooled_example(*pair) for pair in pairs]):
            ranked = {x.term.text: [x.places[n] for n in np.argsort(-x.probability)] for x in found}
            figures.append(f"{trial.mean_precision(ranked):.3f}")
        for pair in (each for each in pairs if not each[1].unsearchable and trial.channel == "clean"):
            every, odds = [place for each in pair for place in each.places], odds_at_places(pair)[2]
            places = (pooled := pooled_example(*pair)).places
            places = [places[n] for n in np.argsort(-pooled.probability)]
            features += list(odds[list(map({place: n for n, place in enumerate(every)}.get, places))])
            right += list(trial.judged(pair[0].term.text, places))
        rows.append([trial.corpus, trial.channel, len(pairs), *figures])
    print_table(["corpus", "channel", "words", "embeddings", "the system's posteriors", "pooled"], rows)
    fit = LogisticRegression().fit(features, right)
    print("the weights and bias that fit best:", fit.coef_[0].round(2), fit.intercept_.round(2))


def large(trials: Sequence[Trial], hours: int = 100, count: int = 24) -> None:
    """Hide the first corpus among nonsense, spliced from pieces of its own embeddings of 0.08 to 0.2 s.

    The first run makes the index and stops, so that the second shows the memory of a search.
    """
    trial, rng = trials[0], np.random.default_rng(0)
    folder, speech = trial.work / "no-system-large", trial.index.reader.embedded
    if not folder.exists():
        shutil.copytree(trial.index.reader.folder, folder)
        editor, real, steps = IndexEditor(folder), speech.gather(speech.spans), 3600 * STEPS_PER_SECOND
        for first in range(0, hours, 10):
            shards = []
            for hour in range(first, first + 10):
                begin = rng.integers(speech.size - 5, size=steps // 2)
                rows = spread(begin, begin + rng.integers(2, 6, len(begin)))[1][:steps]
                vectors = real.vectors[rows]
                own = {
                    cells.SPANS: np.array([(4 * at, 200) for at in range(0, steps, 200)], np.int32),
                    cells.VECTORS: vectors.view(np.uint8),
                    cells.CROWDING: real.crowding[rows].view(np.uint8),
                    cells.SKETCHES: cells.sketches(vectors[::2].astype(int) + vectors[1::2]),
                }
                recording = IndexedRecording(f"nonsense-{hour}", 1, "", 3600.0, str(hour))
                shards.append(pack(recording, Contents((join_postings([]),)), (), own))
            editor.add(shards)
        return print("made the index; run this part again")
    clips = dict(list(trial.first_clips.items())[:: len(trial.first_clips) // count][:count])
    queries, weights = trial.examples.exemplars(clips), trial.index.reader.head.calibration[0]
    big = replace(trial)
    vars(big)["index"] = api.Index.open(folder)
    big.ranked(queries[0])
    rows = []
    for whole in (False, True):
        found, seconds = {}, []
        for word, query in zip(clips, queries, strict=True):
            began = time.process_time()
            found[word] = big.ranked(query, weights, whole)[0]
            seconds.append(time.process_time() - began)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        figures = (
            f"{trial.mean_precision(found):.3f}",
            f"{median(seconds):.2f}",
            f"{max(seconds):.2f}",
            f"{peak:.2f}",
        )
        rows.append(["whole" if whole else "shortlist", *figures])
    print_table([f"{hours} hours", "MAP", "median CPU seconds", "most", "GB, with the encoder"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument(
        "parts", nargs="+", choices=["calibrate", "search", "alone", "recurring", "mfcc", "large", "system"]
    )
    given = options.parse_args()
    everything = [Trial(given.work.absolute(), *each) for each in TRIALS]
    for part in given.parts:
        globals()[part](everything)

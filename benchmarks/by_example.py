"""Search by example, as mean average precision: `python -m benchmarks.by_example BUILD INDEX`.

INDEX holds the build's development audio. Each query is one occurrence of a word, cut out of that audio.
"""

import argparse
import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import soundfile

from benchmarks.common import print_table, results_of
from kws.audio.files import audio_info, read_audio
from kws.base.errors import InputError
from kws.formats.hits import Hit
from kws.formats.nist import Lexeme, read_rttm
from kws.index.index import Index
from kws.io.fields import file_key
from kws.recogniser.pronouncing import read_pronouncer
from kws.system.manifest import SystemManifest
from kws.system.system import System

QUERIES = 100
_LEAST_SECONDS = 0.3  # of a clip
_REACH = 0.5  # seconds that a hit's middle may lie outside the word, as in NIST's scoring


class Query(NamedTuple):
    word: str
    clip: Lexeme
    others: Sequence[Lexeme]


def draw_queries(build: Path, index: Index, count: int, seed: int = 0) -> list[Query]:
    """Distinct words that are said at least twice."""
    normaliser, spoken = SystemManifest.read(build).normaliser, defaultdict(list)
    indexed = {(file_key(r.name), r.channel) for r in index.recordings}
    for lexeme in read_rttm(Path(results_of(build)["references"]["rttm"])):
        if lexeme.subtype == "lex" and (file_key(lexeme.file), lexeme.channel) in indexed:
            spoken[" ".join(normaliser.words(lexeme.word))].append(lexeme)
    rng, queries = random.Random(seed), []
    for word, places in sorted(spoken.items()):
        long = [place for place in places if place.end - place.start >= _LEAST_SECONDS]
        if word and long and len(places) > 1:
            clip = rng.choice(long)
            queries.append(Query(word, clip, [place for place in places if place is not clip]))
    rng.shuffle(queries)
    return queries[:count]


def cut(clip: Lexeme, index: Index, path: Path) -> Path:
    audio = next(r.path for r in index.recordings if file_key(r.name) == file_key(clip.file))
    rate = audio_info(audio).sample_rate
    soundfile.write(path, read_audio(audio, rate, clip.channel, clip.start, clip.end), rate)
    return path


def judged(hits: Sequence[Hit], query: Query) -> list[tuple[Hit, bool]]:
    """Each hit outside the clip's own place, and whether it is the first to find another occurrence."""
    left, result = list(query.others), []
    for hit in hits:
        if not _at(hit, query.clip, 0):
            found = next((place for place in left if _at(hit, place, _REACH)), None)
            result.append((hit, found is not None))
            left = [place for place in left if place is not found]
    return result


def average_precision(hits: Sequence[Hit], query: Query) -> float:
    ranks = [rank for rank, (_, right) in enumerate(judged(hits, query), 1) if right]
    return sum(found / rank for found, rank in enumerate(ranks, 1)) / len(query.others)


def _at(hit: Hit, place: Lexeme, reach: float) -> bool:
    same = (file_key(hit.file), hit.channel) == (file_key(place.file), place.channel)
    return same and place.start - reach <= (hit.start + hit.end) / 2 <= place.end + reach


def report(build: Path, index: Path, count: int = QUERIES) -> None:
    """A clip that is refused scores 0. The typed word, under the same rules, is the yardstick."""
    system, opened = System.load(build), Index.open(index)
    pronouncer = read_pronouncer(SystemManifest.read(build).recognisers[0])
    groups: dict[str, list[tuple[float, float, bool]]] = {"known": [], "unknown": [], "all": []}
    with TemporaryDirectory() as scratch:
        for query in draw_queries(build, opened, count):
            clip = cut(query.clip, opened, Path(scratch, "clip.wav"))
            try:
                hits, refused = system.search_example(opened, clip), False
            except InputError:
                hits, refused = [], True
            typed = opened.search_terms([query.word])[0].hits
            for group in ("known" if pronouncer.knows(query.word) else "unknown", "all"):
                groups[group].append(
                    (average_precision(hits, query), average_precision(typed, query), refused)
                )
    rows = []
    for group, results in groups.items():
        if results:
            by_example, by_text, refusals = zip(*results, strict=True)
            rows.append(
                [group, len(results), sum(refusals), f"{fmean(by_example):.3f}", f"{fmean(by_text):.3f}"]
            )
    print_table(["words", "queries", "clips refused", "MAP by example", "MAP typed"], rows)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("build", type=Path)
    options.add_argument("index", type=Path)
    options.add_argument("--queries", type=int, default=QUERIES)
    given = options.parse_args()
    report(given.build, given.index, given.queries)

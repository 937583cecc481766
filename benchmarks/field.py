"""Search in the field: `python -m benchmarks.field RECIPE [CORPUS...] [--channels ...] [--set KEY=VALUE]`.

It builds a system, then indexes and transcribes the development audio unsegmented, clean and under each bad
channel. The test sounds are used here alone, and never in training.
"""

import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve

import kws as api
from benchmarks.common import DATA, config_for, kws, parser, print_table, settings
from benchmarks.six_domains import write_table
from kws.audio.files import read_audio
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.parallel import Workers
from kws.corpus.blocks import Block, blocks_of, usable_recordings
from kws.corpus.detect import detect, read_corpus
from kws.corpus.skipped import BrokenAudio
from kws.formats.hits import TermHits
from kws.formats.nist import Lexeme, read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.recogniser.ensemble import find_speech_spans
from kws.recogniser.recogniser import Recogniser
from kws.scoring.error_rates import count_errors
from kws.scoring.judging import judge
from kws.scoring.reference import Reference
from kws.scoring.twv import Outcomes
from kws.system.manifest import SystemManifest

CORPORA = ("persian", "kichwa", "mboshi")
CHANNELS = ("clean", "telephone", "field", "music", "hall")
HEADER = (
    *("corpus", "channel", "ATWV", "MAP", "WER", "CER", "letters written", "speech kept"),
    *("hits of 0.5 or more: claimed, right", "unspoken words with a YES"),
)
_RATE = 16000
_UNSPOKEN, _UNSPOKEN_LETTERS = 200, 5
_NOISE_MINUTES = 10


def mean_average_precision(outcomes: Outcomes) -> float:
    """Average over the spoken terms. An occurrence with no hit has a precision of 0."""
    precisions = []
    for term in outcomes.reference.spoken:
        ranks = 1 + np.flatnonzero(outcomes.right[outcomes.term == term])
        precisions.append((np.arange(1, len(ranks) + 1) / ranks).sum() / outcomes.targets[term])
    return float(np.mean(precisions))


def calibration(reference: Reference, results: Sequence[TermHits]) -> tuple[float, float]:
    """Give the mean probability of the hits that have 0.5 or more, and the share of them that is right."""
    judged = judge(reference, results)
    probability = np.array([hit.probability for hit in judged.hits])
    likely = probability >= 0.5
    return (probability[likely].mean(), judged.right[likely].mean()) if likely.any() else (np.nan, np.nan)


def unspoken_words(known: Sequence[str], lexemes: Sequence[Lexeme]) -> list[str]:
    """Draw long training words that the development speech lacks, evenly through the alphabet."""
    spoken = {each.word for each in lexemes}
    words = sorted(word for word in known if len(word) >= _UNSPOKEN_LETTERS and word not in spoken)
    words = [word for word in words if not word.startswith("<")]
    return words[:: -(-len(words) // _UNSPOKEN)]


def by_file(words: Sequence[Lexeme] | Sequence[api.TimedWord], files: Sequence[str]) -> list[list[str]]:
    found = defaultdict(list)
    for each in sorted(words, key=lambda each: each.start):
        found[each.file].append(each.word)
    return [found[name] for name in files]


def speech_kept(recogniser: Path, audio: Sequence[Path], lexemes: Sequence[Lexeme]) -> float:
    """Give the share of the reference words' frames that lie in what is decoded."""
    blocks, spans = blocks_of(usable_recordings(audio, BrokenAudio(strict=True))), defaultdict(list)
    with Workers() as workers:
        for block, own in zip(blocks, workers.map(_spans, [(recogniser, b) for b in blocks]), strict=True):
            spans[block.recording.name] += own
    kept = total = 0
    for name, own in spans.items():
        words = (
            np.array([(each.start, each.end) for each in lexemes if each.file == name]) * FRAMES_PER_SECOND
        )
        first, end = np.reshape(own, (-1, 2)).T
        kept += (np.minimum(words[:, 1:], end) - np.maximum(words[:, :1], first)).clip(0).sum()
        total += np.diff(words).sum()
    return kept / total


def _spans(task: tuple[Path, Block]) -> list[tuple[int, int]]:
    return [(each.first, each.end) for each in find_speech_spans(task[1], [Recogniser(task[0])])]


def sounds(kind: str, samples: int) -> np.ndarray:
    """Play each test sound of a kind in turn, for 15 s, at unit power."""
    pieces = [read_audio(path, _RATE)[::-1] for path in sorted((DATA / "corpora/noise" / kind).iterdir())]
    pieces = [np.resize(piece, 15 * _RATE) for piece in pieces]
    return np.resize(np.concatenate([piece / piece.std() for piece in pieces]), samples)


def in_hall(source: Path, target: Path) -> None:
    """Write a harder channel than `field`: 4 m away in a lively hall, under noise and music at 7 dB."""
    absorption, order = pyroomacoustics.inverse_sabine(0.9, size := [14, 9, 5])
    hall = pyroomacoustics.ShoeBox(
        size, _RATE, materials=pyroomacoustics.Material(absorption), max_order=order
    )
    hall.add_source([4, 3, 1.5]).add_microphone([7.5, 5, 1.2]).compute_rir()
    speech, response = read_audio(source, _RATE), hall.rir[0][0]
    wet = fftconvolve(speech, response[np.abs(response[:400]).argmax() :])[: len(speech)]
    noise = sounds("ambient", len(wet)) + 0.5 * sounds("music", len(wet))
    mixed = wet / wet.std() + noise / noise.std() * 10 ** (-7 / 20)
    soundfile.write(target, 0.9 * mixed / np.abs(mixed).max(), _RATE)


def degraded(clean: Sequence[Path], channel: str, folder: Path) -> list[Path]:
    if channel == "clean":
        return list(clean)
    copies = [folder / channel / f"{path.stem}.flac" for path in clean]
    if not all(path.exists() for path in copies):
        (folder / channel).mkdir(parents=True, exist_ok=True)
        if channel == "hall":
            list(map(in_hall, clean, copies))
        else:
            subprocess.run(
                [sys.executable, DATA / "degrade.py", channel, folder / channel, *clean], check=True
            )
    return copies


def development_audio(corpus: str, channel: str, work: Path) -> list[Path]:
    root = DATA / "corpora" / corpus
    files = sorted({each.file for each in read_ecf(root / "scoring/dev.ecf.xml")})
    return degraded([next(root.rglob(f"{name}.opus")) for name in files], channel, work / "audio" / corpus)


def searched(corpus: str, index: api.Index) -> list[str]:
    """Give the ATWV, the MAP, the calibration, and the share of unspoken words with a YES."""
    scoring = DATA / "corpora" / corpus / "scoring"
    lexemes, terms = read_rttm(scoring / "dev.rttm"), scoring / "dev.kwlist.xml"
    reference = Reference(read_ecf(scoring / "dev.ecf.xml"), lexemes, read_terms(terms))
    results = index.search_terms(terms)
    outcomes = Outcomes(reference, judge(reference, results))
    unspoken = index.search_terms(unspoken_words(index.reader.manifest.words, lexemes))
    accepted = np.mean([any(hit.decision for hit in each.hits) for each in unspoken])
    return [
        *(f"{outcomes.scores(reference.spoken).atwv:.3f}", f"{mean_average_precision(outcomes):.3f}"),
        *("{:.2f}, {:.2f}".format(*calibration(reference, results)), f"{accepted:.0%}"),
    ]


def measure(corpus: str, build: Path, channel: str, work: Path, transcribe: bool) -> list[str]:
    manifest, system = SystemManifest.read(build), api.System.load(build)
    lexemes = read_rttm(DATA / "corpora" / corpus / "scoring/dev.rttm")
    audio = development_audio(corpus, channel, work)
    files = [path.stem for path in audio]
    found = searched(corpus, system.index(audio, build / f"index-{channel}-{manifest.fingerprint[:8]}"))

    written = ["", "", ""]
    if transcribe:
        said, heard = (
            [manifest.normaliser.words(" ".join(words)) for words in by_file(each, files)]
            for each in (lexemes, system.transcribe(audio))
        )
        rates, letters = (
            count_errors(said, heard),
            [sum(len(w) for f in each for w in f) for each in (heard, said)],
        )
        written = [f"{rates.wer:.1f}", f"{rates.cer:.1f}", f"{letters[0] / letters[1]:.0%}"]
    kept = f"{speech_kept(manifest.recognisers[0], audio, lexemes):.1%}"
    return [corpus, channel, *found[:2], *written, kept, *found[2:]]


def hits_without_speech(corpus: str, build: Path, kind: str, work: Path) -> int:
    """Count the whole term list's hits above 0.5 in ten minutes of one kind of test sound."""
    path, fingerprint = work / "audio" / f"{kind}.flac", SystemManifest.read(build).fingerprint
    if not path.exists():
        whole = np.concatenate(
            [read_audio(each, _RATE) for each in sorted((DATA / "corpora/noise" / kind).iterdir())]
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.resize(whole, _NOISE_MINUTES * 60 * _RATE).clip(-1, 1), _RATE)
    index = api.System.load(build).index(path, build / f"index-{kind}-alone-{fingerprint[:8]}")
    results = index.search_terms(DATA / "corpora" / corpus / "scoring/dev.kwlist.xml", min_probability=0.5)
    return sum(len(each.hits) for each in results)


def first_minutes(corpus: str, minutes: float, work: Path) -> Path:
    """Write a table of the start of each training recording."""
    whole, taken, kept = read_corpus(detect(DATA / "corpora" / corpus).train), Counter[object](), []
    for u in whole.utterances:
        if taken[u.recording] < 60 * minutes / len(whole.recordings):
            taken[u.recording] += u.seconds
            kept.append(u)
    return write_table(work / f"{corpus}-{minutes:g}.tsv", kept)


def development_table(corpus: str, channel: str, work: Path) -> Path:
    audio = {path.stem: path for path in development_audio(corpus, channel, work)}
    utterances = read_corpus(detect(DATA / "corpora" / corpus).dev).utterances
    moved = (replace(u, recording=replace(u.recording, path=audio[u.recording.name])) for u in utterances)
    return write_table(work / f"{corpus}-{channel}.tsv", moved)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("recipe", choices=("gmm", "standard", "best"))
    options.add_argument("corpora", nargs="*", default=CORPORA, metavar="CORPUS")
    options.add_argument("--channels", nargs="+", choices=CHANNELS, default=CHANNELS)
    options.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for the build")
    options.add_argument("--minutes", type=float, help="of the training speech; dev then tunes nothing")
    options.add_argument("--no-transcripts", action="store_true", help="halves the decoding")
    options.add_argument("--no-noise", action="store_true", help="leaves out music and noise with no speech")
    given, rows = options.parse_args(), []
    given.work.mkdir(parents=True, exist_ok=True)
    for corpus in given.corpora:
        table = first_minutes(corpus, given.minutes, given.work) if given.minutes else None
        config = config_for(table.stem if table else corpus, given.work, table)
        build = given.work / f"{config.stem}-field"  # one for all recipes, which share their first stages
        kws("build", config, "-o", build, "--recipe", given.recipe, *settings(*given.set))
        for channel in given.channels:
            rows.append(measure(corpus, build, channel, given.work, not given.no_transcripts))
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
        for kind in () if given.no_noise else ("music", "ambient"):
            count = hits_without_speech(corpus, build, kind, given.work)
            print(
                f"{corpus}: {count} hits above 0.5 in {_NOISE_MINUTES} minutes of {kind} sound alone",
                flush=True,
            )
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()

"""What a user would try instead of kws: `python -m benchmarks.peers [--corpus C] [--work DIR]`.

Searches the unsegmented dev audio by fuzzy matching of Whisper's transcript and, in English, by
PocketSphinx's keyword mode. Each peer's weights and threshold are tuned on the scored terms, which flatters
it. Its output for each recording is kept in the work folder, so a run resumes; delete that to start afresh.

The peers are no dependencies of kws: `pip install ".[pretrained]" faster-whisper pocketsphinx`.
"""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import peer_matching, peer_sphinx, peer_whisper
from benchmarks.common import DATA, atwv_columns, parser, print_table
from benchmarks.peer_matching import READINGS, as_spoken, fold, search
from benchmarks.peer_tuning import tune
from kws import Scores, TimedWord
from kws.audio.files import audio_below, read_audio
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.io.atomic import write_text
from kws.scoring.error_rates import count_errors

# Whisper has no Mboshi. On a minute of training speech, its Swahili and Lingala both get 30% of the letters
# wrong, and Shona, French and Italian over 60%. Swahili's spelling is the nearer.
LANGUAGES = {"learners": "en", "mboshi": "sw", "an4": "en"}
HEADER = ["dev", "peer", "WER", "IV ATWV", "OOV ATWV", "ATWV", "CPU seconds"]


class Result(NamedTuple):
    peer: str
    wer: float | None
    scores: Scores
    cpu_seconds: float  # of recognition, without loading the model, matching or tuning
    note: str


def outputs_of(
    peer: Callable[[np.ndarray], Sequence[Any]],
    corpus: Path,
    cache: Path,
    prepare: Callable[[], object] = tuple,
) -> tuple[dict[str, Any], float]:
    """Each dev recording's rows, and the CPU seconds of all. `prepare` is called only if there is work."""
    audio = {path.stem: path for path in audio_below(corpus)}
    outputs, seconds = {}, 0.0
    for name in dict.fromkeys(excerpt.file for excerpt in read_ecf(corpus / "scoring/dev.ecf.xml")):
        path = cache / f"{name}.json"
        if not path.exists():
            prepare()
            began = time.process_time()
            rows = peer(read_audio(audio[name], peer_whisper.RATE))
            write_text(path, json.dumps({"cpu_seconds": time.process_time() - began, "rows": rows}))
        stored = json.loads(path.read_bytes())
        outputs[name] = stored["rows"]
        seconds += stored["cpu_seconds"]
    return outputs, seconds


def word_error_rate(words: Sequence[TimedWord], rttm: Path) -> float:
    """Over whole recordings, with case, punctuation and diacritics folded."""
    said = sorted(read_rttm(rttm), key=lambda word: word.start)
    files = sorted({word.file for word in said})
    texts = (
        [[text for word in side if word.file == file and (text := fold(word.word))] for file in files]
        for side in (said, words)
    )
    return count_errors(*texts).wer


def whisper(corpus: Path, work: Path) -> Result:
    scoring, language = corpus / "scoring", LANGUAGES[corpus.name]
    terms, peer = read_terms(scoring / "dev.kwlist.xml"), peer_whisper.Whisper(language, work)
    outputs, seconds = outputs_of(peer, corpus, work / corpus.name / "whisper", lambda: peer.pipeline)
    words = [TimedWord(file, 1, *row) for file, rows in outputs.items() for row in rows]
    if language == "en":
        transcripts: Mapping[str, list[TimedWord]] = {name: as_spoken(words, name) for name in READINGS}
        variants = {name: search(spoken, terms) for name, spoken in transcripts.items()}
    else:
        transcripts = {"as written": words}
        variants = {
            "plain spelling": search(words, terms),
            "loose spelling": search(words, terms, loose=True),
        }
    scores, setting = tune(variants, peer_matching.GRID, scoring, terms)
    wer = min(word_error_rate(spoken, scoring / "dev.rttm") for spoken in transcripts.values())
    return Result(f"{peer.folder.name} ({language}), fuzzy matching", wer, scores, seconds, setting)


def sphinx(corpus: Path, work: Path) -> Result:
    terms = read_terms(corpus / "scoring/dev.kwlist.xml")
    peer = peer_sphinx.Sphinx(terms, corpus / "lexicon.txt", work / corpus.name)
    outputs, seconds = outputs_of(peer, corpus, work / corpus.name / "pocketsphinx")
    variants = {f"{len(peer.missing)} terms without a pronunciation": peer.detections(outputs)}
    scores, setting = tune(variants, peer_sphinx.GRID, corpus / "scoring", terms)
    return Result("PocketSphinx, keyword mode", None, scores, seconds, setting)


def report(corpora: Sequence[str], work: Path) -> None:
    rows = []
    for corpus in corpora:
        for peer in (whisper, sphinx) if LANGUAGES[corpus] == "en" else (whisper,):
            result = peer(DATA / "corpora" / corpus, work)
            wer = "" if result.wer is None else f"{result.wer:.1f}"
            values = atwv_columns(result.scores.as_dict())[:3]
            rows.append([corpus, result.peer, wer, *values, f"{result.cpu_seconds:.0f}"])
            print(f"{' | '.join(rows[-1])}\n  tuned: {result.note}\n", flush=True)
    print_table(HEADER, rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--corpus", action="append", choices=list(LANGUAGES), help="only this one")
    given = options.parse_args()
    report(given.corpus or list(LANGUAGES), given.work.absolute())

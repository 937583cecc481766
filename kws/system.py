"""A finished system: a folder that can be moved to another machine, and what can be done with it."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from kws.alignment import Alignments, align_utterances
from kws.corpus.blocks import Block, blocks_of, find_recordings
from kws.corpus.corpus import Recording
from kws.corpus.detect import read_corpus
from kws.corpus.tags import TagFilters
from kws.errors import InputError
from kws.formats.ctm import TimedWord
from kws.formats.store import file_digest, folder_digests, json_digest, read_manifest, write_manifest
from kws.lattice.best_path import best_words
from kws.lattice.lattice import FRAME_SECONDS, Weights
from kws.parallel import Progress, Workers, no_progress
from kws.recogniser import Recogniser
from kws.search.index import Index
from kws.search.postings import UNKNOWN_WORD, Postings, join_postings, make_postings
from kws.search.shard import IndexedRecording
from kws.search.threshold import SearchOptions
from kws.search.writer import IndexWriter
from lexicon.normalise import Normaliser

VERSION = 1
_COMMIT_SECONDS = 3600.0  # of audio: the most that an interrupted `index` has to do again

Audio = Path | str | Iterable[Path | str]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Tuning:
    """What the development set chose."""

    transcription: Weights
    search: Weights
    decision: SearchOptions

    @classmethod
    def from_json(cls, value: dict) -> "Tuning":
        return cls(
            Weights(**value["transcription"]), Weights(**value["search"]), SearchOptions(**value["decision"])
        )


def save_system(
    folder: Path, normaliser: Normaliser, tags: TagFilters, tuning: Tuning, spellings: Sequence[str]
) -> None:
    """Make a system of a folder that holds a `Recogniser`. `spellings` are its words as people write them."""
    content = {
        "text": asdict(normaliser),
        "tags": asdict(tags),
        "tuning": asdict(tuning),
        "files": folder_digests(folder),
        "spellings": list(spellings),
    }
    write_manifest(folder, "system", VERSION, {**content, "fingerprint": json_digest(content)})


class System:
    """Get one with `System.load`. Long methods take `jobs` (default: all cores) and a `progress(done, total)`."""

    def __init__(self, folder: Path, manifest: dict) -> None:
        self._folder = folder
        self._fingerprint: str = manifest["fingerprint"]
        self._normaliser = Normaliser(**manifest["text"])
        self._tags = TagFilters.from_json(manifest["tags"])
        self._tuning = Tuning.from_json(manifest["tuning"])
        self._spellings: list[str] = manifest["spellings"]

    @classmethod
    def load(cls, path: Path | str) -> "System":
        folder = Path(path).absolute()
        if (folder / "system" / "system.json").is_file():
            folder /= "system"  # the build's folder is as good a name for it
        manifest = read_manifest(folder, "system", VERSION)
        content = {
            key: value for key, value in manifest.items() if key not in ("format", "version", "fingerprint")
        }
        if json_digest(content) != manifest.get("fingerprint"):
            raise InputError("is damaged or was edited; restore it or build it again", folder / "system.json")
        for name, digest in manifest["files"].items():
            if file_digest(folder / name) != digest:
                raise InputError("is damaged; restore it or build the system again", folder / name)
        return cls(folder, manifest)

    def transcribe(
        self, audio: Audio, *, jobs: int | None = None, progress: Progress = no_progress
    ) -> list[TimedWord]:
        """The best words of audio files, or of all those below folders."""
        task = partial(_best_words, weights=self._tuning.transcription)
        return [
            TimedWord(recording.name, recording.channel, start, end, self._spellings[word], confidence)
            for recording, blocks in self._decode(task, self._find(audio), jobs, progress)
            for words in blocks
            for word, start, end, confidence in words
        ]

    def index(
        self, audio: Audio, path: Path | str, *, jobs: int | None = None, progress: Progress = no_progress
    ) -> Index:
        """Add audio to the index in `path`, which is made if need be. Files that it holds unchanged are skipped."""
        recordings = self._find(audio)
        words = _recogniser(self._folder, self._fingerprint).searchable_words()
        writer = IndexWriter(path, words, self._normaliser, self._tuning.decision, self._fingerprint)
        digests = {file: file_digest(file) for file in {recording.path for recording in recordings}}
        fresh = [
            recording for recording in recordings if _is_fresh(recording, digests[recording.path], writer)
        ]
        batch: list[tuple[IndexedRecording, Postings]] = []
        for r, pieces in self._decode(partial(_postings, weights=self._tuning.search), fresh, jobs, progress):
            entry = IndexedRecording(r.name, r.channel, str(r.path), r.seconds, digests[r.path])
            batch.append((entry, join_postings(pieces)))
            if sum(entry.seconds for entry, _ in batch) >= _COMMIT_SECONDS:
                writer.add(batch)
                batch = []
        writer.add(batch)
        return Index.open(path)

    def align(
        self,
        corpus: Path | str,
        *,
        encoding: str | None = None,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> Alignments:
        """Find the time of each word of a transcribed corpus, in any layout that `kws init` takes."""
        found = read_corpus(Path(corpus), encoding)
        with Workers(jobs) as workers:
            result = align_utterances(
                self._folder, found.utterances, self._tags.acoustic, self._normaliser, workers, progress
            )
        return Alignments(result.words, [*found.skipped, *result.skipped])

    def _find(self, audio: Audio) -> list[Recording]:
        recordings = find_recordings([audio] if isinstance(audio, Path | str) else audio)
        rate = _recogniser(self._folder, self._fingerprint).features.sample_rate or 0
        if narrow := [recording for recording in recordings if recording.sample_rate < 0.75 * rate]:
            warnings.warn(
                f"{len(narrow)} recordings, such as {narrow[0].path}, have a lower sample rate than the system's "
                f"{rate} Hz and will be recognised badly; build with features.sample_rate = {narrow[0].sample_rate}",
                stacklevel=3,
            )
        return recordings

    def _decode(
        self,
        task: Callable[[Recogniser, Block], Result],
        recordings: Sequence[Recording],
        jobs: int | None,
        progress: Progress,
    ) -> Iterator[tuple[Recording, list[Result]]]:
        """Each recording with its blocks' results."""
        blocks = blocks_of(recordings)
        done, total = (
            np.cumsum([block.seconds for block in blocks]).tolist(),
            sum(r.seconds for r in recordings),
        )
        with Workers(1 if len(blocks) == 1 else jobs) as workers:
            results = workers.map(partial(_with_recogniser, task, self._folder, self._fingerprint), blocks)
            for recording, group in groupby(
                zip(blocks, results, done, strict=True), lambda row: row[0].recording
            ):
                pieces = []
                for _, piece, seconds in group:
                    pieces.append(piece)
                    progress(seconds, total)
                yield recording, pieces


def _is_fresh(recording: Recording, digest: str, writer: IndexWriter) -> bool:
    stored = writer.stored(recording.name, recording.channel)
    if stored and stored.digest != digest and Path(stored.path).resolve() != recording.path.resolve():
        problem = (
            f"has the name of other audio in the index ({stored.path}), which it would replace; rename it"
        )
        raise InputError(problem, recording.path)
    return stored is None or stored.digest != digest


@lru_cache(maxsize=1)
def _recogniser(folder: Path, fingerprint: str) -> Recogniser:
    """Each process loads a system once. The fingerprint tells a rebuilt one from the last."""
    return Recogniser.load(folder)


def _with_recogniser(
    task: Callable[[Recogniser, Block], Result], folder: Path, fingerprint: str, block: Block
) -> Result:
    return task(_recogniser(folder, fingerprint), block)


def _postings(recogniser: Recogniser, block: Block, weights: Weights) -> Postings:
    return make_postings(list(recogniser.decode_block(block)), weights)


def _best_words(
    recogniser: Recogniser, block: Block, weights: Weights
) -> list[tuple[int, float, float, float]]:
    return [
        (word, round((first + start) * FRAME_SECONDS, 2), round((first + end) * FRAME_SECONDS, 2), confidence)
        for first, lattice in recogniser.decode_block(block)
        for word, start, end, confidence in best_words(lattice, weights)
        if word != UNKNOWN_WORD
    ]

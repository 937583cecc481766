"""A finished system: a folder that can be moved to another machine, and what can be done with it."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

from kws.alignment import Alignments, align_utterances
from kws.corpus.blocks import Block, find_recordings
from kws.corpus.corpus import Recording
from kws.corpus.detect import read_corpus
from kws.corpus.tags import TagFilters
from kws.ensemble import Ensemble, Mix, Tuning
from kws.errors import InputError
from kws.features.blockwise import map_blocks
from kws.formats.ctm import TimedWord
from kws.formats.store import file_digest, read_arrays, read_sealed, write_sealed
from kws.lattice.fusion import FUSED
from kws.lattice.lattice import FRAME_SECONDS
from kws.lattice.mbr import mbr_words
from kws.parallel import Progress, Workers, no_progress
from kws.phonetic import MODEL_FILE, PhoneticDecoder
from kws.recogniser import Recogniser
from kws.search.index import Index
from kws.search.model import SearchModel
from kws.search.shard import Contents, IndexedRecording, join_contents
from kws.search.writer import IndexWriter
from lexicon.normalise import Normaliser

VERSION = 1
_COMMIT_SECONDS = 3600.0  # of audio: the most that an interrupted `index` has to do again

Audio = Path | str | Iterable[Path | str]


def recogniser_folder(system: Path, number: int) -> Path:
    return system / "recognisers" / str(number)


def search_folder(system: Path) -> Path:
    return system / "search"


def save_system(
    folder: Path,
    recognisers: int,
    normaliser: Normaliser,
    tags: TagFilters,
    tuning: Tuning,
    spellings: Mapping[str, str],
    heard: Sequence[str],
) -> None:
    """Make a system of a folder that holds its recognisers. `spellings` has words as people write them."""
    settings = {"text": asdict(normaliser), "tags": asdict(tags), "tuning": asdict(tuning)}
    write_sealed(
        folder,
        "system",
        VERSION,
        {"recognisers": recognisers, **settings, "spellings": dict(spellings), "heard": list(heard)},
    )


@dataclass(frozen=True)
class Description:
    """What `system.json` says."""

    recognisers: tuple[Path, ...]
    search: Path
    fingerprint: str
    normaliser: Normaliser
    tags: TagFilters
    tuning: Tuning
    spellings: Mapping[str, str]
    heard: Sequence[str]  # `marks_of` the training speech

    @classmethod
    def read(cls, path: Path | str) -> "Description":
        folder = Path(path)
        if (folder / "system" / "system.json").is_file():
            folder /= "system"  # the build's folder is as good a name for it
        manifest = read_sealed(folder, "system", VERSION)
        return cls(
            tuple(recogniser_folder(folder.absolute(), number) for number in range(manifest["recognisers"])),
            search_folder(folder.absolute()),
            manifest["fingerprint"],
            Normaliser(**manifest["text"]),
            TagFilters.from_json(manifest["tags"]),
            Tuning.from_json(manifest["tuning"]),
            manifest["spellings"],
            manifest["heard"],
        )


class System:
    """Get one with `System.load`.

    Its methods take `jobs`, the processes to use (default: one a core), and call `progress(done, total)`.
    """

    def __init__(self, description: Description) -> None:
        self._about = description
        self._key = description.recognisers, description.fingerprint

    @classmethod
    def load(cls, path: Path | str) -> "System":
        return cls(Description.read(path))

    def transcribe(
        self, audio: Audio, *, jobs: int | None = None, progress: Progress = no_progress
    ) -> list[TimedWord]:
        """The most likely words of audio files, or of all those below folders."""
        task = partial(_best_words, self._key, self._about.tuning.transcription)
        decoded = map_blocks(task, self._find(audio), jobs, progress)
        words = (timed for _, blocks in decoded for block in blocks for timed in block)
        return [replace(timed, word=self._about.spellings.get(timed.word, timed.word)) for timed in words]

    def index(
        self, audio: Audio, path: Path | str, *, jobs: int | None = None, progress: Progress = no_progress
    ) -> Index:
        """Add audio to the index in `path`, which is made if need be. Unchanged files are skipped."""
        about, recordings = self._about, self._find(audio)
        model = SearchModel.from_arrays(read_arrays(about.search / MODEL_FILE))
        writer = IndexWriter(
            path,
            _ensemble(self._key).words,
            about.normaliser,
            about.tuning.decision,
            about.fingerprint,
            model,
        )
        digests = {file: file_digest(file) for file in {recording.path for recording in recordings}}
        fresh = [
            recording for recording in recordings if _is_fresh(recording, digests[recording.path], writer)
        ]
        batch: list[tuple[IndexedRecording, Contents]] = []
        for r, pieces in map_blocks(
            partial(_contents, self._key, about.search, about.tuning.search), fresh, jobs, progress
        ):
            entry = IndexedRecording(r.name, r.channel, str(r.path), r.seconds, digests[r.path])
            batch.append((entry, join_contents(pieces, len(model.phonetics.spellings))))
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
        about, found = self._about, read_corpus(Path(corpus), encoding)
        with Workers(jobs) as workers:
            result = align_utterances(
                about.recognisers[0],
                found.utterances,
                about.tags.acoustic,
                about.normaliser,
                workers,
                progress,
            )
        return Alignments(result.words, [*found.skipped, *result.skipped])

    def _find(self, audio: Audio) -> list[Recording]:
        recordings = find_recordings([audio] if isinstance(audio, Path | str) else audio)
        rate = max(recogniser.features.sample_rate or 0 for recogniser in _ensemble(self._key).recognisers)
        if narrow := [recording for recording in recordings if recording.sample_rate < 0.75 * rate]:
            warnings.warn(
                f"audio below the system's sample rate of {rate} Hz is recognised badly ({len(narrow)} "
                f"recordings, such as {narrow[0].path}); for it, build with features.sample_rate = 8000",
                stacklevel=3,
            )
        return recordings


def _is_fresh(recording: Recording, digest: str, writer: IndexWriter) -> bool:
    stored = writer.stored(recording.name, recording.channel)
    if stored and stored.digest != digest and Path(stored.path).resolve() != recording.path.resolve():
        problem = (
            f"has the name of other audio in the index ({stored.path}), which it would replace; rename it"
        )
        raise InputError(problem, recording.path)
    return stored is None or stored.digest != digest


_Key = tuple[tuple[Path, ...], str]  # the recognisers' folders, and a fingerprint to tell a rebuilt system by


@lru_cache(maxsize=1)
def _ensemble(key: _Key) -> Ensemble:
    """Each process loads a system once."""
    return Ensemble([Recogniser(folder) for folder in key[0]])


@lru_cache(maxsize=1)
def _phonetic(key: _Key, folder: Path) -> PhoneticDecoder:
    return PhoneticDecoder.load(folder)


def _contents(key: _Key, search: Path, mix: Mix, block: Block) -> Contents:
    return _ensemble(key).contents(block, mix, _phonetic(key, search))


def _best_words(key: _Key, mix: Mix, block: Block) -> list[TimedWord]:
    ensemble, name, channel = _ensemble(key), block.recording.name, block.recording.channel
    return [
        TimedWord(
            name, channel, _seconds(first + start), _seconds(first + end), ensemble.words[word], confidence
        )
        for first, lattice in ensemble.decode(block, mix)
        for word, start, end, confidence in mbr_words(lattice, FUSED)
    ]


def _seconds(frame: int) -> float:
    return round(frame * FRAME_SECONDS, 2)

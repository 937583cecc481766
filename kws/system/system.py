"""A finished system: a folder that can be moved to another machine, and what can be done with it."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress, workers_for
from kws.corpus.asides import with_spoken_asides
from kws.corpus.blocks import Block, except_for, usable_recordings
from kws.corpus.channels import AUTO, channel_choice, chosen_channels
from kws.corpus.corpus import Corpus, Recording, Skipped
from kws.corpus.detect import is_audio_alone, read_corpus, unread_tables
from kws.corpus.skipped import BrokenAudio, OnSkip
from kws.embeddings.head import EmbeddingHead
from kws.features.blockwise import map_blocks
from kws.formats.ctm import TimedWord
from kws.formats.hits import Hit, TermHits
from kws.index.folder import locked, scratch_in
from kws.index.index import Index
from kws.index.indexing import Recognition, add_audio
from kws.index.metadata import add_and_warn, read_metadata
from kws.index.reader import HitOptions
from kws.index.storage import MANIFEST, serialised
from kws.index.writer import IndexWriter, stored_head, terms_to_expect
from kws.io.store import read_arrays
from kws.lattice.fusion import FUSED
from kws.lattice.lattice import FRAME_SECONDS
from kws.lattice.mbr import mbr_words
from kws.postings.shard import Contents
from kws.recogniser.advance_terms import Terms, normalised_terms, recognisers_with_terms
from kws.recogniser.clips import Unrecognised, decode_clip, named_clips
from kws.recogniser.embedder import bundle_in, head_for_system
from kws.recogniser.ensemble import Ensemble, FusionWeights
from kws.recogniser.fast import FastRecogniser, fast_phonetics, one_model
from kws.recogniser.models.ctc import CTC
from kws.recogniser.phonetic import MODEL_FILE, PhoneticDecoder
from kws.recogniser.recogniser import Recogniser
from kws.results.examples import ExampleSearch, clips_in, grouped, term_named
from kws.review.verdicts import Verdicts
from kws.search.model import SearchModel
from kws.search.pooling import mean_of, pooled_example
from kws.search.searcher import Candidates
from kws.system.adapting import Adapted, adapt_system, check_destination
from kws.system.distilling import STUDENT, prepare_student
from kws.system.embedding import embed_missing
from kws.system.manifest import SystemManifest
from kws.system.placing import placed
from kws.system.transcribed import Transcripts, find_transcripts, store_transcripts
from kws.toolkits.writing import LatticeFormat, SpanLattices, write_lattice_folder
from kws.transcripts.alignment import Alignments, align_utterances
from kws.transcripts.auditing import Audit, audit_utterances
from kws.transcripts.untimed.cutting import cut_by_recogniser, with_cuts
from kws.transcripts.untimed.script import is_untimed
from kws.transcripts.untranscribed import as_corpus, find_segments

Audio = Path | str | Iterable[Path | str]
Result = TypeVar("Result")


class System:
    """A trained system, which transcribes, indexes and aligns audio. Get one with `System.load`.

    Its methods take `jobs`, the processes to use (default: one a core), and call `progress(done, total)`.
    """

    def __init__(self, description: SystemManifest) -> None:
        self._manifest = description
        self._key = tuple((folder,) for folder in description.recognisers), description.fingerprint

    @classmethod
    def load(cls, path: Path | str) -> "System":
        return cls(SystemManifest.read(path))

    @classmethod
    def for_index(cls, index: Index) -> "System":
        """Load the system that made the index, if it still is where it last added to it."""
        return cls.load(index.reader.find_system())

    def transcribe(
        self,
        audio: Audio,
        *,
        channels: str | int = AUTO,
        strict: bool = False,
        on_skip: OnSkip | None = None,
        jobs: int | None = None,
        device: str = "auto",
        progress: Progress = no_progress,
    ) -> list[TimedWord]:
        """Give the most likely words of audio files, or of all those below folders.

        An empty or broken file is left out, and passed to `on_skip` or else warned of. It is an error
        if `strict`, or if no other is left. `channels` is "auto", to take channels with the same speech
        once; "each"; or the number of the only one to take. `device` is where a pretrained encoder runs:
        "cpu", "cuda", "mps", or "auto" for a GPU if there is one.
        """
        task = placed(device, partial(_best_words, self._key, self._manifest.tuning.transcription))
        broken = BrokenAudio(strict)
        with Workers(jobs) as workers:
            recordings = chosen_channels(self._find(audio, broken), channels, workers, broken)
            decoded = list(map_blocks(task, recordings, workers, progress, broken.add_or_stop))
        broken.check(usable=bool(decoded))
        broken.report(on_skip)
        words = (timed for _, blocks in decoded for block in blocks for timed in block)
        return [replace(timed, word=self._manifest.spellings.get(timed.word, timed.word)) for timed in words]

    def index(
        self,
        audio: Audio,
        path: Path | str,
        *,
        channels: str | int | None = None,
        without: Iterable[Path | str] = (),
        fast: bool = False,
        embeddings: bool | None = None,
        terms: Terms | None = None,
        metadata: Path | str | None = None,
        transcripts: Transcripts = True,
        tiers: Sequence[str] = (),
        encoding: str | None = None,
        strict: bool = False,
        on_skip: OnSkip | None = None,
        jobs: int | None = None,
        cluster: str | None = None,
        device: str = "auto",
        progress: Progress = no_progress,
    ) -> Index:
        """Add audio to the index in `path`, which is made if need be. Unchanged files are not decoded again.

        `channels` is as for `transcribe`, and unless it is "each", a copy in another format is left out too.
        By default it is "auto", or what it was when the file was last indexed.
        `without` names files among the audio that are not to be added.
        `fast` finds less, and is done sooner. A later run without it decodes those files again.
        `embeddings` make search by example better. By default a new index gets them if the system's own
        encoder gives them at no cost, and an older one goes on as it began.
        `terms`, the path of a list or the texts, are added to the lexicon and language model for this index
        alone, which remembers them. `encoding` is for text in a legacy code page.
        `metadata` is a table for `Index.add_metadata`; what it does not match is warned of.
        Transcripts among the audio are aligned and indexed too, from their `tiers` as for `align`.
        `transcripts` names further files, folders or corpora, or is False to index none.
        `strict`, `on_skip` and `device` are as for `transcribe`. `Index.skipped` lists what any run left out.
        `cluster` is the address of a Dask scheduler, whose workers then do the recognising.
        """
        manifest, folder, broken = self._manifest, Path(path), BrokenAudio(strict)
        choice = None if channels is None else channel_choice(channels)
        table = read_metadata(Path(metadata), encoding) if metadata else None
        places = list(map(Path, [audio] if isinstance(audio, Path | str) else audio))
        recordings = except_for(self._find(places, broken), without)
        written = find_transcripts(transcripts, places, recordings, encoding, tiers, strict)
        given = None if terms is None else normalised_terms(terms, manifest.normaliser, encoding)
        model = SearchModel.from_arrays(read_arrays(manifest.search / MODEL_FILE))
        with locked(folder), scratch_in(folder) as scratch, ExitStack() as stack:
            shared = [scratch, manifest.folder, *dict.fromkeys(each.path.parent for each in recordings)]
            workers = stack.enter_context(workers_for(jobs, cluster, shared))
            expected = terms_to_expect(folder, manifest.fingerprint, given)
            key = tuple(recognisers_with_terms(expected, manifest.recognisers, scratch)), manifest.fingerprint
            words = _ensemble(key).words
            if expected:
                model = replace(model, phonetics=model.phonetics.for_words(words))
            head, is_shared = _head_for(folder, manifest.recognisers[0], embeddings)
            writer = IndexWriter(
                path,
                words,
                manifest.normaliser,
                manifest.tuning.decision,
                manifest.fingerprint,
                model,
                expected,
                manifest.folder,
                head,
            )
            parts, embeds = (key, manifest.search, manifest.tuning.search), is_shared and not fast
            task = (
                partial(_fast_contents, *parts, folder.absolute() / STUDENT)
                if fast
                else partial(_contents, *parts, head if embeds else None)
            )
            learns = fast and one_model(manifest.tuning.search)[0].model == CTC.name
            # Terms known in advance would bias what the student is taught.
            teacher = partial(prepare_student, folder.absolute(), self._key[0][0], workers, device, progress)
            decode, spellings = placed(device, task, workers.remote), model.phonetics.spellings
            recognition = Recognition(decode, spellings, fast, embeds, teacher if learns else None)
            add_audio(writer, recordings, recognition, workers, progress, broken, choice)
            if head and (embeddings or not fast):
                unusable = {item.path for item in broken.items}
                usable = [each for each in recordings if each.path not in unusable]
                embed_missing(
                    writer, usable, head, bundle_in(manifest.recognisers[0], head), workers, device, progress
                )
            store_transcripts(writer, written, recordings, manifest, words, workers, progress)
            if table:
                add_and_warn(folder, table, writer.recordings)
            index = Index.open(path)
        broken.report(on_skip)
        return index

    def write_lattices(
        self,
        audio: Audio,
        path: Path | str,
        *,
        format: LatticeFormat = "slf",
        channels: str | int = AUTO,
        strict: bool = False,
        on_skip: OnSkip | None = None,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> int:
        """Write the word lattices that `index` would store into a new folder, and return their number.

        `format` is "slf" or "kaldi". `channels`, `strict` and `on_skip` are as for `transcribe`.
        """
        task, broken = partial(_lattices, self._key, self._manifest.tuning.search), BrokenAudio(strict)

        def decoded() -> Iterator[tuple[Recording, SpanLattices]]:
            usable = False
            for recording, blocks in map_blocks(task, recordings, workers, progress, broken.add_or_stop):
                usable = True
                yield recording, [span for block in blocks for span in block]
            broken.check(usable)

        with Workers(jobs) as workers:
            recordings = chosen_channels(self._find(audio, broken), channels, workers, broken)
            count = write_lattice_folder(
                Path(path), format, _ensemble(self._key).words, recordings, decoded()
            )
        broken.report(on_skip)
        return count

    def search_example(
        self,
        index: Index,
        clip: Path | str,
        *,
        min_probability: float = 0.0,
        false_alarm_cost: float | None = None,
    ) -> list[Hit]:
        """Find where the word or phrase in an audio file is spoken, best first, in this system's index."""
        [result] = self.search_examples(
            index, [clip], min_probability=min_probability, false_alarm_cost=false_alarm_cost
        )
        return list(result.hits)

    def search_examples(
        self,
        index: Index,
        clips: Iterable[Path | str] | Mapping[str, Sequence[Path]] | Path,
        *,
        min_probability: float = 0.0,
        false_alarm_cost: float | None = None,
        verdicts: Verdicts = False,
    ) -> list[TermHits]:
        """Search for each clip, whose name stands for the term. Options are as for `Index.search`.

        The `Path` of a folder, or a mapping from names, may give several clips for a term.
        If the index has embeddings, they are searched too, and `verdicts` sharpen that search.
        """
        if isinstance(clips, str):
            raise TypeError("search_examples takes a list of clips; use search_example for one")
        if isinstance(clips, Path):
            clips = clips_in(clips)
        named = (
            clips if isinstance(clips, Mapping) else {term.text: [path] for term, path in named_clips(clips)}
        )
        options, reader = HitOptions(min_probability, false_alarm_cost), index.reader
        found = self.find_by_posteriors(index, named, strict=not reader.is_embedded)
        if reader.is_embedded:
            found = list(map(pooled_example, ExampleSearch(index, verdicts).find(named), found))
        return reader.listed(found, options, in_text=False)

    def find_by_posteriors(
        self, index: Index, clips: Mapping[str, Sequence[Path]], strict: bool
    ) -> list[Candidates]:
        """Do the part of `search_examples` that needs the system. It is not promised to users.

        Unless `strict`, a clip in which the system hears no speech is passed over.
        """
        manifest = self._manifest
        if manifest.fingerprint != index.reader.manifest.system:
            raise InputError("is not the system that made the index; give that one", manifest.folder)
        recogniser, phonetic = _ensemble(self._key).recognisers[0], _phonetic(self._key, manifest.search)
        models = [member.model for member in manifest.tuning.search if not member.recogniser]
        queries, examples = {term_named(name): own for name, own in grouped(clips).items()}, []
        for term, own in queries.items():
            for clip in own:
                if not isinstance(clip, Path | str):
                    raise TypeError(
                        "a system searches for clips; use ExampleSearch for a stretch of the index"
                    )
                with suppress(*([] if strict else [Unrecognised])):
                    examples.append(decode_clip(Path(clip), term, recogniser, models, phonetic))
        found = defaultdict(list)
        for each in index.reader.find_examples(examples):
            found[each.term].append(each)
        return [mean_of(term, found[term]) for term in queries]

    def align(
        self,
        corpus: Path | str,
        *,
        encoding: str | None = None,
        tiers: Sequence[str] = (),
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> Alignments:
        """Find the time of each word of a transcribed corpus, in any layout that `kws init` takes.

        Long utterances are first cut into short ones. `tiers` are those to read of ELAN and Praat files.
        """
        result, unread = self._run_on_corpus(align_utterances, corpus, encoding, tiers, jobs, progress)
        return Alignments(result.words, [*unread, *result.skipped])

    def audit(
        self,
        corpus: Path | str,
        *,
        encoding: str | None = None,
        tiers: Sequence[str] = (),
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> Audit:
        """Rank a corpus's utterances by lattice oracle error, the worst first. Options are as for `align`."""
        result, unread = self._run_on_corpus(audit_utterances, corpus, encoding, tiers, jobs, progress)
        return Audit(result.utterances, [*unread, *result.skipped])

    def adapt(
        self,
        corpus: Path | str,
        path: Path | str,
        *,
        supervised: bool = True,
        encoding: str | None = None,
        tiers: Sequence[str] = (),
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> Adapted:
        """Write to `path` a system that is fitted to a corpus, or to audio with no transcripts.

        A fifth of the speech is held out, to compare the two systems on. If not `supervised`, transcripts
        serve only for that. The other options are as for `align`.
        """
        manifest, source, folder = self._manifest, Path(corpus), Path(path)
        check_destination(manifest, folder)
        with Workers(jobs) as workers:
            if is_audio_alone(source):
                broken = BrokenAudio()
                recordings = chosen_channels(self._find(source, broken), AUTO, workers, broken)
                found = as_corpus(
                    recordings, find_segments(manifest.recognisers[0], recordings, workers, progress)
                )
                why = "is no table with the columns audio and text, so it gives no transcripts"
                tables = (Skipped(table, None, why) for table in unread_tables(source))
                found = replace(found, skipped=(*broken.items, *found.skipped, *tables))
            else:
                found = self._read(source, encoding, tiers, workers, progress)
            return adapt_system(manifest, found, source, folder, supervised, workers, progress)

    def _run_on_corpus(
        self,
        method: Callable[..., Result],
        corpus: Path | str,
        encoding: str | None,
        tiers: Sequence[str],
        jobs: int | None,
        progress: Progress,
    ) -> tuple[Result, Sequence[Skipped]]:
        """Run `method` on a corpus's utterances, and also give the items that could not be read."""
        manifest = self._manifest
        with Workers(jobs) as workers:
            found = self._read(corpus, encoding, tiers, workers, progress)
            text = manifest.tags.acoustic, manifest.normaliser
            return method(manifest.recognisers[0], found.utterances, *text, workers, progress), found.skipped

    def _read(
        self,
        corpus: Path | str,
        encoding: str | None,
        tiers: Sequence[str],
        workers: Workers,
        progress: Progress,
    ) -> Corpus:
        """Read a corpus, with its long utterances cut into short ones."""
        manifest, found = self._manifest, with_spoken_asides(read_corpus(Path(corpus), encoding, tiers))
        long = list(filter(is_untimed, found.utterances))
        cuts = cut_by_recogniser(long, manifest.recognisers[0], manifest.normaliser, workers, progress)
        return with_cuts(found, long, cuts)

    def _find(self, audio: Audio, broken: BrokenAudio) -> list[Recording]:
        recordings = usable_recordings([audio] if isinstance(audio, Path | str) else audio, broken)
        recognisers = _ensemble(self._key).recognisers
        rate = max(0 if each.any_band else each.features.sample_rate or 0 for each in recognisers)
        if narrow := [recording for recording in recordings if recording.sample_rate < 0.75 * rate]:
            warnings.warn(
                f"audio below the system's sample rate of {rate} Hz is recognised badly ({len(narrow)} "
                f"recordings, such as {narrow[0].path}); build again with the standard or best recipe, or "
                "with features.sample_rate = 8000",
                stacklevel=3,
            )
        return recordings


# Each recogniser's folders, and a fingerprint to tell a rebuilt system by.
_Key = tuple[tuple[tuple[Path, ...], ...], str]


@lru_cache(maxsize=1)
def _ensemble(key: _Key) -> Ensemble:
    """Load a system's recognisers, once in each process."""
    return Ensemble([Recogniser(*folders) for folders in key[0]])


@lru_cache(maxsize=1)
def _phonetic(key: _Key, search: Path) -> PhoneticDecoder:
    return PhoneticDecoder.load(_ensemble(key).recognisers[0].gmm.tree, search)


def _head_for(index: Path, recogniser: Path, wanted: bool | None) -> tuple[EmbeddingHead | None, bool]:
    """Choose the head for an index's embeddings, if any, and say if it reads the recogniser's encoder."""
    if wanted is False:
        return None, False
    head = stored_head(index)
    if head is None and (wanted or not (index / MANIFEST).exists()):
        shipped = EmbeddingHead.read()
        head = head_for_system(shipped, recogniser) or (shipped if wanted else None)
    fitted = head and head_for_system(head, recogniser)
    return head, bool(head and fitted and serialised(fitted) == serialised(head))


def _contents(
    key: _Key, search: Path, fusion: FusionWeights, head: EmbeddingHead | None, block: Block
) -> Contents:
    return _ensemble(key).contents(block, fusion, _phonetic(key, search), head)


@lru_cache(maxsize=1)
def _fast(key: _Key, search: Path, student: Path, taught: int | None) -> tuple[Ensemble, PhoneticDecoder]:
    """`taught` is the time of the student, if there is one, to tell it from an earlier one in its place."""
    first, *others = key[0]
    own = first if taught is None else (student, *first)
    ensemble = Ensemble([FastRecogniser(*folders) for folders in (own, *others)])
    return ensemble, fast_phonetics(_phonetic(key, search))


def _fast_contents(key: _Key, search: Path, fusion: FusionWeights, student: Path, block: Block) -> Contents:
    ensemble, phonetic = _fast(key, search, student, student.stat().st_mtime_ns if student.exists() else None)
    return ensemble.contents(block, one_model(fusion), phonetic)


def _lattices(key: _Key, fusion: FusionWeights, block: Block) -> SpanLattices:
    return list(_ensemble(key).decode(block, fusion))


def _best_words(key: _Key, fusion: FusionWeights, block: Block) -> list[TimedWord]:
    ensemble, name, channel = _ensemble(key), block.recording.name, block.recording.channel
    return [
        TimedWord(
            *(name, channel, _seconds(first + start), _seconds(first + end)),
            *(lattice.spelling(word, ensemble.words), confidence),
        )
        for first, lattice in ensemble.decode(block, fusion, spelt=True)
        for word, start, end, confidence in mbr_words(lattice, FUSED)
    ]


def _seconds(frame: int) -> float:
    return round(frame * FRAME_SECONDS, 2)

"""Search by spoken example: clips, stretches of the archive, the names they are given, and verdicts."""

import hashlib
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from kws.audio.files import find_audio
from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.parallel import Progress, no_progress
from kws.embeddings.cells import SPANS, embeddings_between
from kws.embeddings.head import EMBEDDING_FRAMES, EmbeddingHead
from kws.embeddings.matching import LEAST_STEPS, MOST_EXAMPLES, MOST_STEPS, Exemplars, find_spoken
from kws.embeddings.recurring import recurring_groups
from kws.formats.hit import Hit, TermHits
from kws.formats.terms import Term, plain_terms
from kws.index.index import Index
from kws.index.originals import file_stamp
from kws.index.reader import HitOptions
from kws.index.storage import reading
from kws.io.atomic import write_bytes
from kws.io.fields import legible
from kws.io.file_names import safe_stem
from kws.review.review import Review, sound_of
from kws.review.verdicts import Verdict, VerdictLog, Verdicts, chosen_log
from kws.search.searcher import Candidates, Place

# A clip's file; or a stretch of the index, as a hit or as its file, channel, start and end.
Spoken = Path | str | Hit | Place
Queries = Path | str | Mapping[str, Spoken | Sequence[Spoken]]

_NUMBERED = re.compile(r"(?<=.)\.\d+$")
_CARRIERS, _CARRIER_SECONDS = 7, 1.2


def examples_folder(index: Path) -> Path:
    """Name the folder of named clips. It lies beside the index, as the verdicts do."""
    return Path(f"{index.resolve()}.examples")


def clips_in(folder: Path) -> dict[str, list[Path]]:
    """Group a folder's clips by word: `WORD.wav`, `WORD.1.wav`, or any name below a folder `WORD`."""

    def refuse(path: Path) -> None:
        raise InputError("is no audio that can be played; take it out of the folder of examples", path)

    if not folder.is_dir():
        raise InputError("is no folder; give a folder of clips, each named for its word", folder)
    clips = defaultdict(list)
    for path in find_audio([folder], refuse):
        parts = path.relative_to(folder).parts
        name = parts[0] if len(parts) > 1 else _NUMBERED.sub("", path.stem)
        clips[term_named(legible(name).strip() or "example").text].append(path)
    return dict(clips)


class ExampleSearch:
    """Searches an index by spoken example. The index may be a part that `Index.where` gave.

    `verdicts` is True for the marks beside the index, False for none, or another file of them.
    """

    def __init__(self, index: Index, verdicts: Verdicts = True) -> None:
        self._index, self._reader = index, index.reader
        self._folder = examples_folder(index.reader.folder)
        self._clips: dict[tuple[Path, str], np.ndarray] = {}  # embeddings, by file and its stamp
        self._log = chosen_log(index.reader.folder, verdicts)
        # An example may lie in a recording that a filter leaves out of the search.
        self.review = Review(Index(index.reader.only(None)), self._log.read() if verdicts else ())

    def reviewed(self, review: Review, log: VerdictLog | None = None) -> Self:
        """Make a copy that follows other verdicts, and embeds no clip again. It is not promised to users."""
        other = copy(self)
        other.review, other._log = review, log or self._log
        return other

    @property
    def index(self) -> Index:
        """The index, in which a named term is found by its examples, unless a system can search for it."""
        return Index(self._reader.with_examples(self._named)) if self._reader.has_no_system else self._index

    @property
    def names(self) -> dict[str, int]:
        """The terms that have examples, each with the number of its clips and right hits."""
        counts: dict[tuple[str, ...], tuple[str, int]] = {}
        marked = [(each.term, 1) for each in self.review if each.right and self.review.literal(each.term)]
        for name, more in [*((name, len(own)) for name, own in self._saved().items()), *marked]:
            first, count = counts.get(words := self.review.words_of(name), (name, 0))
            counts[words] = first, count + more
        return dict(sorted(counts.values()))

    def search(
        self,
        queries: Queries,
        *,
        wrong: Mapping[str, Sequence[Hit | Place]] | None = None,
        limit: int | None = None,
        min_probability: float = 0.0,
        false_alarm_cost: float | None = None,
        progress: Progress = no_progress,
    ) -> list[TermHits]:
        """Search for each word of a folder of clips, or of a mapping from names to their examples.

        The verdicts on a name sharpen its query, as do the places that `wrong` gives for it.
        The other options are as for `Index.search_terms`.
        """
        options = HitOptions(min_probability, false_alarm_cost, limit)
        return self._reader.listed(self.find(queries, wrong, progress), options, in_text=False)

    def find(
        self,
        queries: Queries,
        wrong: Mapping[str, Sequence[Hit | Place]] | None = None,
        progress: Progress = no_progress,
    ) -> list[Candidates]:
        """Do the work of `search`, and decide nothing. It is not promised to users."""
        head, wanted, found = self._head(), grouped(queries), []
        known = self.exemplars(wanted, wrong)
        for name, examples in zip(wanted, known, strict=True):
            with reading(self._reader.folder):
                found.append(find_spoken(term_named(name), examples, self._reader.embedded, head))
            progress(len(found), len(wanted))
        return found

    def name(
        self,
        name: str,
        examples: Spoken | Sequence[Spoken],
        *,
        wrong: Sequence[Hit | Place] = (),
        by: str = "",
    ) -> str:
        """Make a query a term, and return that. Clips are kept beside the index, and places as verdicts."""
        [(name, own)] = grouped({name: examples}).items()
        if self.review.literal(name) != name or safe_stem(name) != name or not self.review.words_of(name):
            raise InputError(
                f'"{name}" cannot name a term; use letters, without the signs of patterns or paths'
            )
        clips, verdicts = [], []
        for example, is_right in [*((each, True) for each in own), *((each, False) for each in wrong)]:
            if isinstance(example, Path | str):
                from kws.recogniser.clips import trimmed_wav

                clips.append(trimmed_wav(Path(example)))
            else:
                file, channel, start, end = place = _place(example)
                self.stretch(place)
                sound = sound_of(self.review.by_name[file, channel])
                verdicts.append(Verdict(name, sound, channel, start, end, is_right, file, by))
        for clip in clips:
            write_bytes(
                self._folder / name / f"{hashlib.sha256(clip).hexdigest()[:12]}.wav", clip, durable=True
            )
        if verdicts:
            self._log.add(*verdicts)
            self.review.extend(verdicts)
        return name

    def recurring(self, count: int = 20, *, progress: Progress = no_progress) -> list[TermHits]:
        """Find groups of stretches that sound alike, the largest first. The most typical hit leads each."""
        if count < 1:
            raise InputError(f"the number of groups must be at least 1, not {count}")
        with reading(self._reader.folder):
            groups = recurring_groups(self._reader.embedded, self._head(), count, progress)
        found = [
            Candidates(
                term_named(f"group {number:0{len(str(count))}}"), places, np.array(chances), None, (), None, 0
            )
            for number, (places, chances) in enumerate(groups, 1)
        ]
        return self._reader.listed(found, HitOptions(), in_text=False)

    def _head(self) -> EmbeddingHead:
        if self._reader.head is None or not self._reader.is_embedded:
            raise InputError(
                "the index lacks embeddings of some or all of its recordings; "
                "run `kws index` on that audio again, with --embeddings"
            )
        return self._reader.head

    def stamp(self, text: str) -> tuple:
        """Give something that changes when the examples of a term do."""
        clips = self._saved_by_words()[self.review.words_of(text)]
        return *self.review.of_term(text), *((path, file_stamp(path)) for path in clips)

    def _saved(self) -> dict[str, list[Path]]:
        try:
            return clips_in(self._folder) if self._folder.is_dir() else {}
        except InputError as error:
            if error.path == self._folder:  # it holds no clip
                return {}
            raise

    def _saved_by_words(self) -> dict[tuple[str, ...], list[Path]]:
        saved: dict[tuple[str, ...], list[Path]] = defaultdict(list)
        for name, clips in self._saved().items():
            saved[self.review.words_of(name)] += clips
        return saved

    def _named(self, terms: Sequence[Term]) -> list[Exemplars]:
        saved = self._saved_by_words()
        known = self.exemplars({term.text: saved[self.review.words_of(term.text)] for term in terms})
        by_text = dict(zip(dict.fromkeys(term.text for term in terms), known, strict=True))
        return [by_text[term.text] for term in terms]

    def exemplars(
        self,
        queries: Mapping[str, Sequence[Spoken]],
        wrong: Mapping[str, Sequence[Hit | Place]] | None = None,
    ) -> list[Exemplars]:
        """Embed each query's examples, and the hits of its name that are marked."""
        if many := [name for name, own in queries.items() if len(own) > MOST_EXAMPLES]:
            warnings.warn(f'only the last {MOST_EXAMPLES} examples of "{many[0]}" are used', stacklevel=4)
        used = {name: own[-MOST_EXAMPLES:] for name, own in queries.items()}
        clips = self._embedded(
            [each for own in used.values() for each in own if isinstance(each, Path | str)]
        )
        results = []
        for name, own in used.items():
            marked: dict[bool | None, list[np.ndarray]] = {True: [], False: []}
            for verdict in self.review.of_term(name):
                recording = self.review.by_sound[verdict.digest, verdict.channel][0]
                with suppress(InputError):  # a hit of another kind of search, too short or long to match by
                    marked[verdict.right].append(self.stretch((*recording[:2], verdict.start, verdict.end)))
            given = [
                clips[each] if isinstance(each, Path | str) else self.stretch(_place(each)) for each in own
            ]
            against = [self.stretch(_place(each)) for each in (wrong or {}).get(name, ())]
            results.append(Exemplars([*marked[True], *given], [*marked[False], *against]))
        return results

    def stretch(self, place: Place) -> np.ndarray:
        """Read the embeddings of a place, in any recording that is not hidden."""
        file, channel, start, end = place
        if (file, channel) not in (places := self._reader.catalogue.places):
            raise InputError(f'the index has no recording "{file}" with a channel {channel}')
        shard, number = places[file, channel]
        least, most = (steps * EMBEDDING_FRAMES / FRAMES_PER_SECOND for steps in (LEAST_STEPS, MOST_STEPS))
        is_span = 0 <= start < end <= start + most
        if not is_span or len(found := embeddings_between(shard.cells(number), start, end)) < LEAST_STEPS:
            where = f'{start:g} to {end:g} s of "{file}"'
            raise InputError(f"{where} is no example; choose from {least:g} to {most:g} s of speech")
        return found

    def _embedded(self, clips: Iterable[Path | str]) -> dict[Path | str, np.ndarray]:
        keys = {clip: (Path(clip), file_stamp(Path(clip))) for clip in clips}
        if new := [key for key in dict.fromkeys(keys.values()) if key not in self._clips]:
            from kws.recogniser.embedder import bundle_in, clip_samples, embed_clips

            head, bundle, samples = self._head(), None, [clip_samples(path) for path, _ in new]
            with suppress(InputError):
                bundle = bundle_in(self._reader.find_system() / "recognisers" / "0", head)
            self._clips.update(zip(new, embed_clips(head, bundle, samples, self._carriers), strict=True))
        return {clip: self._clips[key] for clip, key in keys.items()}

    @cached_property
    def _carriers(self) -> list[np.ndarray]:
        """The first words of some spans from all over the archive, as far as its audio is still there."""
        from kws.audio.level import read_levelled
        from kws.features.samples import SAMPLE_RATE

        catalogue, carriers = self._reader.catalogue, []
        recordings = catalogue.recordings
        for share in (np.arange(_CARRIERS) + 0.5) / _CARRIERS * len(recordings) if recordings else ():
            recording = recordings[int(share)]
            shard, number = catalogue.places[recording.name, recording.channel]
            spans = shard.cells(number).get(SPANS, np.zeros((1, 2)))
            first, steps = spans[int(share % 1 * len(spans))].tolist()
            # A span starts with a little silence.
            seconds = EMBEDDING_FRAMES * steps / FRAMES_PER_SECOND
            start = first / FRAMES_PER_SECOND + min(0.3, max(0, seconds - _CARRIER_SECONDS))
            with suppress(InputError, OSError):
                place = recording.channel, start, start + min(seconds, _CARRIER_SECONDS)
                carriers.append(read_levelled(Path(recording.path), SAMPLE_RATE, *place))
        return [each for each in carriers if len(each) > SAMPLE_RATE // 10]


def grouped(queries: Queries) -> dict[str, list[Spoken]]:
    """List the examples of each name, from a folder or from a mapping."""
    if isinstance(queries, Path | str):
        return {name: list(own) for name, own in clips_in(Path(queries)).items()}
    result: dict[str, list[Spoken]] = {}
    for name, own in queries.items():
        is_place = (
            isinstance(own, tuple) and len(own) == 4 and not isinstance(own[1], Path | str | Hit | tuple)
        )
        listed: list = [own] if is_place or isinstance(own, Path | str | Hit) else list(own)
        if not name.strip() or not listed:
            raise InputError(f'the query "{name}" needs both a name and an example')
        result.setdefault(term_named(name).text, []).extend(listed)
    return result


def term_named(name: str) -> Term:
    [term] = plain_terms([name])
    return term


def _place(example: Hit | Place) -> Place:
    return (
        (example.file, example.channel, example.start, example.end) if isinstance(example, Hit) else example
    )

"""An index on disk, open for searching."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term, TermList, plain_terms, read_terms
from kws.index import naming
from kws.index.conditions import FieldCondition
from kws.index.long_search import search_list
from kws.index.metadata import MetadataReport, add_table, drop_rows, read_metadata
from kws.index.reader import HitOptions, IndexReader
from kws.index.speech import SpeechSummary, unusual
from kws.postings.shard import IndexedRecording
from kws.search.decision.threshold import BETA
from kws.search.recordings import RecordingKey

if TYPE_CHECKING:
    from kws.base.parallel import Progress


class UnsearchableTerm(InputError):
    """The term is empty, or has words that the system cannot pronounce. It is not the same as no hits."""

    def __init__(self, term: str, reason: str, unknown_words: tuple[str, ...] = ()) -> None:
        super().__init__(f'"{term}" cannot be searched: {reason}')
        self.args = (term, reason, unknown_words)  # so that it can pass between processes
        self.unknown_words = unknown_words


class Index:
    """An index as it stood when it was opened. It answers without the audio or the acoustic model.

    `reader` gives the rest of this package the index's parts, and is not promised to users.
    """

    def __init__(self, reader: IndexReader) -> None:
        self.reader = reader

    @classmethod
    def open(cls, path: Path | str) -> Self:
        return cls(IndexReader.open(Path(path)))

    def remove(self, recordings: Path | str | Iterable[Path | str]) -> list[IndexedRecording]:
        """Take recordings out of the index on disk, with all their channels, and return them.

        Each is a name as hits have it, or else the path of an indexed file or of a folder above some.
        If any matches nothing, none is removed. Afterwards this object answers for the index as it is now.
        """
        from kws.index.editor import IndexEditor

        wanted = [recordings] if isinstance(recordings, Path | str) else recordings
        editor = IndexEditor(self.reader.folder)
        before, removed = editor.recordings, editor.remove(wanted)
        drop_rows(self.reader.folder, {(r.name, r.channel) for r in removed}, before)
        self.reader = IndexReader.open(self.reader.folder)  # which lets go of the old shards
        if in_use := editor.tidy():
            warnings.warn(
                f"what was removed is no longer found, but is still on disk in {in_use[0]}, which another "
                "program has open; once that is closed, the next change to the index deletes it",
                stacklevel=2,
            )
        return removed

    def where(self, /, *conditions: str, **values: object) -> Self:
        """Give the part of the index that meets all conditions, to search as an index of its own.

        A condition is written as for `--where`: "year>=2019". A keyword gives a field's value, or a list.
        """
        wanted = list(map(FieldCondition.parse, conditions))
        for name, value in values.items():
            own = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            if not own:
                raise InputError(f"no value is given for {name}; give one, or leave the field out")
            wanted += (
                FieldCondition(name, "=", "" if each is None else str(each), literal=True) for each in own
            )
        return type(self)(self.reader.where(wanted) if wanted else self.reader)

    def heard_only(self) -> Self:
        """Give an index that finds only what was heard, even in transcribed speech, as scoring needs."""
        return type(self)(self.reader.heard_only())

    def add_metadata(self, table: Path | str, *, encoding: str | None = None) -> MetadataReport:
        """Store a table with a column `file`. Its rows replace what was known of their recordings."""
        reader = self.reader
        report = add_table(reader.folder, read_metadata(Path(table), encoding), reader.catalogue.recordings)
        self.reader = reader.refreshed()
        return report

    @property
    def metadata(self) -> dict[RecordingKey, dict[str, str]]:
        """The folder and other fields of each recording, by its name and channel."""
        return {key: dict(self.reader.catalogue.fields[key]) for key in self.reader.keys}

    @property
    def speech(self) -> dict[RecordingKey, SpeechSummary]:
        """The share of each recording that was taken for speech, and the confidence, if they were kept."""
        summaries = self.reader.catalogue.summaries
        return {key: summaries[key] for key in self.reader.keys if key in summaries}

    @property
    def unusual(self) -> dict[RecordingKey, str]:
        """The recordings whose share of speech or confidence is low for the whole index, and which it is."""
        reasons = unusual(self.reader.catalogue.summaries)
        return {key: reasons[key] for key in self.reader.keys if key in reasons}

    @property
    def speakers(self) -> list[naming.SpeakerVoice]:
        """Each voice of each recording, with its speaker and its seconds of speech."""
        return naming.voices_in(self.reader)

    def name_speakers(self, names: Mapping[str, str]) -> None:
        """Name voices, such as "story#2", or rename speakers. "" takes a name back.

        If any is unknown, none is named. The names are kept beside the index, and outlast it.
        """
        naming.name_speakers(self.reader, names)
        self.reader = self.reader.refreshed()

    @property
    def recordings(self) -> list[IndexedRecording]:
        """Each channel of each file, sorted by name."""
        return self.reader.recordings

    @property
    def skipped(self) -> list[Skipped]:
        """The files that could not be indexed, as in `skipped.tsv`: each has a `path` and a `reason`."""
        return list(self.reader.manifest.skipped)

    @property
    def seconds(self) -> float:
        """The length of all recordings together."""
        return self.reader.seconds

    @property
    def advance_terms(self) -> tuple[str, ...]:
        """The terms that were known when the audio was indexed, normalised; usually none."""
        return self.reader.manifest.terms

    def search(
        self,
        text: str,
        *,
        limit: int | None = None,
        min_probability: float = 0.0,
        false_alarm_cost: float | None = None,
        literal: bool = False,
    ) -> list[Hit]:
        """Find the hits of a word, phrase or pattern, best first. Raises `UnsearchableTerm`."""
        [result] = self.search_terms(
            [text],
            limit=limit,
            min_probability=min_probability,
            false_alarm_cost=false_alarm_cost,
            literal=literal,
        )
        if result.unsearchable:
            raise UnsearchableTerm(text, result.unsearchable, result.unknown_words)
        if result.searched_as:
            warnings.warn(f'"{text}" was searched as "{result.searched_as}"', stacklevel=2)
        return list(result.hits)

    def search_terms(
        self,
        terms: Iterable[Term | str] | Path,
        *,
        limit: int | None = None,
        min_probability: float = 0.0,
        false_alarm_cost: float | None = None,
        literal: bool = False,
        jobs: int | None = None,
        cluster: str | None = None,
        progress: "Progress | None" = None,
    ) -> list[TermHits]:
        """Search for terms, and give a result for each in order. One that fails has `unsearchable` set.

        `terms` are texts, or the `Path` of a term list, whose ids `score` then finds in the results.
        A term may be a pattern, such as `wawa*`, unless it is from a kwlist or `literal` is set.
        With a `limit` on each term's hits, a large index is searched only where they are likeliest.
        Hits below `min_probability` are left out. A hit is accepted if it is likelier right than wrong; but
        by NIST's rule for a kwlist, or given a `false_alarm_cost`, of which a higher one accepts fewer.
        A kwlist is for scoring, so its terms are found only by what was heard, and not in transcripts.
        A long search uses `jobs` processes (default: one a core), or the Dask scheduler at `cluster`,
        and calls `progress(done, total)`.
        """
        if isinstance(terms, str):
            raise TypeError("search_terms takes a list of terms; use search for one")
        terms = read_terms(terms) if isinstance(terms, Path) else terms
        is_kwlist = isinstance(terms, TermList) and terms.is_kwlist
        if false_alarm_cost is None and is_kwlist:
            false_alarm_cost = BETA
        reader = self.reader.heard_only() if is_kwlist else self.reader
        wanted, options = list(map(_as_term, terms)), HitOptions(min_probability, false_alarm_cost, limit)
        wanted = [replace(term, literal=True) for term in wanted] if literal else wanted
        return search_list(reader, wanted, options, jobs, cluster, progress)


def _as_term(term: Term | str) -> Term:
    return term if isinstance(term, Term) else next(iter(plain_terms([term])), Term("", ""))

"""The transcripts among an archive's recordings, of which most have none, with their translations."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped, Utterance
from kws.corpus.readers.collector import Collector
from kws.corpus.readers.content import wider_language
from kws.corpus.readers.drafts import UNCHECKED
from kws.corpus.readers.files import SUFFIXES, TIERED, TranscriptFile, add_transcripts, parse_transcripts
from kws.corpus.readers.pairing import pair_up
from kws.corpus.readers.paths import AudioFinder, files_below, name_key, real_folder
from kws.corpus.readers.tier_names import LANGUAGE, OTHER, says
from kws.corpus.readers.tiers import choose_tiers
from kws.formats.tiers import Tier, checksum
from kws.io.xml_files import read_xml_text

DRAFT = "is a draft that kws wrote; once it is right, give it to --transcripts"
_SAME_TIMES = 0.1  # seconds, at both ends together


@dataclass
class ArchiveTranscripts:
    """What was read. Audio files are known by their `real_folder` paths."""

    utterances: list[Utterance] = field(default_factory=list)
    sources: dict[Path, Path] = field(default_factory=dict)  # the transcript of each audio file
    translations: dict[Path, list[Tier]] = field(default_factory=dict)  # in the audio's own time
    examined: set[Path] = field(default_factory=set)  # every file that was taken for a transcript
    skipped: list[Skipped] = field(default_factory=list)

    def extend(self, other: "ArchiveTranscripts") -> None:
        """Add the transcripts of audio that has none yet."""
        self.utterances += (u for u in other.utterances if u.recording.path not in self.sources)
        self.translations |= {a: own for a, own in other.translations.items() if a not in self.sources}
        self.sources = other.sources | self.sources
        self.skipped += (item for item in other.skipped if item.path not in self.examined)
        self.examined |= other.examined

    def translation_of(self, utterance: Utterance) -> str:
        """Join what each tier says of an utterance. Where speakers overlap, the same times decide."""
        start, end = utterance.start, utterance.end
        tiers = [
            [
                a
                for a in tier.annotations
                if 2 * (min(a.end, end) - max(a.start, start)) >= min(a.end - a.start, end - start)
            ]
            for tier in self.translations.get(utterance.recording.path, ())
        ]
        exact = [[a for a in own if abs(a.start - start) + abs(a.end - end) < _SAME_TIMES] for own in tiers]
        texts = (
            " ".join(word for a in own for word in a.text.split()) for own in (exact if any(exact) else tiers)
        )
        return " / ".join(dict.fromkeys(filter(None, texts)))


def transcripts_among(given: Sequence[Path]) -> dict[Path, list[Path]]:
    """List by folder the files that may be transcripts: below a given folder, or beside a given file."""
    found: dict[Path, list[Path]] = defaultdict(list)
    names: dict[Path, set[str]] = defaultdict(set)
    for path in map(real_folder, given):
        if path.is_dir():
            found[path] += files_below(path, SUFFIXES)
        else:
            names[path.parent].add(name_key(path.name))
    for folder, own in names.items():
        beside = (file for file in sorted(folder.glob("[!.]*")) if file.name.lower().endswith(SUFFIXES))
        # Subtitles may have their language after the name.
        found[folder] += (f for f in beside if own & {name_key(f.name), name_key(f.stem.rpartition(".")[0])})
    return {folder: list(dict.fromkeys(files)) for folder, files in found.items() if files}


def read_archive(
    files: Sequence[Path],
    audio: Sequence[Path],
    root: Path,
    encoding: str | None,
    tiers: Sequence[str],
    is_draft: Callable[[Path], bool] | None,
) -> ArchiveTranscripts:
    """Read those of `files` that transcribe any of `audio`. One that is broken is listed, and stops nothing.

    Given `is_draft`, what kws itself wrote is left out, since it is no surer than what it heard.
    """
    finder, collector, result = AudioFinder(root), Collector(), ArchiveTranscripts()
    finder.files = list(audio)
    pairs, usable = pair_up(files, audio, root), []
    for file in (file for file in files if file in pairs or file.name.lower().endswith(TIERED)):
        result.examined.add(file)
        try:
            read_xml_text(file, encoding)
            if is_draft and is_draft(file):
                raise InputError(DRAFT)
            usable.append(file)
        except InputError as error:
            collector.skip(file, error.line, error.problem)
    wanted, by_audio = set(audio), defaultdict(list)
    for each in parse_transcripts(usable, pairs, finder, encoding, tiers, collector):
        if not any(source.audio in wanted for source in each.sources):
            collector.skip(each.file, None, "goes with none of the audio that is being indexed")
        elif not is_draft or (each := _corrected(each, collector)).choices:
            by_audio[each.sources[0].audio].append(each)
    for each in add_transcripts(collector, by_audio, {}):
        for source in each.sources:
            result.sources.setdefault(source.audio, each.file)
            result.translations.setdefault(source.audio, []).extend(_translations(each, source.origin))
    corpus = collector.corpus()
    result.utterances, result.skipped = list(corpus.utterances), list(corpus.skipped)
    return result


def _corrected(transcript: TranscriptFile, collector: Collector) -> TranscriptFile:
    """Keep of a draft only the utterances that a person has changed."""
    if not (written := transcript.document.written):
        return transcript
    tiers = (
        (replace(tier, annotations=tuple(a for a in tier.annotations if checksum(a) not in written)), reason)
        for tier, reason in transcript.choices
    )
    choices = [(tier, reason) for tier, reason in tiers if tier.texts]
    if all(reason for _, reason in choices):
        collector.skip(transcript.file, None, DRAFT)
        choices = []
    return transcript._replace(choices=choices)


def _translations(transcript: TranscriptFile, origin: float) -> Iterator[Tier]:
    spoken = {tier.name for tier, reason in transcript.choices if not reason}
    for tier, reason in choose_tiers(transcript.document.tiers):
        if tier.name not in spoken and _translates(tier, reason):
            shifted = (replace(a, start=a.start + origin, end=a.end + origin) for a in tier.annotations)
            yield replace(tier, annotations=tuple(shifted))


def _translates(tier: Tier, reason: str) -> bool:
    if tier.name.startswith(UNCHECKED):
        return False
    if reason == "translation" or reason.startswith("seems to render"):
        return True
    # FLEx calls a sentence's translation its gloss.
    if reason not in ("notes", "search results") and "phrase-gls" in tier.name:
        return True
    is_foreign = says(f"{LANGUAGE}|{OTHER['translation']}", tier.name) or bool(wider_language(tier.texts))
    return is_foreign and reason not in ("notes", "glosses", "search results", "numbering", "phones")

"""A transcript file for each recording: ELAN, Praat, FLEx, Toolbox, CHAT, subtitles or plain text."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kws.audio.files import AudioInfo
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Field
from kws.corpus.readers.collector import Collector, distinct_fields
from kws.corpus.readers.content import wider_language
from kws.corpus.readers.drafts import named_channel, with_corrections
from kws.corpus.readers.markup import without_pauses, without_second_language
from kws.corpus.readers.media import LinkedAudio, link_name, own_microphone, sources_of
from kws.corpus.readers.pairing import folder_speakers, pair_up
from kws.corpus.readers.paths import AudioFinder, files_below, real_folder
from kws.corpus.readers.tier_names import is_role, speaker_of
from kws.corpus.readers.tiers import Choice, choose_tiers, doubt_about, utterances_in
from kws.corpus.readers.turns import with_speakers
from kws.formats.tiers import Document
from kws.formats.transcripts import KINDS, format_of, parse_transcript, suffix_of
from kws.io.text import read_lines
from kws.io.xml_files import read_xml_text

TIERED = (".eaf", ".eaf.gz", ".textgrid", ".textgrid.gz", ".flextext", ".cha", ".tbt", ".sfm")
SUFFIXES = tuple(dict.fromkeys([*TIERED, *KINDS]))
_LINKING = (".eaf", ".flextext")  # several of these may each annotate a part of one recording
_ABOUT = re.compile(r"readme|licen[cs]e|copying|notes?\b|lexicon|dict|terms|keywords|speakers|metadata", re.I)
_TIMED_ROW = re.compile(r"(?:[^\t\n]*\t){0,2}[\d:]+[.,]\d+\t[\d:]+[.,]\d+\t")
_RENDERING = re.compile(r"translat|tradu[cç]|gloss", re.I)


class TranscriptFile(NamedTuple):
    file: Path
    document: Document
    sources: list[LinkedAudio]
    choices: list[Choice]


def read_files(path: Path, encoding: str | None = None, tiers: Sequence[str] = ()) -> Corpus:
    """Read the transcripts below a folder, or one alone. In the names of `tiers`, `*` stands for anything."""
    path = real_folder(path)
    root = path if path.is_dir() else path.parent
    files = files_below(path, SUFFIXES) if path.is_dir() else [path]
    finder, collector = AudioFinder(root), Collector()
    pairs = pair_up(files, finder.files, root)
    transcripts = parse_transcripts(files, pairs, finder, encoding, tiers, collector)
    by_audio: dict[Path, list[TranscriptFile]] = {}
    for each in transcripts:
        if each.sources:
            by_audio.setdefault(each.sources[0].audio, []).append(each)

    # Audio that lies elsewhere is in no speaker's folder, as with the files that `kws suggest` writes.
    own = {real_folder(file) for file in finder.files} & by_audio.keys()
    speakers = folder_speakers([] if (root / "suggested.json").exists() else sorted(own), root)
    add_transcripts(collector, by_audio, speakers)
    _keep_unheard(collector, [each for each in transcripts if not each.sources])

    seen = {(tier.name, reason) for each in transcripts for tier, reason in each.choices if tier.name}
    if tiers and seen and all(reason for _, reason in seen):
        names = ", ".join(sorted({name for name, _ in seen}))
        raise InputError(f"has no tier called {' or '.join(tiers)}; its tiers with text are: {names}", path)
    heard = {source.audio for each in transcripts for source in each.sources}
    heard |= {real_folder(audio) for audio in pairs.values()}
    _skip_untranscribed(collector, [file for file in finder.files if path in file.parents], heard, root)
    fields = distinct_fields(field for each in transcripts for field in _fields(each.choices))
    return replace(collector.corpus(), tiers=tuple(sorted(seen)), fields=fields)


def parse_transcripts(
    files: Sequence[Path],
    pairs: dict[Path, Path],
    finder: AudioFinder,
    encoding: str | None,
    tiers: Sequence[str],
    collector: Collector,
) -> list[TranscriptFile]:
    """Parse transcripts, find their audio and choose their tiers. `pairs` has the namesake of each."""
    homes = {audio: file.parent for file, audio in pairs.items()}
    parsed = [
        (file, document, len(documents))
        for file in sorted(files, key=lambda file: KINDS.index(suffix_of(file)))
        if (file in pairs or not _is_about(file)) and (documents := _parse(file, pairs, encoding, collector))
        for document in documents
    ]
    transcripts = []
    for (file, _, count), document in zip(parsed, with_speakers([each[1] for each in parsed]), strict=True):
        sources = sources_of(file, document, pairs.get(file) if count == 1 else None, finder, homes)
        transcripts.append(TranscriptFile(file, document, sources, _choices(document, file, tiers)))
    _warn_of_doubts([] if tiers else transcripts)
    return transcripts


def add_transcripts(
    collector: Collector, by_audio: Mapping[Path, Sequence[TranscriptFile]], speakers: Mapping[Path, str]
) -> list[TranscriptFile]:
    """Collect the utterances of each audio file's main transcript, and return those that were used."""
    used = []
    for audio in sorted(by_audio):
        first = _main_transcript(by_audio[audio])
        for each in by_audio[audio]:
            if each.file == first.file or suffix_of(each.file) == suffix_of(first.file) in _LINKING:
                _add(collector, each, speakers.get(audio, ""))
                used.append(each)
            else:
                collector.skip(
                    each.file, None, f"is not used, as {first.file.name} has the same audio; remove one"
                )
    return used


def read_sentences(path: Path, encoding: str | None = None) -> list[str]:
    """Read what is said in a transcript of any format, or the lines of any other text."""
    if path.name.lower().removesuffix(".gz").endswith(KINDS):
        text = read_xml_text(path, encoding)
        # Cleaning takes the times out of a `.txt`, which may mix subtitles with other text.
        is_plain = suffix_of(path) == ".txt" and format_of(text, path) in (".txt", ".srt")
        if not is_plain or _TIMED_ROW.match(text):
            documents = with_speakers(parse_transcript(text, path))
            said = (text for document in documents for text in _spoken(_choices(document, path, ())))
            return [" ".join(text.split()) for text in said]
    return read_lines(path, encoding)


def has_transcripts(folder: Path) -> bool:
    return not all(map(_is_about, files_below(folder, SUFFIXES)))


def _main_transcript(rivals: Sequence[TranscriptFile]) -> TranscriptFile:
    """Choose the first that has speech, unless it translates another of its format."""
    spoken = [each for each in rivals if _spoken(each.choices)] or [rivals[0]]
    alike = [each for each in spoken if suffix_of(each.file) == suffix_of(spoken[0].file)]
    return min(alike, key=lambda each: len(alike) > 1 and bool(wider_language(_spoken(each.choices))))


def _is_about(file: Path) -> bool:
    return suffix_of(file) == ".txt" and bool(_ABOUT.match(file.name))


def _parse(file: Path, pairs: dict[Path, Path], encoding: str | None, collector: Collector) -> list[Document]:
    header = collector.header(pairs[file]) if file in pairs else None
    audio = (header.seconds, header.sample_rate) if isinstance(header, AudioInfo) else (math.inf, 16000)
    text = None
    try:
        text = read_xml_text(file, encoding)
        return parse_transcript(text, file, *audio)
    except InputError as error:
        # The wrong encoding is no fault of one file, so it stops the reading, unless the file is a stray.
        if text is None and (file in pairs or suffix_of(file) in _LINKING):
            raise
        collector.skip(file, error.line, error.problem)
        return []


def _choices(document: Document, file: Path, wanted: Sequence[str]) -> list[Choice]:
    tiers = (without_second_language(without_pauses(tier), file) for tier in document.tiers)
    document = replace(document, tiers=tuple(tiers))
    if wanted and any(tier.name for tier in document.tiers):
        return choose_tiers(document.tiers, wanted)
    return choose_tiers(with_corrections(document, file).tiers)


def _spoken(choices: Sequence[Choice]) -> list[str]:
    used = [tier for tier, reason in choices if not reason]
    timed = sorted((a for tier in used for a in utterances_in(tier)), key=lambda a: a.start)
    return [a.text for a in timed] + [text for tier in used for _, text in tier.untimed]


def _fields(choices: Sequence[Choice]) -> Iterator[Field]:
    for tier, reason in choices:
        if tier.name:
            texts = [a.text for a in tier.annotations[:5]] or [tier.untimed[0][1]]
            taken_for = f"left out: {reason}" if reason else "speech"
            yield Field(tier.name, taken_for, max(texts, key=len), tuple(texts[:3]))


def _warn_of_doubts(transcripts: Sequence[TranscriptFile]) -> None:
    doubts = {doubt: each.file for each in reversed(transcripts) if (doubt := doubt_about(each.choices))}
    for doubt, file in list(doubts.items())[:5]:
        warnings.warn(f"{file}: {doubt}; name the right one with --tier or corpus.tiers", stacklevel=3)


def _keep_unheard(collector: Collector, transcripts: Sequence[TranscriptFile]) -> None:
    """List the transcripts that have no audio, and keep their words unless they are something else."""
    language = wider_language([u.text for u in collector.corpus().utterances]) if transcripts else ""
    for file, document, _, choices in transcripts:
        said = _spoken(choices)
        is_table = suffix_of(file) == ".txt" and sum("\t" in text.strip() for text in said) > len(said) / 2
        is_other = is_table or _RENDERING.search(file.stem) or wider_language(said) not in ("", language)
        name = link_name(document.media[0].path) if document.media else file.stem + ".wav"
        collector.skip_unheard(file, None, f"has no audio; put {name} beside it", [] if is_other else said)


def _add(collector: Collector, transcript: TranscriptFile, owner: str) -> None:
    file, document, sources, choices = transcript
    used = [tier for tier, reason in choices if not reason]
    if isinstance(header := collector.header(sources[0].audio), InputError):
        return collector.skip_unheard(file, None, str(header), _spoken(choices))
    if not used:
        others = ", ".join(f"{tier.name or 'its labels'} ({reason})" for tier, reason in choices)
        advice = f"name one in corpus.tiers: {others}" if others else "add one"
        return collector.skip(file, None, f"has no {'tier of speech' if others else 'transcript'}; {advice}")
    headers = {source: collector.header(source.audio) for source in sources}
    microphones = [
        (s, n + 1) for s, h in headers.items() if isinstance(h, AudioInfo) for n in range(h.channels)
    ]
    unused = dict.fromkeys(sources)
    for tier in used:
        name, named = named_channel(tier.name)
        speaker, labelled = named_channel(speaker_of(replace(tier, name=name), document.tiers))
        items = utterances_in(tier)
        if side := named or labelled:
            source, channel = sources[0], side
        else:
            others_say = [a for other in used if other is not tier for a in other.annotations]
            source, channel = own_microphone(microphones, speaker, items, others_say)
        unused.pop(source, None)
        audio, origin = source
        if is_role(speaker):
            if len(used) == 1:
                speaker = owner
            elif role := speaker or ("" if side else tier.name):
                speaker = f"{collector.placeholder_speaker(audio, channel)}-{role}"
        if not items and len(used) == 1:
            text = " ".join(text for _, text in tier.untimed)
            return collector.add(file, None, audio, text, start=origin, channel=channel, speaker=speaker)
        for a in items:
            start, end = a.start + origin, a.end + origin if math.isfinite(a.end) else None
            collector.add(file, a.line, audio, a.text, start=start, end=end, channel=channel, speaker=speaker)
        for line, _ in tier.untimed:
            collector.skip(file, line, f"has no times in the tier {tier.name}; align it")
    if unused:
        names = ", ".join(source.audio.name for source in unused)
        warnings.warn(
            f"{file} also links {names}, which is not used, as no speaker is named in it or louder in it",
            stacklevel=3,
        )


def _skip_untranscribed(
    collector: Collector, audio: Sequence[Path], transcribed: set[Path], root: Path
) -> None:
    rest = [file for file in audio if real_folder(file) not in transcribed]
    other_forms = pair_up(rest, transcribed, root, levels=2)
    for file in rest:
        if file not in other_forms:
            collector.skip(file, None, f"has no transcript; put {file.stem}.txt beside it")

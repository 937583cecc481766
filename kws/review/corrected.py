"""What becomes of corrected lines: training speech, and files for ELAN and Praat."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from kws.corpus.corpus import Corpus, Unnamed
from kws.corpus.readers.collector import Collector, joined
from kws.corpus.readers.drafts import UNCHECKED
from kws.corpus.readers.paths import real_folder
from kws.export.documents import audio_fault
from kws.export.timelines import Timeline
from kws.formats.tiers import Annotation, Tier, in_order
from kws.index.catalogue import Catalogue
from kws.index.corrections import Origin, corrections_file, replaced
from kws.index.reader import IndexReader
from kws.review.lines import Line


def with_corrected_lines(corpus: Corpus, reader: IndexReader) -> Corpus:
    """Add an index's corrected lines to a corpus, in place of any of its utterances that they correct."""
    catalogue, collector, source = reader.catalogue, Collector(), corrections_file(reader.folder)
    own_utterances, gone = defaultdict(list), set()
    for u in corpus.utterances:
        own_utterances[u.recording.path.resolve(), u.recording.channel].append(u)
    for recording in catalogue.recordings:
        if not (lines := catalogue.corrected_lines(recording[:2])):
            continue
        if fault := audio_fault(recording):
            collector.skip(source, None, f"the lines of {recording.name} are not used: {fault}")
            continue
        path, channels = Path(recording.path), (recording.channel, *recording.merged_channels)
        given = [u for channel in channels for u in own_utterances[path.resolve(), channel]]
        origins = [Origin(u.start, u.end, "" if isinstance(u.speaker, Unnamed) else u.speaker) for u in given]
        gone |= {given[number].id for number in replaced(lines, origins)}
        speakers = catalogue.speakers(recording[:2])
        for line in (line for line in lines if line.text and line.end > line.start):
            speaker = speakers.of_utterance(line)
            speaker = "" if speakers.is_label(speaker) else speaker
            said = source, None, real_folder(path), line.text or ""
            collector.add(*said, start=line.start, end=line.end, channel=recording.channel, speaker=speaker)
    kept = replace(corpus, utterances=tuple(u for u in corpus.utterances if u.id not in gone))
    return joined([kept, collector.corpus()])


def corrected_seconds(catalogue: Catalogue) -> float:
    lines = (line for key in catalogue.corrections for line in catalogue.corrected_lines(key))
    return sum(line.end - line.start for line in lines if line.text)


def timeline_of(channels: Mapping[int, Iterable[Line]]) -> Timeline:
    """Give each speaker a tier. Drafts get one of their own, which is never read back as speech."""
    groups: dict[tuple[bool, int, str], list[Annotation]] = defaultdict(list)
    for channel, lines in channels.items():
        for line in (line for line in lines if line.text):
            is_draft = line.kind == "draft"
            group = is_draft, channel, "" if is_draft else line.voice
            groups[group].append(Annotation(line.start, line.end, line.text))
    tiers = []
    for (is_draft, channel, speaker), own in sorted(groups.items()):
        name = UNCHECKED if is_draft else f"transcription@{speaker}".rstrip("@")
        tiers.append(Tier(name + f" (channel {channel})" * (channel > 1), in_order(own), speaker))
    cues = in_order(each for own in groups.values() for each in own)
    return Timeline(tuple(tiers) or (Tier("transcription", ()),), list(cues))

"""What becomes of corrected lines: training speech, and files for ELAN and Praat."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from kws.corpus.corpus import Corpus, Recording, Unnamed
from kws.corpus.readers.collector import Collector, joined
from kws.corpus.readers.drafts import UNCHECKED
from kws.corpus.readers.paths import real_folder
from kws.export.documents import audio_fault
from kws.export.timelines import Timeline
from kws.formats.tiers import Annotation, Tier, in_order
from kws.index.catalogue import Catalogue
from kws.index.copies import AudioFile, Originals
from kws.index.corrections import CorrectedLine, Origin, corrections_file, replaced
from kws.index.reader import IndexReader
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording
from kws.review.lines import TranscriptLine


def with_corrected_lines(corpus: Corpus, reader: IndexReader, others: Sequence[Recording] = ()) -> Corpus:
    """Add an index's corrected lines to a corpus, in place of any of its utterances that they correct.

    Lines of a copy are laid on the file that the corpus or `others` have, so that they are seen to overlap.
    """
    catalogue, collector, source = reader.catalogue, Collector(), corrections_file(reader.folder)
    own_utterances, gone, known = defaultdict(list), set(), _KnownAudio([*others, *corpus.recordings])
    for u in corpus.utterances:
        own_utterances[u.recording.path.resolve(), u.recording.channel].append(u)
    for recording in catalogue.recordings:
        if not (lines := catalogue.corrected_lines(recording[:2])):
            continue
        if fault := audio_fault(recording):
            collector.skip(source, None, f"the lines of {recording.name} are not used: {fault}")
            continue
        path, channels, delay = known.twin_of(recording)
        moved = [_delayed(line, delay) for line in lines]
        given = [u for channel in channels for u in own_utterances[path.resolve(), channel]]
        origins = [Origin(u.start, u.end, "" if isinstance(u.speaker, Unnamed) else u.speaker) for u in given]
        gone |= {given[number].id for number in replaced(moved, origins)}
        channel = next((each for each in channels if (path, each) in known.channels), channels[0])
        speakers = catalogue.speakers(recording[:2])
        for line, there in zip(lines, moved, strict=True):
            speaker = speakers.of_utterance(line)
            speaker = "" if speakers.is_label(speaker) else speaker
            if line.text:
                said = source, None, real_folder(path), line.text
                collector.add(*said, start=there.start, end=there.end, channel=channel, speaker=speaker)
    kept = replace(corpus, utterances=tuple(u for u in corpus.utterances if u.id not in gone))
    return joined([kept, collector.corpus()])


class _KnownAudio:
    """A corpus's files, among which an indexed recording is looked for. Of equal ones, the first counts."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._files = {each.path.resolve(): each for each in reversed(recordings)}
        self.channels = {(each.path, each.channel) for each in recordings}

    @cached_property
    def _by_digest(self) -> dict[str, Recording]:
        return {file_digest(path): each for path, each in self._files.items()}

    @cached_property
    def _originals(self) -> Originals:
        originals = Originals()
        for digest, each in self._by_digest.items():
            originals.add(AudioFile(each.path, each.seconds, digest))
        return originals

    def twin_of(self, recording: IndexedRecording) -> tuple[Path, Sequence[int], float]:
        """Give the file and the channels that hold a recording's speech, and how much later they do."""
        path, channels = Path(recording.path), (recording.channel, *recording.merged_channels)
        if same := self._files.get(path.resolve()) or self._by_digest.get(recording.digest):
            return same.path, channels, 0.0
        for digest in dict(recording.stands_for):
            if copy := self._by_digest.get(digest):
                own = [channel for each, channel in recording.stands_for if each == digest]
                return copy.path, own, dict(recording.delays).get(digest, 0.0)
        file = AudioFile(path, recording.seconds, recording.digest)
        if found := self._originals.of(file, one_voice=bool(recording.merged_channels)):
            channel, delay = found[1][recording.channel - 1]
            return found[0].path, [channel or 1], -delay
        return path, channels, 0.0


def _delayed(line: CorrectedLine, delay: float) -> CorrectedLine:
    origins = [Origin(start + delay, end + delay, speaker) for start, end, speaker in line.origins]
    return line._replace(start=max(line.start + delay, 0), end=line.end + delay, origins=origins)


def corrected_seconds(catalogue: Catalogue) -> float:
    lines = (line for key in catalogue.corrections for line in catalogue.corrected_lines(key))
    return sum(line.end - line.start for line in lines if line.text)


def timeline_of(channels: Mapping[int, Iterable[TranscriptLine]]) -> Timeline:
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

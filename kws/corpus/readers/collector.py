"""The checks that an utterance passes, in whatever layout it is listed."""

import warnings
from collections.abc import Container, Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from kws.audio.files import AudioInfo, audio_info
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Field, Recording, Skipped, Unheard, Unnamed, Utterance
from kws.corpus.names import distinct_names
from kws.io import fields
from kws.io.spreadsheet import is_error

OVERRUN = 0.5  # seconds by which an utterance may pass the end of its audio and be trimmed, as in Kaldi


class Collector:
    """Gathers valid utterances under unique ids, and the reasons for leaving out the others."""

    def __init__(self) -> None:
        self._utterances: dict[str, Utterance] = {}
        self._skipped: list[Skipped] = []
        self._headers: dict[Path, AudioInfo | InputError] = {}
        self._spans: dict[tuple[Recording, float, float, str], str] = {}
        self._placeholders: dict[tuple[Path, int], str] = {}
        self._placeholder_names: set[str] = set()
        self._mixed = False

    def corpus(self) -> Corpus:
        return with_distinct_names(Corpus(tuple(self._utterances.values()), tuple(self._skipped)))

    def skip(self, path: Path, line: int | None, reason: str) -> None:
        self._skipped.append(Skipped(path, line, reason))

    def skip_unheard(self, path: Path, line: int | None, reason: str, sentences: Iterable[str]) -> None:
        """Leave out a transcript that has no audio, but keep its words."""
        if kept := tuple(text for text in sentences if text.strip() and not is_error(text)):
            self._skipped.append(Unheard(path, line, f"{reason} (only the language model uses it)", kept))
        else:
            self.skip(path, line, reason)

    def header(self, audio: Path) -> AudioInfo | InputError:
        if audio not in self._headers:
            try:
                self._headers[audio] = audio_info(audio)
            except InputError as error:
                self._headers[audio] = error
        return self._headers[audio]

    def channel_of(self, audio: Path, side: str, path: Path, line: int) -> int:
        """Find a side's channel. Side B of a call that was split in two is the only channel of its file."""
        header = self.header(audio)
        is_mono = isinstance(header, InputError) or header.channels == 1
        return 1 if is_mono else fields.channel_or_side(side, path, line)

    def note_mix(self, audio: Path, listing: Path) -> None:
        """Warn, once, that `listing` mixes the channels of a file, which kws never does."""
        header = self.header(audio)
        if not self._mixed and not isinstance(header, InputError) and header.channels > 1:
            self._mixed = True
            warnings.warn(
                f"{listing} mixes channels, as of {audio.name}, but only the first is read; "
                "if they differ, convert the audio to mono yourself",
                stacklevel=2,
            )

    def add(
        self,
        path: Path,
        line: int | None,
        audio: Path,
        text: str,
        *,
        start: float = 0.0,
        end: float | None = None,
        channel: int = 1,
        speaker: str = "",
        name: str = "",
        scripted: bool = False,
        overrun: float = OVERRUN,
    ) -> None:
        """Add what `line` of `path` lists. With no `speaker`, the recording stands in for one."""
        header = self.header(audio)
        if isinstance(header, InputError):
            return self.skip_unheard(path, line, str(header), [] if scripted else [text])
        end = header.seconds if end is None else end
        text = " ".join(text.split())
        if fault := _fault(audio, header, channel, start, end, overrun, text):
            return self.skip(path, line, fault)
        recording = Recording(audio.stem, audio, channel, header.sample_rate, header.seconds)
        speaker = " ".join(speaker.split()) or self.placeholder_speaker(audio, channel)
        span = (recording, start, end, speaker)
        if span in self._spans:
            return self.skip(path, line, f"repeats the segment at {self._spans[span]}; remove one")
        self._spans[span] = f"{path.name}:{line}" if line else path.name
        name = _unused(name or f"{_label(audio.stem, channel)}-{round(1000 * start):08d}", self._utterances)
        end = min(end, header.seconds)
        self._utterances[name] = Utterance(name, recording, start, end, speaker, text, scripted)

    def placeholder_speaker(self, audio: Path, channel: int = 1) -> str:
        """Name the unknown speaker of a recording, with a name that no other recording gets."""
        if (audio, channel) not in self._placeholders:
            name = _unused(_label(audio.stem, channel), self._placeholder_names)
            self._placeholders[audio, channel] = Unnamed(name)
            self._placeholder_names.add(name)
        return self._placeholders[audio, channel]


def _fault(
    audio: Path, header: AudioInfo, channel: int, start: float, end: float, overrun: float, text: str
) -> str | None:
    if not header.seconds:
        return f"{audio} holds no samples; restore it"
    if not 1 <= channel <= header.channels:
        return f"{audio.name} has no channel {channel}; choose one from 1 to {header.channels}"
    if start >= header.seconds or end > header.seconds + overrun:
        return (
            f"{start:g} to {end:g} s is past the end of {audio.name} ({header.seconds:g} s); mend the times"
        )
    if not 0 <= start < end:
        return f"{start:g} to {end:g} s is no span of time; mend the times"
    if is_error(text):
        return f"has the spreadsheet's error {text}; type the text again, after an apostrophe"
    return None if text and text != "%ignore%" else "has no transcript; add one"


def _label(name: str, channel: int) -> str:
    return name if channel == 1 else f"{name}-c{channel}"


def label_of(recording: Recording) -> str:
    return _label(recording.name, recording.channel)


def _unused(name: str, taken: Container[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def distinct_ids(ids: Iterable[str], earlier: Iterable[str] = ()) -> list[str]:
    """Add a suffix to each of `ids` that is in `earlier`, or has come before."""
    taken, result = set(earlier), []
    for name in ids:
        result.append(_unused(name, taken))
        taken.add(result[-1])
    return result


def with_unique_ids(corpus: Corpus, earlier: Iterable[Utterance]) -> Corpus:
    """Add a suffix to each utterance id of `corpus` that one of `earlier` has."""
    ids = distinct_ids((u.id for u in corpus.utterances), (u.id for u in earlier))
    renamed = (replace(u, id=name) for u, name in zip(corpus.utterances, ids, strict=True))
    return replace(corpus, utterances=tuple(renamed))


def with_distinct_names(corpus: Corpus) -> Corpus:
    """Rename recordings that share a name, since references and word times know them by it alone."""
    recordings = corpus.recordings
    names = distinct_names(recording.path for recording in recordings)
    renamed = {r: replace(r, name=names[r.path]) for r in recordings}
    return replace(
        corpus, utterances=tuple(replace(u, recording=renamed[u.recording]) for u in corpus.utterances)
    )


def joined(sets: Sequence[Corpus]) -> Corpus:
    """Make one corpus of several, in which ids, recordings and unnamed speakers stay apart."""
    # A subset kept beside its source, such as train_10k beside train, repeats its utterances exactly.
    distinct: dict[Hashable, Utterance] = {}
    unnamed: dict[tuple[Path, int], str] = {}
    taken: set[str] = set()
    for u in (utterance for one in sets for utterance in one.utterances):
        source = u.recording.path, u.recording.channel
        if isinstance(u.speaker, Unnamed):
            if source not in unnamed:
                unnamed[source] = Unnamed(_unused(u.speaker, taken))
                taken.add(unnamed[source])
            u = replace(u, speaker=unnamed[source])
        distinct.setdefault((source, u.start, u.end, u.speaker, u.text), u)
    corpus = Corpus(
        tuple(distinct.values()),
        tuple(item for one in sets for item in one.skipped),
        tuple(sorted({tier for one in sets for tier in one.tiers})),
        distinct_fields(field for one in sets for field in one.fields),
    )
    return with_distinct_names(with_unique_ids(corpus, ()))


def distinct_fields(found: Iterable[Field]) -> tuple[Field, ...]:
    """Keep one sample of each tier or column, for each thing that it was taken for."""
    firsts: dict[tuple[str, str], Field] = {}
    for field in found:
        firsts.setdefault(field[:2], field)
    return tuple(firsts.values())


def from_field(text: str) -> str:
    """Undo `fields.one_field`: `Ann%20Lee` is Ann Lee, but `50%25`, which it never writes, stays."""
    name = unquote(text)
    return name if fields.one_field(name) == text else text

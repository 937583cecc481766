"""What an export shows of one audio file: tiers for ELAN and Praat, and cues for subtitles.

`channels` says whether the file has several, which then have their own tiers.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from kws.export.srt import cues_of
from kws.formats.ctm import TimedWord
from kws.formats.hit import Hit, ReviewedHit
from kws.formats.tiers import Annotation, Tier

if TYPE_CHECKING:
    from kws.corpus.corpus import Utterance

_UNHEARD = "unheard"


class Timeline(NamedTuple):
    tiers: tuple[Tier, ...]
    cues: list[Annotation]


def of_hits(hits: Sequence[Hit], channels: bool) -> Timeline:
    tiers, cues = [], []
    for channel, rejected in sorted({(hit.channel, not hit.decision) for hit in hits}):
        group = [hit for hit in hits if (hit.channel, not hit.decision) == (channel, rejected)]
        name, where = "rejected hits" if rejected else "hits", _where(channel, channels)
        chances = [Annotation(hit.start, hit.end, f"{hit.probability:.3f}") for hit in group]
        terms = [Annotation(hit.start, hit.end, hit.form) for hit in group]
        tiers += [_tier(name + where, terms), _tier(f"probability of {name}{where}", chances)]
        marked = [
            Annotation(h.start, h.end, h.verdict or _UNHEARD) for h in group if isinstance(h, ReviewedHit)
        ]
        tiers += [_tier(f"verdict on {name}{where}", marked)] if marked else []
        cues += [Annotation(hit.start, hit.end, f"{hit.form} ({_standing(hit)}){where}") for hit in group]
    return Timeline(tuple(tiers) or (Tier("hits", ()),), cues)


def _standing(hit: Hit) -> str:
    if isinstance(hit, ReviewedHit) and hit.verdict:
        return f"marked {hit.verdict}"
    return f"{hit.probability:.0%}{'' if hit.decision else ', rejected'}"


def of_words(words: Sequence[TimedWord], channels: bool) -> Timeline:
    """Lay out recognised words, which are joined from pause to pause into utterances and cues."""
    tiers, cues = [], []
    for channel in sorted({word.channel for word in words}):
        where = _where(channel, channels)
        spoken = _tier("words" + where, (_annotation(word) for word in words if word.channel == channel))
        tiers += [_tier("utterances" + where, cues_of(spoken.annotations)), spoken]
        cues += cues_of(spoken.annotations, f"channel {channel}: " if channels else "")
    return Timeline(tuple(tiers) or (Tier("words", ()),), cues)


def of_utterances(words: Mapping["Utterance", Sequence[TimedWord]], channels: bool) -> Timeline:
    voices: dict[tuple[int, str], list[Utterance]] = defaultdict(list)
    for utterance in words:
        voices[utterance.recording.channel, _known_speaker(utterance)].append(utterance)
    tiers, cues = [], []
    for (channel, speaker), utterances in sorted(voices.items()):
        name = f"{speaker} - " if speaker else ""
        where = _where(channel, channels)
        texts = (Annotation(u.start, u.end, u.text) for u in utterances)
        spoken = (_annotation(word) for u in utterances for word in words[u])
        tiers += [
            _tier(f"{name}utterances{where}", texts, speaker),
            _tier(f"{name}words{where}", spoken, speaker),
        ]
        label = f"{speaker or f'channel {channel}'}: " if len(voices) > 1 else ""
        cues += [cue for u in utterances for cue in cues_of(list(map(_annotation, words[u])), label)]
    return Timeline(tuple(tiers), cues)


def _known_speaker(utterance: "Utterance") -> str:
    """Give the speaker's name, or "" where the recording's name only stands in for one."""
    from kws.corpus.readers.collector import label_of  # a search must not wait for the audio libraries

    return "" if utterance.speaker == label_of(utterance.recording) else utterance.speaker


def _where(channel: int, channels: bool) -> str:
    return f" (channel {channel})" if channels else ""


def _annotation(word: TimedWord) -> Annotation:
    return Annotation(word.start, word.end, word.word)


def _tier(name: str, annotations: Iterable[Annotation], speaker: str = "") -> Tier:
    return Tier(name, tuple(sorted(annotations, key=lambda annotation: annotation.start)), speaker)

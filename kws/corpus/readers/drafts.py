"""Files that kws wrote, read back: its hits are no speech, and either tier of a draft may be corrected."""

import re
import warnings
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

from kws.corpus.tags import TagFilter
from kws.formats.tiers import Annotation, Document, Tier, checksum, in_order
from lexicon.normalise import TAG, Normaliser

UNCHECKED = "unchecked draft"  # the tier of an exported transcript's lines that nobody has corrected
_SUFFIX = r"(?: \(channel (\d+)\))?(?: \d+)?"
_HITS = re.compile(rf"(?:probability of |verdict on )?(?:rejected )?hits{_SUFFIX}")
_HIT_CUE = re.compile(rf".* \((?:\d+%(?:, \w+)?|marked \w+)\){_SUFFIX}")
_UTTERANCES = re.compile(rf"(.* - )?utterances{_SUFFIX}")


def holds_hits(tier: Tier) -> bool:
    is_cues = not tier.name and tier.annotations and all(_HIT_CUE.fullmatch(a.text) for a in tier.annotations)
    return bool(is_cues or _HITS.fullmatch(tier.name))


def named_channel(name: str) -> tuple[str, int | None]:
    """Take `(channel 2)` off a tier's name, or recognise the speaker `channel 2`. Give the number too."""
    found = re.search(r"\s*\(channel (\d{1,4})\)|^channel (\d{1,4})$", name)
    return (name.replace(found[0], ""), int(found[1] or found[2])) if found else (name, None)


def with_corrections(document: Document, path: Path) -> Document:
    """Give each tier of `utterances` the corrections that were made in its tier of `words`."""
    by_name = {tier.name: tier for tier in document.tiers}
    tiers = list(document.tiers)
    for place, tier in enumerate(document.tiers):
        words = by_name.get("words".join(tier.name.rsplit("utterances", 1)))
        if _UTTERANCES.fullmatch(tier.name) and tier.annotations and words and words.annotations:
            tiers[place] = tier if words.parent else _corrected(tier, words, document.written, path)
            tiers = [
                replace(each, parent=each.parent or tier.name) if each is words else each for each in tiers
            ]
    return replace(document, tiers=tuple(tiers))


def _corrected(tier: Tier, words: Tier, written: frozenset[str], path: Path) -> Tier:
    starts = [a.start for a in tier.annotations]
    inside: list[list[Annotation]] = [[] for _ in starts]
    added = []
    for word in words.annotations:
        place = bisect_right(starts, middle := (word.start + word.end) / 2)
        if place and middle <= tier.annotations[place - 1].end:
            inside[place - 1].append(word)
        elif written and checksum(word) not in written:
            added.append(word)
    kept, doubtful = [], []
    for whole, own in zip(tier.annotations, inside, strict=True):
        joined = replace(whole, text=" ".join(word.text for word in own))
        if _plain(joined.text) == _plain(whole.text):
            kept.append(whole)
        elif checksum(whole) in written and (not own or not {*map(checksum, own)} <= written):
            kept.append(joined)
        elif checksum(whole) in written:  # words were deleted, unless this is a person's text, aligned
            kept.append(joined if {word.text for word in own} <= {*whole.text.split()} else whole)
        elif written and {*map(checksum, own)} <= written:
            kept.append(whole)
        elif not written and any(" " in word.text for word in own):
            kept.append(joined)
        else:
            kept.append(whole)
            doubtful.append(whole)
    if doubtful:
        warnings.warn(
            f"{path}: the tiers {tier.name!r} and {words.name!r} differ in {len(doubtful)} utterance(s), "
            f"first at {doubtful[0].start:g} s, and {tier.name!r} is used; if your corrections are in the "
            "other, name it with --tier or corpus.tiers",
            stacklevel=2,
        )
    return replace(tier, annotations=in_order(a for a in kept + added if a.text))


def _plain(text: str) -> list[str]:
    return [word for word in TagFilter().words(text, Normaliser()) or () if not TAG.fullmatch(word)]

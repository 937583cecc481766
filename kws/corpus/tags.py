"""Raw transcripts to the words that train and score a system.

One silence model covers noise, and silence may fall between any two words, so noise tags are deleted.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from lexicon.lexicon import HESITATION
from lexicon.normalise import Normaliser
from lexicon.trigraphs import without_trigraphs
from lm.ngram import UNKNOWN

# "optional" keeps a word in parentheses, as sclite writes one that may be missed; "drop" loses the utterance.
Action = Literal["keep", "optional", "unknown", "delete", "drop"]

WORD_KINDS = ("word", "fragment", "mispronounced", "truncated")
_TAG_NAMES = {
    "noise": "no-speech breath cough lipsmack laugh laughter click ring dtmf int sta noise vocalized-noise",
    "unintelligible": "unk unknown unintelligible inaudible unclear foreign overlap prompt spoken_noise",
    "hesitation": "hes hesitation",
    "speaker_change": "male-to-female female-to-male",
    "marker": "s /s eps sil",
}
_KIND_OF_TAG = {name: kind for kind, names in _TAG_NAMES.items() for name in names.split()}
_KEPT_AS = {"unintelligible": UNKNOWN, "hesitation": HESITATION}
_OTHER_BRACKETS = ("{}", "（）", "［］", "｛｝", "【】", "〔〕", "⟨⟩", "〈〉", "⟦⟧")
_BRACKETS = "()[]<>" + "".join(_OTHER_BRACKETS)
_TAG_FORMS = (
    r"<[^\s<>]+>",
    r"<[^\s<>][^<>]*(?<!\s)>(?!\s*\[[/<>?=!*:%])",  # before such a code, CHAT's <...> is speech
    r"(?!(?<=\w)\[\w{1,2}\]\w)\[(?:[^\[\]]|\[[^\[\]]*\])+\]",
    # A few letters that touch a word are a part of it, as in ma(k)o and (be)cause.
    r"(?!(?<=\w)\(\w{1,3}\)|\(\w{1,3}\)\w|\(<[^\s<>]+>\))\((?:[^()]|\([^()]*\))*\)",
    *(f"[{pair[0]}]+[^{pair}]*[{pair[1]}]+" for pair in _OTHER_BRACKETS),
    r"(?<!\S)&=\S+",  # CHAT's events
    r"(?<!\S)(?:[xX]{3,}|\?{3,})(?=[.,;?!]*(?!\S))",
)
_TAG = re.compile(f"({'|'.join(_TAG_FORMS)})")
_UNHEARD = re.compile(r"\(\s*\)|\(\(\s*\)\)|\(+\?+\)+|\W*(x{3,}|\?{3,})\W*", re.IGNORECASE)
_FRAGMENT = re.compile(r"^[-\u2010]\w|[^-\u2010][-\u2010]$")


def tokens(text: str) -> Iterator[tuple[str, str]]:
    """Yield each token with its kind: "word", "marker" (which says nothing), or a field of `TagFilter`."""
    for index, part in enumerate(_TAG.split(text)):
        if index % 2 == 0:
            yield from ((token, _kind_of_word(token)) for token in part.split())
        elif _UNHEARD.fullmatch(part):
            yield "".join(part.split()), "unintelligible"
        else:
            yield part, _KIND_OF_TAG.get(_name(part).lower(), "other")


def _name(tag: str) -> str:
    return tag.strip(_BRACKETS + " ").removeprefix("&=") or "_"


def _kind_of_word(token: str) -> str:
    if token == "~":
        return "marker"
    token = without_trigraphs(token).rstrip(".,;?!")
    if not any(character.isalnum() for character in token):
        return "word"
    if token.startswith("~") or token.endswith("~"):
        return "truncated"
    if _FRAGMENT.search(token.strip("*")):
        return "fragment"
    return "mispronounced" if token.startswith("*") and token.endswith("*") else "word"


@dataclass(frozen=True)
class TagFilter:
    """What to do with each kind of token. `tokens` sets the action of single ones, as they are spelt."""

    noise: Action = "delete"  # <no-speech> <breath> <click>
    unintelligible: Action = "unknown"  # (()) <foreign> <overlap> <prompt>
    hesitation: Action = "keep"  # <hes>
    speaker_change: Action = "delete"  # <male-to-female>
    fragment: Action = "keep"  # ti-
    mispronounced: Action = "keep"  # *word*
    truncated: Action = "keep"  # word~
    other: Action = "delete"  # any other <tag>, or comment in brackets
    tokens: dict[str, Action] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        kinds = [getattr(self, kind.name) for kind in fields(self) if kind.name != "tokens"]
        for action in (*kinds, *self.tokens.values()):
            if action not in get_args(Action):
                raise ValueError(f"{action!r} is no action; choose from {', '.join(get_args(Action))}")

    def words(self, text: str, normaliser: Normaliser) -> tuple[str, ...] | None:
        """Give the normalised words of an utterance, or None if it is to be dropped."""
        words: list[str] = []
        for token, kind in tokens(text):
            if kind == "marker":
                continue
            if kind == "truncated" and "~" in normaliser.letters + normaliser.final:
                kind = "word"
            action = self.tokens.get(token, "keep" if kind == "word" else getattr(self, kind))
            if action == "drop":
                return None
            if action == "unknown":
                words.append(UNKNOWN)
            elif action != "delete":
                kept = _spelling(token, kind, normaliser)
                words += (f"({word})" for word in kept) if action == "optional" else kept
        return tuple(words)


def _spelling(token: str, kind: str, normaliser: Normaliser) -> tuple[str, ...]:
    if kind in _KEPT_AS:
        return (_KEPT_AS[kind],)
    if kind not in WORD_KINDS:
        return ("<" + re.sub(r"[\s<>]+", "_", _name(token)) + ">",)
    return normaliser.words(token)


@dataclass(frozen=True)
class TagFilters:
    acoustic: TagFilter = TagFilter(speaker_change="drop")
    # A part of a word would otherwise enter the vocabulary and compete with whole ones.
    lm: TagFilter = TagFilter(fragment="unknown", truncated="unknown")
    scoring: TagFilter = TagFilter(
        unintelligible="optional", hesitation="optional", fragment="optional", truncated="optional"
    )

    @classmethod
    def from_json(cls, value: Mapping[str, Mapping[str, Any]]) -> "TagFilters":
        """Rebuild the filters from what `dataclasses.asdict` made of them."""
        return cls(**{name: TagFilter(**settings) for name, settings in value.items()})

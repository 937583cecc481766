"""Scripts that put no spaces between words, and the places where their text can be cut."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

_UNSPACED = (
    (0x0E00, 0x0FFF),  # Thai, Lao, Tibetan
    (0x1000, 0x109F),  # Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x1950, 0x19DF),  # Tai Le, New Tai Lue
    (0x1A20, 0x1AAF),  # Tai Tham
    (0x1B00, 0x1B7F),  # Balinese
    (0x3005, 0x312F),  # iteration marks, kana, Bopomofo
    (0x31A0, 0x31FF),  # more Bopomofo and kana
    (0x3400, 0xA4CF),  # Han, Yi
    (0xA980, 0xA9FF),  # Javanese, more Myanmar
    (0xAA60, 0xAADF),  # more Myanmar, Tai Viet
    (0xF900, 0xFAFF),  # compatibility Han
    (0xFF66, 0xFF9F),  # half-width kana
    (0x1AFF0, 0x1B16F),  # rare kana
    (0x20000, 0x3FFFF),  # rare Han
)
# The patterns are matched against the kinds of a text's code points. Beside those listed here,
# u is a letter of an unspaced script, t a Tibetan letter, m a mark, and a anything else.
_LISTED = {
    " ": " ",
    "<": "<",
    ">": ">",
    "-": "-_·״",
    "p": "เแโใไເແໂໃໄ",  # vowels written before their consonant
    "f": "ะาๅະາຽぁぃぅぇぉっゃゅょゎァィゥェォッャュョヮー",  # letters that begin no syllable
    "m": "\u0e33\u0eb3\uff9e\uff9f\u200c\u200d",  # marks in all but their category
    "s": "\u1039\u17d2\u1a60\u1b44\ua9c0",  # marks that stack the next letter under the last
    "k": "\u0e4c\u0ecc\u103a\u17cb\u17cd",  # marks of a final or silent consonant
    "d": "\u0e34\u0e38\u1037",  # marks that may come between such a consonant and its k
}
_MARKS = "(?:s[ut]?|[mkd])*"
_WHOLE = "<[^ ]*>|[amskd<>]+(?:-+[amskd]+)*"  # a tag, or a run of a spaced script
_CHARACTER = re.compile(f"[utpf]{_MARKS}|{_WHOLE}")
_CLUSTER = re.compile(f"(?:t{_MARKS})+|(?:p*u|[pf]){_MARKS}(?:(?:f|ud?k){_MARKS})*|{_WHOLE}")
_LETTER = re.compile("[utpf]")
_LONGEST_USUAL_WORD = 6  # clusters


class _Kinds(dict[int, str]):
    """A table for `str.translate` that fills itself."""

    def __missing__(self, code: int) -> str:
        category = unicodedata.category(chr(code))
        if category[0] == "M":
            kind = "m"
        elif category in ("Lo", "Lm", "Nl", "Cn") and any(low <= code <= high for low, high in _UNSPACED):
            kind = "t" if 0x0F00 <= code <= 0x0FFF else "u"
        else:
            kind = "a"
        self[code] = kind
        return kind


_KINDS = _Kinds({ord(each): kind for kind, listed in _LISTED.items() for each in listed})


def is_unspaced(word: str) -> bool:
    """Tell whether a word has a letter of an unspaced script, and is no tag."""
    return "<" not in word and bool(_LETTER.search(word.translate(_KINDS)))


def characters(text: str) -> list[str]:
    """Split off unspaced letters with their marks, and no others: "ดี-ok e-mail" is ดี, ok, e-mail."""
    return _split(_CHARACTER, text)


def clusters(text: str) -> list[str]:
    """Split as `characters` does, but keep what spelling shows to be one syllable: "เขามา" is เขา, มา."""
    return _split(_CLUSTER, text)


def mostly_unspaced(sentences: Iterable[Iterable[str]]) -> bool:
    """Tell whether unspaced scripts have more clusters than the others have words."""
    lead = 0
    for word, count in _counted(sentences):
        lead += count * (len(clusters(word)) if is_unspaced(word) else -1)
    return lead > 0


def lacks_spaces(sentences: Iterable[Iterable[str]]) -> bool:
    """Tell whether most of the text is in an unspaced script, and in runs too long to be words."""
    lead = 0
    for word, count in _counted(sentences):
        size = len(clusters(word)) if is_unspaced(word) else 1
        lead += count * (size if size > _LONGEST_USUAL_WORD else -size)
    return lead > 0


def _counted(sentences: Iterable[Iterable[str]]) -> Iterator[tuple[str, int]]:
    counts = Counter(word for sentence in sentences for word in sentence)
    return ((word, count) for word, count in counts.items() if "<" not in word)


def _split(pattern: re.Pattern[str], text: str) -> list[str]:
    return [text[match.start() : match.end()] for match in pattern.finditer(text.translate(_KINDS))]

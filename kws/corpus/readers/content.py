"""What the texts of a tier or a column are, judged by what they say."""

import re
from collections.abc import Sequence

# The commonest words of languages that linguists translate into.
_COMMON = {
    "English": "the and of to is was that he she it they we you his her with for this are were not have had "
    "there then said what my in on at",
    "Spanish": "el la los las de que y en un una es era se su por con para del al muy ya lo le fue nos pero",
    "French": "le la les de des du et un une est il elle ils que qui dans pour pas sur au je nous avec était",
    "Portuguese": "os as de do da que em um uma não para com ele ela foi era se por muito na é",
    "German": "der die das und ist ein eine nicht ich er sie es zu den mit war auf dem wir hat",
    "Russian": "и в не на он она что я с как это был была они к по мы у его",
    "Indonesian": "yang dan di itu ini ke dari tidak saya dia ada dengan untuk mereka kami sudah akan",
}
_COMMON_WORDS = {language: frozenset(words.split()) for language, words in _COMMON.items()}
_SHARE, _KINDS = 0.2, 4  # of a text's words, and how many different ones, that such a list must hold
_SAMPLE = 300  # texts
_NUMBERED = re.compile(r"(.*?)([\W_]?)(\d+)[a-z]?(?:\.[a-z]\w{2,3})?", re.I)


def words_of(text: str) -> list[str]:
    return [word for token in text.casefold().split() if (word := token.strip(".,;:!?¿¡\"'“”«»()…"))]


def wider_language(texts: Sequence[str]) -> str:
    """Name the language of wider communication that the texts seem to be in, or give ""."""
    words = [word for text in texts[:: len(texts) // _SAMPLE + 1] for word in words_of(text)]
    found = {name: [word for word in words if word in common] for name, common in _COMMON_WORDS.items()}
    name = max(found, key=lambda name: len(found[name]))
    # Any language shares a few short words with a list, but a long text must show much of it.
    kinds = min(_KINDS + len(words) // 30, len(_COMMON_WORDS[name]) // 2)
    is_short = len(words) < 12
    return (
        name
        if len(found[name]) >= _SHARE * len(words) and len(set(found[name])) >= kinds - 2 * is_short
        else ""
    )


def are_identifiers(texts: Sequence[str]) -> bool:
    """Say whether texts number their utterances, as `story_0001` does. `ma55` may be a word with its tone."""
    found = [
        m for text in texts if len(text) < 200 and text.count(" ") < 3 and (m := _NUMBERED.fullmatch(text))
    ]
    if not found or len(found) < 0.8 * len(texts):
        return False
    stems = {re.sub(r"\d", "", m[1]) for m in found}
    if all(m[2] == "_" or re.match(r"0\d\d", m[3]) for m in found):
        return True
    is_plain = len(found) >= 10 or all(m[2] or not m[1] for m in found)
    return is_plain and len(stems) <= max(1, len(found) / 5) and len({m[0] for m in found}) > len(found) / 2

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
_NUMBER = re.compile(r"\d+(?:[a-z]\b)?")
_PADDED = re.compile(r"(?<![\d.,])0\d\d|(?<=[^\W\d]\.)0\d\d")
_GLOSS = re.compile(
    r"\b[123]\.?(SG|PL|DU|sg|pl)\b|[a-z][-.=](PS?T|PRS|FUT|I?PFV|PL|NOM|ACC|ERG|ABS|GEN|DAT|LOC|POSS|NEG|CAUS)\b"
)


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
    """Say whether texts number their utterances, as `story_0001` does.

    `ma55` may be a word with its tone, and `4 0 7` digits that are read out.
    """
    found = [t for t in texts if len(t) < 200 and _NUMBER.search(t) and not re.fullmatch(r"\d+( \d+)+", t)]
    if not found or len(found) < 0.8 * len(texts):
        return False
    stems, are_short = {_NUMBER.sub("0", text) for text in found}, all(t.count(" ") < 3 for t in found)
    have_few_stems = len(stems) <= max(1, len(found) / 5)
    if all(map(_PADDED.search, found)):
        return are_short or (have_few_stems and len(found) > 1)
    if not are_short:
        return False
    if all(re.search(r"_\d", text) for text in found) and len(stems) <= max(1, len(found) / 2):
        return True
    is_plain = len(found) >= 10 or not any(re.search(r"[^\W\d_]\d", text) for text in found)
    are_tones = len(stems) > 1 and not re.search(r"[7-9]|(?<![1-6])0\d|\d0", "".join(found))
    return is_plain and have_few_stems and not are_tones and len(set(found)) > len(found) / 2


def are_glosses(texts: Sequence[str]) -> bool:
    """Say whether many texts have the abbreviations of interlinear glosses, such as `1SG` and `go-PST`."""
    return sum(bool(_GLOSS.search(text)) for text in texts) > max(1, len(texts) / 3)

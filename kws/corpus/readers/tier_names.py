"""What the name of a tier says about what it holds, and about who speaks."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from kws.formats.tiers import Tier

# Words in the names and types of tiers, with the markers of Toolbox, FLEx, MAUS and ACLEW.
OTHER = {
    "translation": r"translat\w*|transl|trad|tradu\w+|[uü]bersetzung|vertaling|перевод|terjemahan|tafsiri"
    r"|free|ft[a-z]?|lit|literal|meaning|翻译|翻譯|译文",
    "glosses": r"gloss\w*|glosa?s?|gloses?|gls?|mor(ph|f)(s|os?|[eè]m\w*|olog\w*)?|mb|pos|msa|graid",
    "phones": r"phones?|phon|phonemes?|syll?s?|syllab\w+|tones?|tobi|mau|kan|mas",
    "notes": r"notes?|notas?|nt|comments?|comentarios?|commentaires?|kommentare?|remarks?|gest|gestures?|gaze"
    r"|title|noises?|codes?|context|topics?|scenes?|activity|sampling|events?",
    "numbering": r"ref|segnum",
}
ENGLISH = r"english|eng?|ingl[eéê]s|anglais|englisch"
LANGUAGE = (
    rf"{ENGLISH}|french|fra?|fran[cç]ais|franc[eéê]s|spanish|spa|es|esp"
    r"|espa[nñ]ol|espagnol|castellano|portuguese|portugu[eê]s|pt|russian|rus?|русский|german|deutsch|dutch"
    r"|italiano?|indonesian?|malay|chinese|mandarin|zh|中文|japanese|arabic|hindi|nepali|thai|(ki)?swahili"
    r"|tok|pisin|bislama"
)
# These also name speakers, or the language that is spoken, so they yield only to another tier of that speech.
DOUBTFUL = re.compile(rf"{LANGUAGE}|ge|ps|id|ipa|phonetics?")
SPEECH = re.compile(
    r"transcri\w+|transkri\w+|tx|txt|text|ort|orth\w*|utterances?|utt|sentences?|phrases?|speech"
)
_NOBODY = re.compile(rf"{SPEECH.pattern}|trs|words?|default|tier|silences|unknown|unspecified")
_NUMBERED = re.compile(
    r"(speaker|spk|sp|s|participant|talker|interviewe[re]|voice|chi|mot|fat|par|inv)?[\W_]*(\d|[a-z])?", re.I
)


def is_named(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def speaker_of(tier: Tier, tiers: Sequence[Tier]) -> str:
    """Give a tier's participant, or the one in its name (`ann` in `tx@ann` or `ann - words`), or ""."""
    family = [tier, *ancestors_of(tier, {other.name: other for other in tiers})]
    name = next((member.speaker for member in family if member.speaker), None)
    if name is None:
        # FLEx adds the kind of item and a language, and MAUS its own name.
        name = re.sub(r"(^|-)txt-[\w-]+$|(?<=ORT)-MAU$", "", tier.name.rpartition("@")[2])
    return re.sub(r"[^\W\d_]+", lambda w: "" if _NOBODY.fullmatch(w[0].lower()) else w[0], name).strip(" -_")


def is_role(speaker: str) -> bool:
    """Say whether a speaker's name is like `A` or `Speaker 2`, who is someone else in the next recording."""
    return bool(_NUMBERED.fullmatch(speaker))


def name_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.partition("@")[0]))


def says(pattern: re.Pattern[str] | str, name: str) -> bool:
    return any(re.fullmatch(pattern, word.lower()) for word in name_words(name))


def ancestors_of(tier: Tier, by_name: dict[str, Tier]) -> list[Tier]:
    found: dict[str, Tier] = {}
    while tier.parent in by_name and tier.parent not in found:
        tier = found.setdefault(tier.parent, by_name[tier.parent])
    return list(found.values())

"""Characters that look alike, so that keyboards, fonts and writers put one for another."""

import unicodedata
from collections import Counter

APOSTROPHES = "´`′‛"  # accents and signs that are typed for one
# Within a group, a character is only ever another way to write the same letter.
VARIANTS = ("əǝә", "ɛεԑ", "gɡ", "șş", "țţ", "ȘŞ", "ȚŢ", "ː꞉∶:", "ɣγ", "ɩι", "ɸφ", "ꞌʹʾ'", "ӏӀ")
ARABIC_FOR_PERSIAN = {"ك": "ک", "ي": "ی"}
# These look the same, and may be different letters of different scripts, or of one.
_HOMOGLYPHS = (
    *("aаαɑ", "cсϲ", "eе", "oоο", "pрρ", "xхχ", "yу", "iіι", "jј", "sѕ", "hһ", "kкκ", "vν", "qԛ", "wԝ"),
    *("AАΑ", "BВΒ", "CС", "EЕΕ", "HНΗ", "IІΙӀ", "JЈ", "KКΚ", "MМΜ", "OОΟ", "PРΡ", "SЅ", "TТΤ", "XХΧ"),
    *("ӏiıl1", "ıi", "æӕ", "ɔͻ", "ɵөθ", "ŋƞη", "ʒӡ", "ʊυ", "ßβ", "ðđɖ", "ʔɂˀ'ꞌ", "ǃ!", "ǀ|", "ǁ‖", "ǂ‡≠"),
    *("کكڪ", "یيى", "هہھە", "ةۃ"),
)


def lookalikes(character: str) -> list[str]:
    """List the characters that one may have been typed for, likeliest first."""
    groups = (group for group in (*VARIANTS, *_HOMOGLYPHS) if character in group)
    return list(dict.fromkeys(other for group in groups for other in group if other != character))


def plain_form(character: str) -> str:
    """Give the letters behind a ligature, a full-width letter or one of Arabic's presentation forms."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    is_form = kind in ("<initial>", "<medial>", "<final>", "<isolated>", "<wide>", "<font>")
    plain = unicodedata.normalize("NFKC", character)
    return plain if (is_form or "ﬀ" <= character <= "ﬗ") and plain.isalpha() else character


def script_of(text: str) -> str:
    """Name the script of most of a text's letters as Unicode's names do, such as LATIN, or give ""."""
    letters = (c for c in text if unicodedata.category(c) in ("Ll", "Lu", "Lo"))
    scripts = Counter(unicodedata.name(c, "").partition(" ")[0] for c in letters)
    return max(scripts, key=scripts.__getitem__, default="")

"""Praat's backslash trigraphs, in which its files often hold the letters that it shows: `\\ng` for ŋ."""

import re
import unicodedata

# Two characters of a code, and what they stand for. Stored systems rely on these: never change one.
_CODES = r"""
t.ʈ d.ɖ j-ɟ gsɡ gcɢ ?-ʡ ?gʔ mjɱ n.ɳ njɲ ngŋ ncɴ ffɸ bfβ tfθ dhð l-ɬ lzɮ shʃ zhʒ s.ʂ z.ʐ ccɕ zcʑ c,ç jcʝ gfɣ
wtʍ cfχ riʁ h-ħ 9eʕ hcʜ 9-ʢ h^ɦ vsʋ rtɹ r.ɻ l.ɭ ytʎ htɥ mlɰ lcʟ bcʙ rcʀ fhɾ rlɺ f.ɽ b^ɓ d^ɗ j^ʄ g^ɠ G^ʛ O.ʘ
|1ǀ |2ǁ |-ǂ l~ɫ hjɧ i-ɨ u-ʉ mtɯ icɪ ycʏ hsʊ o/ø e-ɘ o-ɵ rhɤ swə efɛ oeœ erɜ kbɞ vtʌ ctɔ aeæ atɐ Oeɶ asɑ abɒ
srɚ :fː .fˑ '1ˈ '2ˌ apʼ ^hʰ ^Hʱ ^jʲ ^gˠ ^wʷ ^9ˁ ^?ˀ ^mᵐ ^nⁿ ^Nᵑ ^lˡ ^sˢ ^xˣ ^fᶠ ^yʸ ^Mᵚ ^Gᶭ ^Yᶣ hr˞
ssß thþ ThÞ AeÆ O/Ø C,Ç aoå AoÅ l/ł L/Ł z!ż Z!Ż a;ą A;Ą e;ę E;Ę uoů UoŮ d-đ D-Đ
alα beβ gaγ deδ epε zeζ etη teθ ioι kaκ laλ muμ nuν xiξ onο piπ roρ siσ taτ upυ fiφ ciχ psψ omω s2ς
AlΑ BeΒ GaΓ DeΔ EpΕ ZeΖ EtΗ TeΘ IoΙ KaΚ LaΛ MuΜ NuΝ XiΞ OnΟ PiΠ RoΡ SiΣ TaΤ UpΥ FiΦ CiΧ PsΨ OmΩ
o:ő O:Ő u:ű U:Ű s,ş S,Ş t,ţ T,Ţ ayɒ V^ⱱ idɿ irʅ tsʦ tSʧ dzʣ dZʤ -5˥ -4˦ -3˧ -2˨ -1˩ |uꜛ |dꜜ _u‿ FIﬁ FLﬂ
!d¡ ?d¿ "l“ "r” <<« >>» --– ..… .c· 'a' |f| [f[ ]f] un_ NE↗ SE↘ dg°
"""
_DIACRITICS = {
    **{"|v": "\u0329", "0v": "\u0325", "Tv": "\u031e", "T^": "\u031d", "T(": "\u0318", "T)": "\u0319"},
    **{"-v": "\u0320", "+v": "\u031f", ":v": "\u0324", "~v": "\u0330", "Nv": "\u032a", "Uv": "\u033a"},
    **{"Dv": "\u033b", "nv": "\u032f", "3v": "\u0339", "cv": "\u031c", "0^": "\u030a", "'^": "\u0301"},
    **{"`^": "\u0300", "-^": "\u0304", "~^": "\u0303", "v^": "\u030c", "^^": "\u0302", ":^": "\u0308"},
    **{"N^": "\u0306", "li": "\u0361", "cn": "\u031a", "``": "\u030f", "''": "\u030b", "vv": "\u032c"},
    **{"~/": "\u0334", "~<": "\u0334", "LI": "\u035c", "mv": "\u033c", "wv": "\u032b", "x^": "\u033d"},
    **{"-'": "\u1dc4", "`-": "\u1dc5", "-`": "\u1dc6", "'-": "\u1dc7", "rf": "\u1dc8", "fr": "\u1dc9"},
}
_ACCENTS = {"'": "\u0301", "`": "\u0300", "^": "\u0302", "~": "\u0303", '"': "\u0308", "<": "\u030c"}
_ACCENTED = {
    letter + sign: composed
    for letter in "aeiouycdnrstzgAEIOUYCDNRSTZG"
    for sign, accent in _ACCENTS.items()
    if len(composed := unicodedata.normalize("NFC", letter + accent)) == 1
}
_LETTERS = _ACCENTED | _DIACRITICS | {entry[:2]: entry[2:] for entry in _CODES.split()}

TRIGRAPH = re.compile(rf"\\({'|'.join(map(re.escape, _LETTERS))})")


def without_trigraphs(text: str) -> str:
    """Replace each trigraph by its letter. Any other backslash stays."""
    return TRIGRAPH.sub(lambda found: _LETTERS[found[1]], text) if "\\" in text else text

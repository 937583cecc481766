"""Learn from transcripts how a language is written: its case, its marks that are letters, its variants."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import zip_longest
from typing import Any, Literal

from lexicon.graphemic import distinctive_capitals
from lexicon.lookalikes import APOSTROPHES, ARABIC_FOR_PERSIAN, VARIANTS, lookalikes, plain_form, script_of
from lexicon.normalise import ZWNJ, Case, Normaliser, is_letter
from lexicon.scripts import is_unspaced
from lexicon.trigraphs import TRIGRAPH

Lines = Sequence[Sequence[str]]  # each utterance's words as written, without tags

_MARKS = ':!?=+*/\\|#$%&@^~.;"§†‡‖‿'  # these may be letters, and so may any symbol
_PARTING = ':!?./\\;"|'  # inside a word, these may only lack a space
_CLICKS, _OTHER_CLICKS = "!|‖‡≠", "=/#"  # the last begin words for other reasons too
_LEAST_SHARE = 0.2  # of a mark's uses, those that only a letter would have
_PASHTO, _SINDHI_KAF = "ټډړږښځڅڼۍ", "ڪ"  # their languages tell apart what others confuse


@dataclass(frozen=True)
class TextOptions(Normaliser):
    """A config's rules, to which those learnt from the corpus are added unless `learn` is off.

    The marks in `punctuation` are never learnt as letters.
    """

    case: Literal["auto", "fold", "keep", "turkic"] = "auto"  # type: ignore[assignment]
    learn: bool = True
    punctuation: str = ""

    def __post_init__(self) -> None:
        self.given()

    def given(self) -> Normaliser:
        """Give the rules as they stand, with nothing learnt."""
        rules = {each.name: getattr(self, each.name) for each in fields(Normaliser)}
        rules["case"] = "fold" if self.case == "auto" else self.case
        return Normaliser(**rules)

    def to_json(self) -> dict[str, Any]:
        return self.given().to_json()


def learn(lines: Lines, options: TextOptions) -> Normaliser:
    """Complete the user's rules from the text. Where it shows nothing unusual, nothing is added."""
    rules = options.given()
    if not options.learn:
        return rules
    tokens = Counter(token for line in lines for token in line)
    settled = rules.letters + options.punctuation

    def respelling(more: Mapping[str, str]) -> Normaliser:
        kept = {old: new for old, new in more.items() if old not in settled}
        table = {old: new.translate(str.maketrans(kept)) for old, new in rules.respell.items()}
        return replace(rules, respell=kept | table | options.respell)

    if "\\" not in settled and _has_trigraphs(tokens):
        rules = replace(rules, trigraphs=True)
    rules = respelling({c: plain_form(c) for c in sorted(set("".join(tokens))) if plain_form(c) != c})
    rules = respelling(_stray_marks([rules.respelt(token) for token in tokens]))
    prepared = {token: rules.respelt(token) for token in tokens}
    uses = mark_uses([[prepared[token] for token in line] for line in lines])
    rules = _with_marks(rules, {mark: use for mark, use in uses.items() if mark not in settled})
    rules = respelling(_quotation_marks(_words(tokens, rules)))
    rules = respelling(_variants(_words(tokens, rules)))
    return replace(rules, case=likely_case(lines, rules)) if options.case == "auto" else rules


def likely_case(lines: Lines, rules: Normaliser) -> Case:
    """Tell whether capitals are letters of their own, or else whether I lowers to ı."""
    words = _words(Counter(token for line in lines for token in line), rules)
    openings = [line[0][0].isupper() for line in lines if line]
    if distinctive_capitals(words) and 2 * sum(openings) <= len(openings):
        return "keep"
    # A name or two from Turkish prove nothing: what counts is how the words with I are written elsewhere.
    own = sum("ı" in word or "İ" in word for word in words)
    with_i = [word.replace("İ", "i") for word in words if "I" in word]
    dotless = sum(word.replace("I", "ı").lower() in words for word in with_i)
    dotted = sum(word.lower() in words for word in with_i)
    is_turkic = own >= max(2, 0.05 * len(words)) and dotless + sum("İ" in word for word in words) >= dotted
    return "turkic" if is_turkic else "fold"


def _words(tokens: Mapping[str, int], rules: Normaliser) -> Counter[str]:
    as_written, words = replace(rules, case="keep", split=False), Counter[str]()
    for token, count in tokens.items():
        for word in as_written.words(token):
            words[word] += count
    return words


def _has_trigraphs(tokens: Collection[str]) -> bool:
    text = " ".join(token for token in tokens if "\\" in token)
    return 2 * len(TRIGRAPH.findall(text)) > text.count("\\")


def _stray_marks(tokens: Sequence[str]) -> dict[str, str]:
    """Respell accents that stand for apostrophes, and remove brackets round a part of a word: `ma(k)o`."""
    text, table = " ".join(tokens), dict[str, str]()
    accents = [c for c in APOSTROPHES if c in text and re.search(rf"\w{c}|{c}\w", text)]
    # Two accents that follow only vowels, where no apostrophe takes their place, are tones.
    plain, bare = set(tokens), unicodedata.normalize("NFD", text.lower())
    are_tones = (
        len(accents) > 1
        and not re.search(rf"[b-df-hj-lp-tv-xz\s][{APOSTROPHES}]", bare)
        and not any(token.replace(c, "'") in plain for token in tokens for c in accents if c in token)
    )
    if not are_tones:
        table |= dict.fromkeys(accents, "'")
    for opening, closing in (("(", ")"), ("[", "]")):
        if re.search(rf"\w\{opening}\w+\{closing}|\{opening}\w+\{closing}\w", text):
            table |= {opening: "", closing: ""}
    return table


def _quotation_marks(words: Mapping[str, int]) -> dict[str, str]:
    """Remove apostrophes if they only open and close quotations, round words that also stand without."""
    opened, closed = (sum(n for word, n in words.items() if word[at] == "'") for at in (0, -1))
    hosts = [word for word in words if "'" in word]
    are_paired = 2 * min(opened, closed) > max(opened, closed)
    are_outside = not any("'" in word.strip("'") for word in hosts)
    has_twins = 2 * sum(word.strip("'") in words for word in hosts) >= len(hosts)
    return {"'": ""} if are_paired and are_outside and has_twins else {}


@dataclass
class MarkUse:
    """How often a mark stands in each place."""

    total: int = 0
    inside: Counter[str] = field(default_factory=Counter)  # by token, where it lacks no space
    initial: Counter[str] = field(default_factory=Counter)
    final: int = 0
    running: int = 0  # final, and the sentence goes on


def mark_uses(lines: Lines) -> dict[str, MarkUse]:
    """Count the places of each mark that could be a letter."""
    pairs = Counter(
        (token, after[:1].islower() or unicodedata.category((after or " ")[0]) == "Lo")
        for line in lines
        for token, after in zip_longest(line, line[1:], fillvalue="")
    )
    uses: defaultdict[str, MarkUse] = defaultdict(MarkUse)
    marks = "".join(filter(_could_be_letter, sorted({c for token, _ in pairs for c in token})))
    if not marks:
        return {}
    run, plain = re.compile(f"[{re.escape(marks)}]+"), Normaliser()
    alone = {words[0] for token, _ in pairs if len(words := plain.words(token)) == 1}
    for (token, goes_on), count in pairs.items():
        for found in () if is_unspaced(token) else run.finditer(token):
            before, after = token[: found.start()], token[found.end() :]
            left, right = (any(map(is_letter, side)) for side in (before[-1:], after[:1]))
            if before[-1:].isdigit() and after[:1].isdigit():
                continue
            for mark in set(found[0]):
                use = uses[mark]
                use.total += count
                if left and right:
                    if not (mark in _PARTING and _lacks_space(token, found, alone)):
                        use.inside[token] += count
                elif right and not token.rstrip(".,").endswith(mark):  # as /mako/ would
                    use.initial[token] += count
                elif left:
                    use.final += count
                    use.running += count * (goes_on or bool(after))
    return dict(uses)


def _lacks_space(token: str, marks: re.Match[str], alone: Collection[str]) -> bool:
    """Tell whether marks within a token part two words. `alone` are the words that stand by themselves."""
    parts = Normaliser().words(token)
    if ".." in marks[0] or all(part in alone for part in parts):
        return True
    # Length is often marked on a stem that is a word too.
    if ":" in marks[0]:
        return False
    begins_sentence = token[marks.end()].isupper() and token[marks.start() - 1].islower()
    return begins_sentence or any(len(part) > 3 and part in alone for part in parts)


def _could_be_letter(character: str) -> bool:
    is_symbol = unicodedata.category(character)[0] == "S" and character < "\u2500"  # no pictures
    return character in _MARKS or (is_symbol and not is_letter(character) and character not in "<>")


def _with_marks(rules: Normaliser, uses: Mapping[str, MarkUse]) -> Normaliser:
    def is_often(mark: str, evidence: Counter[str], more: int = 0) -> bool:
        enough = len(evidence) > 1 if mark in _PARTING else evidence.total() > 1
        share = 0.5 if mark in '.;"' else _LEAST_SHARE
        return enough and evidence.total() + more >= share * uses[mark].total

    has_clicks = any(is_often(mark, uses[mark].initial) for mark in _CLICKS if mark in uses)
    inside, initial, final = rules.inside, rules.initial, rules.final
    for mark, use in sorted(uses.items()):
        may_begin = mark in f"{_CLICKS}?" or (has_clicks and mark in _OTHER_CLICKS)
        evidence = use.inside + use.initial if may_begin else use.inside
        # Length and tone are often written last, where a mark proves nothing but is no surprise.
        if mark in inside or not is_often(mark, evidence, use.running // 2 if mark in ":´`^" else 0):
            continue
        inside += mark
        at_edges = use.initial.total() + use.final >= _LEAST_SHARE * use.total
        if mark in '.;"*‿' or (mark == "=" and not may_begin) or (mark in "+~" and not at_edges):
            continue
        initial += mark * (mark not in ":~")
        final += mark * (mark not in "!?" or 2 * use.running > use.final)
    return replace(rules, inside=inside, initial=initial, final=final)


def _variants(words: Mapping[str, int]) -> dict[str, str]:
    """Map each character that is only another way to write a letter to the usual way."""
    counts = Counter[str]()
    for word, count in words.items():
        for character in word:
            counts[character] += count
    table = _arabic_variants(counts)
    for group in VARIANTS:
        if len(used := sorted(filter(counts.__contains__, group), key=lambda c: -counts[c])) > 1:
            table |= {c: used[0] for c in used[1:] if _stands_for(c, used[0], words)}
    main = script_of("".join(words))
    for character in sorted(counts):
        twins = [c for c in lookalikes(character) if c in counts and script_of(c) == main]
        if twins and script_of(character) not in (main, "") and character not in table.values():
            hosts = [word for word in words if character in word]
            # Greek's ι or χ may be a letter of a Latin alphabet, but then its words have no twin with i or x.
            is_borrowed = script_of(character) == "GREEK" and not _has_twins(character, twins[0], words)
            if 2 * sum(script_of(word) == main for word in hosts) > len(hosts) and not is_borrowed:
                table.setdefault(character, twins[0])
    return table | ({ZWNJ: ""} if _has_twins(ZWNJ, "", words) else {})


def _stands_for(variant: str, usual: str, words: Collection[str]) -> bool:
    """Tell a variant from the same sign in words of its own script, and from a second kind of apostrophe."""
    if script_of(variant) and script_of(variant) == script_of(usual):
        return True
    return _has_twins(variant, usual, words)


def _has_twins(variant: str, usual: str, words: Collection[str]) -> bool:
    """Tell whether the words with `variant` are often also written with `usual`."""
    hosts = [word for word in words if variant in word]
    return bool(hosts) and 10 * sum(word.replace(variant, usual) in words for word in hosts) >= len(hosts)


def _arabic_variants(counts: Counter[str]) -> dict[str, str]:
    """Choose the Arabic or the Persian kaf and yeh. Both are mapped at once, as keyboards have both."""
    arabic, persian = (_count(counts, each) for each in (ARABIC_FOR_PERSIAN, ARABIC_FOR_PERSIAN.values()))
    if not persian:
        return {}
    pairs = dict(ARABIC_FOR_PERSIAN)
    if counts["ہ"] > counts["ه"] and not counts[_SINDHI_KAF] and 3 * persian >= arabic:
        pairs["ه"] = "ہ"  # Urdu's heh
    if 100 * _count(counts, _PASHTO) > arabic + persian:
        del pairs["ي"]
    if counts[_SINDHI_KAF]:
        del pairs["ك"]
    if 3 * persian < arabic:
        return {new: old for old, new in pairs.items()}
    return pairs | ({"ى": "ی"} if counts["ی"] > counts["ى"] else {})


def _count(counts: Counter[str], characters: Iterable[str]) -> int:
    return sum(counts[character] for character in characters)

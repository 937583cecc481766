"""The notation of patterns. A parsed pattern is text in which private-use characters stand for wildcards."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kws.base.errors import InputError
from lexicon.normalise import Normaliser
from lexicon.trigraphs import without_trigraphs

LetterClasses = Mapping[str, Sequence[str]]  # the letters of each class, by its name

# Any normaliser takes these for letters, so a word with wildcards is normalised as any other is.
ANY_RUN, ANY_LETTER, _OR, _OPEN, _CLOSE, _NEAR, _NOT = map(chr, range(0x10FFF0, 0x10FFF7))
_FIRST_CLASS = 0x10F000
WILDCARD = re.compile(f"([{chr(_FIRST_CLASS)}-{ANY_LETTER}])")
_RESERVED = re.compile(f"[{chr(_FIRST_CLASS)}-{_NOT}]")
_OPERATORS = {"*": ANY_RUN, "?": ANY_LETTER, "|": _OR}
_TOKEN = re.compile(r"\{([^{}\s]+)\}|(?<!\S)(?i:NEAR)/(\S*)|(?<!\S)NOT(?!\S)|[*?|()]")
_ESCAPED = re.compile(r"\\([*?|(){}\\/])")
_NEEDS_ESCAPE = re.compile(r"[*?|(){}\\]")
_WRITTEN = str.maketrans({ANY_RUN: "*", ANY_LETTER: "?", _OR: "|", _OPEN: "(", _CLOSE: ")", _NOT: "NOT"})
_ALTERNATIVES, _LEFT_OUT, _NEAR_WORDS, _DEPTH = 200, 1000, 100, 10  # the limits; the last is of brackets


class Pattern(NamedTuple):
    """Sides that must be near each other, of which there is one unless NEAR was used."""

    sides: tuple[tuple[str, ...], ...]  # the alternatives of each, which are words or phrases
    between: tuple[int, ...]  # the most words between each side and the next
    without: tuple[str, ...]  # forms that are left out

    @property
    def literal(self) -> str | None:
        """The word or phrase, if that is all that it is."""
        (first, *others), *sides = self.sides
        return None if others or sides or self.without or WILDCARD.search(first) else first


def parse_pattern(text: str, normaliser: Normaliser, classes: LetterClasses) -> Pattern:
    """Parse a term as it was typed. A fault raises an `InputError`."""
    if _RESERVED.search(text):
        raise InputError("it has a private-use character that patterns keep for themselves; remove it")
    marked = _marked(without_trigraphs(text) if normaliser.trigraphs else text, normaliser, classes)
    operator = re.search(f"{WILDCARD.pattern}|[{_OR}{_NEAR}]", marked)
    if not operator or not normaliser.words(re.sub(f"[{ANY_LETTER}{_OR}]", "", marked)):  # as in "?!"
        return Pattern(((marked.translate(_WRITTEN),),), (), ())
    # Until the first operator, NOT is a word, as in a phrase in capitals.
    head, tail = marked[: operator.start()], marked[operator.start() :]
    wanted, *unwanted = (head.replace(_NOT, "NOT") + tail).split(_NOT)
    sides = re.split(rf"{_NEAR}(\d+)", wanted)
    if any(_NEAR in each for each in unwanted):
        raise InputError("NEAR stands after NOT; put NOT and the forms to leave out last")
    return Pattern(
        tuple(_alternatives(side, _ALTERNATIVES) for side in sides[::2]),
        tuple(map(int, sides[1::2])),
        tuple(form for each in unwanted for form in _alternatives(each, _LEFT_OUT)),
    )


def class_letters(wildcard: str, classes: LetterClasses) -> Sequence[str]:
    return classes[sorted(classes)[ord(wildcard) - _FIRST_CLASS]]


def written(parsed: str, classes: LetterClasses) -> str:
    """Write parsed words in the notation again, for people to read."""
    names = {_FIRST_CLASS + n: f"{{{name}}}" for n, name in enumerate(sorted(classes))}
    return parsed.translate(_WRITTEN | names)


def leaving_out(pattern: str, forms: Iterable[str], normaliser: Normaliser) -> str:
    """Extend a pattern, so that its hits with these forms are left out."""
    escape = r"\g<0>" if _is_ever_letter("\\", normaliser) else r"\\\g<0>"
    escaped = (_NEEDS_ESCAPE.sub(escape, form) for form in forms)
    return pattern + "".join(f" NOT {form}" for form in escaped)


def _marked(text: str, normaliser: Normaliser, classes: LetterClasses) -> str:
    """Replace each operator by its private character, and each escape by what it escapes."""

    def mark(found: re.Match[str]) -> str:
        token, name, number, escaped = found[0], *found.groups()
        if escaped:
            return escaped
        if name in classes:
            return chr(_FIRST_CLASS + sorted(classes).index(name))
        if name in _OPERATORS:
            return _OPERATORS[name]
        if name and not _is_ever_letter("{", normaliser):
            known = f"it has {', '.join(sorted(classes))}" if classes else "search.classes names none"
            raise InputError(f"the system has no class of letters {token} ({known}); write (a|e|i) instead")
        if number is not None:
            if not re.fullmatch("[0-9]{1,9}", number) or int(number) > _NEAR_WORDS:
                raise InputError(f"{token} needs a number of words up to {_NEAR_WORDS}, as in NEAR/3")
            return _NEAR + number
        if name or _is_letter_at(text, found.start(), normaliser) or (token == "?" and "¿" in text):
            return token
        return (_OPERATORS | {"(": _OPEN, ")": _CLOSE, "NOT": _NOT})[token]

    escapes = "(?!)()" if _is_ever_letter("\\", normaliser) else _ESCAPED.pattern
    marked = re.sub(f"{_TOKEN.pattern}|{escapes}", mark, text)
    # With no alternatives to group, brackets are punctuation.
    return marked if _OR in marked else marked.replace(_OPEN, "(").replace(_CLOSE, ")")


def _is_ever_letter(mark: str, rules: Normaliser) -> bool:
    return mark in rules.letters + rules.inside + rules.initial + rules.final or bool(rules.respell.get(mark))


def _is_letter_at(text: str, at: int, rules: Normaliser) -> bool:
    """Tell whether the orthography has a mark as a letter where it stands."""
    mark, left, right = text[at], text[:at][-1:].strip(), text[at + 1 : at + 2].strip()
    places = rules.inside if left and right else rules.final if left else rules.initial if right else ""
    return not mark.isalpha() and (mark in rules.letters + places or bool(rules.respell.get(mark)))


def _alternatives(marked: str, most: int) -> tuple[str, ...]:
    """Write out every choice: `a|b c` gives `a c` and `b c`."""
    tight = re.sub(f" ?{_OR} ?", _OR, " ".join(marked.split()))
    choices = [" ".join(each.split()) for each in _choices(iter(tight), 0, most)]
    if not all(choices):
        raise InputError("something is missing beside |, NEAR or NOT; put a word on both sides")
    return tuple(dict.fromkeys(choices))


def _choices(characters: Iterator[str], depth: int, most: int) -> list[str]:
    """Read to the end of a group. Outside brackets `|` parts single words, and inside them phrases."""

    def product(heads: Sequence[str], tails: Sequence[str]) -> list[str]:
        if len(heads) * len(tails) > most or depth > _DEPTH:
            raise InputError(f"it has over {most:,} alternatives, or too many brackets; split it")
        return [head + tail for head in heads for tail in tails]

    def word() -> list[str]:
        if options and not depth and "" in options + current:
            raise InputError(
                "something is missing beside |; put a word on both sides, or write \\| for the sign"
            )
        return options + current

    before, options, current = [""], list[str](), [""]
    for character in characters:
        if character == _CLOSE:
            if not depth:
                raise InputError("a bracket closes that was never opened; remove it")
            return word()
        if character == _OR:
            options, current = options + current, [""]
        elif character == " " and not depth:
            before, options, current = product(product(before, word()), " "), [], [""]
        else:
            current = product(
                current, _choices(characters, depth + 1, most) if character == _OPEN else character
            )
    if depth:
        raise InputError("a bracket is never closed; close it")
    return product(before, word())

"""A corpus's orthography: learning it for a config, and telling the user what it does to the text."""

import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Data
from kws.corpus.asides import with_spoken_asides
from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.tags import WORD_KINDS, tokens
from lexicon.normalise import Normaliser
from lexicon.orthography import TextOptions, learn, likely_case
from lexicon.trigraphs import TRIGRAPH, without_trigraphs

_SHOWN = 30  # entries of a list, other than the alphabet
_CASES = {
    "fold": "capitals are lowered",
    "keep": "capitals are letters of their own",
    "turkic": "capitals are lowered, I to ı and İ to i",
}


def with_orthography(config: Config, data: Data) -> Config:
    """Settle a config's text rules by its transcripts. Rules that are settled, as a system's are, stay."""
    if not isinstance(config.text, TextOptions):
        return config
    utterances = data.train.utterances + (data.dev.utterances if data.held_out else ())
    settled = TextOptions(**asdict(learnt_rules(utterances, config.text)), learn=False)
    return config.model_copy(update={"text": settled})


def learnt_rules(utterances: Iterable[Utterance], options: TextOptions | None = None) -> Normaliser:
    return learn(_lines(utterances), options or TextOptions())


def spelling_settings(train: Corpus) -> list[str]:
    """Write the lines of a new config's `[text]`."""
    case = learnt_rules(with_spoken_asides(train).utterances).case
    return [
        f'case = "{case}"  # {_CASES[case]}; "auto" follows the corpus',
        "learn = true  # marks that often stand inside words are letters, and look-alikes are one letter",
        'letters = ""  # further marks that this orthography uses as letters',
        'punctuation = ""  # marks that it does not',
    ]


def spelling_lines(train: Corpus) -> list[str]:
    """Tell what a new config will do to the transcripts."""
    utterances = with_spoken_asides(train).utterances
    facts = spelling_facts(utterances, learnt_rules(utterances))
    rows = (
        textwrap.fill(
            row, 100, initial_indent=f"{name:11}", subsequent_indent=" " * 11, break_on_hyphens=False
        )
        for name, row in spelling_rows(facts).items()
    )
    return [*rows, *(f"warning: {warning}" for warning in facts["warnings"])]


def spelling_facts(utterances: Iterable[Utterance], rules: Normaliser) -> dict[str, Any]:
    """Count what the rules do to the transcripts, as plain values. Each count has its commonest key first."""
    utterances = list(utterances)
    counts = {name: Counter[str]() for name in ("alphabet", "respelt", "removed", "split_at", "comments")}
    examples: dict[str, str] = {}
    forms: dict[str, set[str]] = {}
    as_written, lowered = replace(rules, case="keep"), 0
    for (token, kind), count in Counter(each for u in utterances for each in tokens(u.text)).most_common():
        if kind not in WORD_KINDS:
            counts["comments"][token] += count
            continue
        for word, written in zip(rules.words(token), as_written.words(token), strict=True):
            counts["alphabet"].update({c: count * word.count(c) for c in word})
            lowered += count * (word != written)
            forms.setdefault(word, set()).add(written[1:])
        for name, what in _changes(token, rules):
            counts[name][what] += count
            if name == "split_at":
                examples.setdefault(what, token)
    lines = _lines(utterances)
    return {
        "rules": rules.to_json(),
        **{name: dict(each.most_common()) for name, each in counts.items()},
        "split_examples": examples,
        "lowered": lowered,
        "warnings": [
            *_case_warnings(rules, likely_case(lines, rules), forms),
            *_split_warnings(counts["split_at"], examples, sum(map(len, lines))),
        ],
    }


def spelling_rows(facts: Mapping[str, Any]) -> dict[str, str]:
    """Describe `spelling_facts` for people, under short headings."""
    rules, examples = facts["rules"], facts["split_examples"]
    marks = dict.fromkeys(rules["letters"] + rules.get("inside", ""))
    splits = {f"{_visible(c)} (as in {examples[c]})": count for c, count in facts["split_at"].items()}
    rows = {
        "alphabet": ", ".join(f"{_visible(c)}×{n:,}" for c, n in sorted(facts["alphabet"].items())),
        "case": f"{rules['case']}: {_CASES[rules['case']]}"
        + (f", in {facts['lowered']:,} word(s)" if facts["lowered"] else ""),
        "as letters": " ".join(marks) and f"{' '.join(marks)} (text.punctuation lists marks that are not)",
        "respelt": _listed(facts["respelt"]),
        "removed": _listed({_visible(c): count for c, count in facts["removed"].items()}),
        "split at": _listed(splits),
        "tags": _listed(facts["comments"]),
    }
    return {name: row for name, row in rows.items() if row}


def _lines(utterances: Iterable[Utterance]) -> list[list[str]]:
    return [[token for token, kind in tokens(u.text) if kind in WORD_KINDS] for u in utterances]


def _changes(token: str, rules: Normaliser) -> Iterator[tuple[str, str]]:
    """Yield each thing that the rules do to a token: its kind, and the characters that it is done to."""
    if rules.trigraphs:
        yield from (("respelt", f"{m[0]} → {without_trigraphs(m[0])}") for m in TRIGRAPH.finditer(token))
    for old in unicodedata.normalize("NFC", token):
        if (new := rules.respelt(old)) != old:
            yield ("respelt", f"{_visible(old)} → {new}") if new.strip() else ("removed", old)
    text = rules.respelt(token)
    edges = [0, *(edge for span in rules.spans(text) for edge in span), len(text)]
    gaps = [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    for place, gap in enumerate(gaps):
        yield from (("split_at" if 0 < place < len(gaps) - 1 else "removed", c) for c in gap if c != " ")


def _case_warnings(rules: Normaliser, likely: str, forms: Mapping[str, set[str]]) -> Iterator[str]:
    if likely != rules.case and rules.case != "keep":
        yield (
            f'text.case is "{rules.case}", but the transcripts suggest that {_CASES[likely]}'
            f'{" with I as i" * (likely == "fold")}; if so, set text.case = "{likely}"'
        )
    elif merged := [word for word, tails in forms.items() if sum(not t.isupper() for t in tails) > 1]:
        yield (
            f"{len(merged):,} word(s), such as {merged[0]}, are written both with and without a capital "
            'inside, and are taken as one; if capitals are letters of their own, set text.case = "keep"'
        )


def _split_warnings(splits: Mapping[str, int], examples: Mapping[str, str], words: int) -> Iterator[str]:
    for mark, count in splits.items():
        if mark.isascii() and 100 * count >= words:
            yield (
                f"{count:,} word(s) are cut at {_visible(mark)}, such as {examples[mark]}; "
                "if it is a letter, add it to text.letters"
            )


def _listed(counts: Mapping[str, int]) -> str:
    shown = ", ".join(f"{name} ×{count:,}" for name, count in list(counts.items())[:_SHOWN])
    more = len(counts) - _SHOWN
    return shown + (f", and {more:,} more (see `kws check --json`)" if more > 0 else "")


def _visible(character: str) -> str:
    if unicodedata.category(character)[0] == "M":
        return f"◌{character}"
    return character if character.isprintable() else f"U+{ord(character):04X}"

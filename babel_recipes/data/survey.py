"""Everything that a config names, read and counted: the facts behind `kws check`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import (
    TOO_SMALL,
    Data,
    add_dev,
    lexicon_files,
    load_lexicon,
    read_train,
    unheard_sentences,
    why_too_little,
    with_corrections,
)
from babel_recipes.data.outside_text import Cleaner, summary
from babel_recipes.data.references import check_references
from babel_recipes.data.spelling import spelling_facts, with_orthography
from babel_recipes.data.texts import words_by_id
from kws.base.errors import InputError, in_file
from kws.corpus.corpus import Corpus, Skipped
from kws.corpus.faults import doubts, too_long, undecodable, unpronounced
from kws.corpus.readers.tier_names import is_named
from kws.corpus.statistics import statistics, word_counts
from kws.corpus.tags import TagFilter
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.io.fields import one_field
from kws.io.text import read_lines
from kws.transcripts.untimed.script import is_untimed
from lexicon.rare import rare_phones
from lm.arpa import parse_arpa
from lm.ngram import UNKNOWN


def survey(config: Config) -> dict[str, Any]:
    """Gather the facts as plain values. `train` is the data as given; `used` is what remains to train on."""
    given = read_train(config)
    data = with_corrections(config, add_dev(config, given))
    config = with_orthography(config, data)
    spelling = spelling_facts(given.utterances, config.text)
    warnings = [*doubts(given), *spelling.pop("warnings")]
    if data.is_too_small:
        warnings.append(f"{config.corpus.train} {TOO_SMALL}")
    train_words = _word_counts(config, data.train if data.train.utterances else given, config.tags.acoustic)
    if not train_words:
        raise InputError(
            "has no words once tags are filtered; check the text and [tags]", config.corpus.train
        )
    vocabulary = set(_word_counts(config, _unscripted(data.train), config.tags.lm))
    unheard = unheard_sentences(config, data)
    vocabulary.update(*unheard)
    texts, outside_words = _survey_outside_text(config, train_words)
    vocabulary |= outside_words
    if config.lm.arpa:
        with in_file(config.lm.arpa):
            parse_arpa(read_lines(config.lm.arpa, config.corpus.encoding))
    dev_words = _word_counts(config, data.dev, config.tags.lm)
    unfit, unknown = _faults(config, given, data)
    skipped = [*data.skipped, *unfit]
    lexicon = _survey_lexicon(config, train_words, warnings)
    # Speech that overlaps what we held out is lost through no fault of the data.
    listed = [*given.skipped, *unfit] if data.held_out else skipped
    tiers = sorted({*given.tiers, *data.dev.tiers})
    for pattern in config.corpus.tiers:
        if not any(is_named(field.name, [pattern]) for field in (*given.fields, *data.dev.fields)):
            warnings.append(f"no tier with text is called {pattern}; check corpus.tiers")
    return {
        "train": asdict(statistics(given, config.text)),
        **sizes(config, data),
        "too_little": "" if data.is_too_small else why_too_little(data.train.utterances),
        "held_out": data.held_out,
        "untimed": sum(map(is_untimed, (*data.train.utterances, *data.dev.utterances))),
        "unseen_dev_words": sum(count for word, count in dev_words.items() if word not in vocabulary),
        "spelling": spelling,
        "lexicon": lexicon,
        "tiers": tiers,
        "fields": [dict(zip(field._fields[:3], field, strict=False)) for field in given.fields],
        "words_without_audio": sum(map(len, unheard)),
        "texts": texts,
        "scoring": _survey_references(config, data, warnings),
        "skipped": len(skipped),
        "skipped_items": _items(skipped),
        "bad_items": _items([*listed, *unknown]) + lexicon["skipped_lines"],
        "warnings": warnings,
    }


def sizes(config: Config, data: Data) -> dict[str, Any]:
    return {"dev": asdict(statistics(data.dev, config.text)), "used": _usable_size(config, data.train)}


def _faults(config: Config, given: Corpus, data: Data) -> tuple[list[Skipped], list[Skipped]]:
    """Find what cannot be decoded or aligned, and the training words that have no pronunciation."""
    both = Corpus(given.utterances + (() if data.held_out else data.dev.utterances))
    texts = words_by_id(both.utterances, config.tags.acoustic, config.text)
    lexicon = load_lexicon(config, {word for words in texts.values() for word in words})
    unfit = [*undecodable(both), *too_long(both.utterances, texts, lexicon)]
    return unfit, list(unpronounced(given.utterances, texts, lexicon))


def _word_counts(config: Config, corpus: Corpus, tag_filter: TagFilter) -> Counter[str]:
    counts = word_counts((utterance.text for utterance in corpus.utterances), tag_filter, config.text)
    del counts[UNKNOWN]
    return counts


def _survey_outside_text(config: Config, train_words: Counter[str]) -> tuple[dict[str, Any], set[str]]:
    """Clean each outside text, and return their summaries and the words that they bring."""
    if not config.lm.texts:
        return {}, set()
    known = load_lexicon(config, train_words).pronunciations.keys() | train_words.keys()
    texts = {str(path): Cleaner.of(config).read(path, known) for path in config.lm.texts}
    counts = Counter(word for text in texts.values() for sentence in text.sentences for word in sentence)
    new = [word for word, _ in counts.most_common() if word not in known and word != UNKNOWN]
    words = (counts.keys() & known).union(new[: config.lm.new_words])
    return {path: summary(text) for path, text in texts.items()}, words


def _unscripted(corpus: Corpus) -> Corpus:
    return Corpus(tuple(utterance for utterance in corpus.utterances if not utterance.scripted))


def _usable_size(config: Config, train: Corpus) -> dict[str, Any]:
    kept = Corpus(
        tuple(u for u in train.utterances if config.tags.acoustic.words(u.text, config.text) is not None)
    )
    return {
        "utterances": len(kept.utterances),
        "speakers": len(kept.speakers),
        "seconds": round(kept.seconds, 3),
        "dropped_by_tags": len(train.utterances) - len(kept.utterances),
    }


def _items(skipped: Iterable[Skipped]) -> list[dict[str, Any]]:
    return [{"path": str(item.path), "line": item.line, "reason": item.reason} for item in skipped]


def _survey_lexicon(config: Config, train_words: Counter[str], warnings: list[str]) -> dict[str, Any]:
    skipped: list[Skipped] = []
    lexicon = load_lexicon(config, train_words, skipped.append)
    files = lexicon_files(config)
    missing = {word: count for word, count in train_words.most_common() if word not in lexicon.pronunciations}
    if (share := sum(missing.values()) / train_words.total()) > 0.2:
        warnings.append(
            f"{share:.0%} of the training words have no pronunciation in the dictionary; "
            'check it and [text], or set lexicon.kind = "graphemic"'
        )
    return {
        "kind": "phonemic" if files else "graphemic",
        "files": [str(path) for path in files],
        "words": len(lexicon.pronunciations),
        "phones": sorted({unit.base for unit in lexicon.units()}),
        "missing_words": missing,
        "g2p": bool(files) and config.lexicon.g2p,
        "rare_phones": rare_phones(lexicon, train_words, config.lexicon.min_phone_count),
        "skipped_lines": _items(skipped),
    }


def _survey_references(config: Config, data: Data, warnings: list[str]) -> dict[str, Any]:
    check_references(config, data.dev)
    files, encoding, result = config.scoring, config.corpus.encoding, {}
    if files.ecf and files.rttm:
        excerpts, lexemes = read_ecf(files.ecf, encoding), read_rttm(files.rttm, encoding)
        scored = {one_field(excerpt.file) for excerpt in excerpts}
        dev, train = ({one_field(r.name) for r in corpus.recordings} for corpus in (data.dev, data.train))
        transcribed = {one_field(lexeme.file) for lexeme in lexemes}
        warnings += _mismatch("in the ECF are training audio", scored & (train - dev))
        warnings += _mismatch("in the ECF are not in the development set", scored - dev - train)
        warnings += _mismatch("in the ECF have no words in the RTTM", scored - transcribed)
        result["seconds"] = round(sum(excerpt.end - excerpt.start for excerpt in excerpts), 3)
        result["words"] = len(lexemes)
    if files.terms:
        result["terms"] = len(read_terms(files.terms, encoding).terms)
    return result


def _mismatch(problem: str, names: set[str]) -> Iterator[str]:
    if names:
        yield f"{len(names)} recording(s) {problem}, such as {min(names)}; scores will mislead"

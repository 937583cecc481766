"""Whether a config's references and terms fit its development set."""

from babel_recipes.config.schema import Config
from babel_recipes.data.texts import words_by_id
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.formats.nist import Excerpt, Lexeme, read_ecf, read_rttm
from kws.formats.terms import read_terms
from kws.scoring.reference import Reference, file_key
from lexicon.scripts import mostly_unspaced


def check_references(config: Config, dev: Corpus) -> None:
    """Raise now what scoring would raise only after training."""
    files, encoding = config.scoring, config.corpus.encoding
    if files.ecf and files.rttm:
        excerpts, lexemes = read_ecf(files.ecf, encoding), read_rttm(files.rttm, encoding)
        scored, names = {file_key(e.file) for e in excerpts}, {file_key(r.name) for r in dev.recordings}
        if not scored & names:
            problem = f"names none of the development recordings, such as {min(names)}; give their own ECF"
            raise InputError(problem, files.ecf)
        if not scored & {file_key(name) for name in {lexeme.file for lexeme in lexemes}}:
            raise InputError("has no words for the ECF's recordings; give the RTTM that fits", files.rttm)
    else:
        excerpts, lexemes = _unaligned_references(config, dev)
    terms = read_terms(files.terms, encoding) if files.terms else None
    if terms and lexemes:
        try:
            texts = words_by_id(dev.utterances, config.tags.scoring, config.text)
            Reference(excerpts, lexemes, terms, characters=mostly_unspaced(texts.values()))
        except InputError:
            spelling = files.rttm or "the development text, once normalised"
            raise InputError(
                "has no term that is spoken in the development set, so there is nothing to score; "
                f"spell the terms as in {spelling}, or remove scoring.terms to have some drawn",
                files.terms,
            ) from None


def _unaligned_references(config: Config, dev: Corpus) -> tuple[list[Excerpt], list[Lexeme]]:
    """Stand in for the references that aligning will make, with each word as long as its utterance."""
    texts = words_by_id(dev.utterances, config.tags.scoring, config.text)
    return [Excerpt(r.name, r.channel, 0.0, r.seconds) for r in dev.recordings], [
        Lexeme(u.recording.name, u.recording.channel, u.start, u.end, word.strip("()"), "lex", u.speaker)
        for u in dev.utterances
        for word in texts.get(u.id, ())
    ]

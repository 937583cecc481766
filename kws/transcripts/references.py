"""NIST-style references from an alignment, for corpora that come with none."""

from collections.abc import Sequence

from kws.corpus.corpus import Utterance
from kws.formats.nist import Excerpt, Lexeme
from kws.transcripts.alignment import Alignments
from lexicon.lexicon import HESITATION
from lexicon.normalise import Normaliser


def excerpts_of(utterances: Sequence[Utterance], whole: bool) -> list[Excerpt]:
    """List the utterances' whole recordings, or else only the stretches that they cover."""
    if whole:
        return [
            Excerpt(r.name, r.channel, 0.0, r.seconds) for r in dict.fromkeys(u.recording for u in utterances)
        ]
    excerpts: list[Excerpt] = []
    for name, channel, start, end in sorted(
        (u.recording.name, u.recording.channel, u.start, u.end) for u in utterances
    ):
        if (
            excerpts
            and (excerpts[-1].file, excerpts[-1].channel) == (name, channel)
            and start <= excerpts[-1].end
        ):
            joined = excerpts.pop()
            start, end = joined.start, max(joined.end, end)
        excerpts.append(Excerpt(name, channel, start, end))
    return excerpts


def lexemes_of(aligned: Alignments, normaliser: Normaliser) -> list[Lexeme]:
    """List the aligned words, normalised as drawn terms are.

    One in parentheses becomes a filled pause or a fragment.
    """
    lexemes = []
    for utterance, words in aligned.words.items():
        for timed in words:
            (word,) = normaliser.words(timed.word)
            subtype = "fp" if word == HESITATION else "frag" if timed.word.startswith("(") else "lex"
            lexemes.append(
                Lexeme(timed.file, timed.channel, timed.start, timed.end, word, subtype, utterance.speaker)
            )
    return lexemes

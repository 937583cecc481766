"""Bad items that no reader sees: they show only beside a lexicon, or once audio is decoded."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.corpus import Corpus, Recording, Skipped, Utterance
from kws.corpus.readers.content import are_identifiers
from kws.corpus.tags import WORD_KINDS, tokens
from kws.hmm.topology import SPEECH_STATES
from kws.lattice.lattice import FRAME_SECONDS
from lexicon.lexicon import Lexicon
from lexicon.normalise import TAG, Normaliser
from lexicon.scripts import is_unspaced

_TAIL, _READ = 0.2, 300.0  # seconds
_SILENCE, _SLOWEST = 10.0, 1.0  # seconds that an utterance may spend on silence or a tag, and on a letter
_ONE_WORD = 2.5  # seconds; few words take longer
_STORY = 30  # words
_MANY = 10  # utterances

Texts = Mapping[str, Sequence[str]]  # the words of each utterance, by its id


def too_long(utterances: Sequence[Utterance], texts: Texts, lexicon: Lexicon) -> Iterator[Skipped]:
    """Find transcripts that no alignment can fit: a state takes a frame, and an unknown word is one phone."""
    phones = {word: min(map(len, variants)) for word, variants in lexicon.pronunciations.items()}
    for utterance in utterances:
        words = texts.get(utterance.id, ())
        needed = sum(phones.get(word, 1) for word in words) * SPEECH_STATES * FRAME_SECONDS
        if needed > utterance.seconds + FRAME_SECONDS:
            yield Skipped.utterance(
                utterance,
                f"has a transcript too long for its audio: {len(words):,} words need {needed:.2f} s, and it "
                f"lasts {utterance.seconds:.2f} s; mend the times or the text",
            )


def is_sparse(utterance: Utterance) -> bool:
    """Say whether an utterance lasts far longer than anyone takes to say its words."""
    if utterance.seconds <= _SILENCE:
        return False
    said = list(tokens(utterance.text))
    letters = sum(len(token) for token, kind in said if kind in WORD_KINDS)
    tags = sum(kind not in WORD_KINDS for _, kind in said)
    return bool(letters) and utterance.seconds > _SILENCE * (1 + tags) + _SLOWEST * letters


def without_sparse(corpus: Corpus) -> Corpus:
    """Leave out a few words that are given a long stretch of audio, as when a row has lost its times.

    A longer text stays: it may transcribe a part of its recording, which cutting will find.
    """
    kept, skipped = [], list(corpus.skipped)
    for u in corpus.utterances:
        if is_sparse(u) and (count := len(Normaliser(split=True).words(u.text))) < _STORY:
            problem = f"is far too long for its words: {u.seconds:.0f} s for {count}, {u.text[:40]!r}"
            skipped.append(Skipped.utterance(u, f"{problem}; mend the times or the text"))
        else:
            kept.append(u)
    return replace(corpus, utterances=tuple(kept), skipped=tuple(skipped))


def why_not_speech(corpus: Corpus) -> str:
    """Say why a corpus's transcripts cannot be what is said, or give ""."""
    texts = [u.text for u in corpus.utterances]
    if len(texts) > 1 and are_identifiers(texts):
        return f"its transcripts are numbers or identifiers, such as {texts[0]!r}"
    if (
        sum(u.text in (u.recording.path.name, str(u.recording.path)) for u in corpus.utterances)
        > len(texts) / 2
    ):
        return f"its transcripts are the names of files, such as {texts[0]!r}"
    if len(texts) >= _MANY and sum(u.text == u.speaker for u in corpus.utterances) > len(texts) / 2:
        return f"its transcripts are the names of speakers, such as {texts[0]!r}"
    single = [u.seconds for u in corpus.utterances if len(u.text.split()) == 1]
    if len(single) >= max(_MANY, 0.9 * len(texts)) and len(set(texts)) <= 3 and median(single) > _ONE_WORD:
        return f"its transcripts are a few labels, such as {texts[0]!r}, each for seconds of audio"
    return ""


def doubts(corpus: Corpus) -> Iterator[str]:
    """Describe what is possible in transcribed speech, but more often a sign of the wrong tier or times."""
    single = [u for u in corpus.utterances if len(u.text.split()) == 1 and not is_unspaced(u.text)]
    if (
        len(single) >= max(_MANY, 0.9 * len(corpus.utterances))
        and median(u.seconds for u in single) > _ONE_WORD
    ):
        yield (
            f"nearly every utterance is one word, such as {single[0].text!r}, yet lasts seconds; "
            "unless this is a word list, name the tier or column of the speech in corpus.tiers"
        )
    for u in filter(is_sparse, corpus.utterances):
        yield (
            f"{u.recording.path}: {u.seconds:.0f} s is far too long for the {len(u.text.split()):,} words "
            f"of {u.id}; only the part that they fit is trained on"
        )


def unpronounced(utterances: Sequence[Utterance], texts: Texts, lexicon: Lexicon) -> Iterator[Skipped]:
    """Report each word that the lexicon lacks, at the utterance where it is first said."""
    places = defaultdict(list)
    for utterance in utterances:
        for word in texts.get(utterance.id, ()):
            if word not in lexicon.pronunciations and not TAG.fullmatch(word):
                places[word].append(utterance)
    for word, (first, *others) in places.items():
        more = f" (and {len(others):,} more times)" if others else ""
        yield Skipped.utterance(first, f"has {word!r}{more}, with no pronunciation; add one, or respell it")


def undecodable(corpus: Corpus) -> Iterator[Skipped]:
    """Find files whose header is valid but whose last utterance cannot be decoded, as after a broken copy."""
    last = {u.recording.path: u for u in sorted(corpus.utterances, key=lambda u: u.end)}
    for path, u in last.items():
        try:
            read_audio(path, u.recording.sample_rate, u.recording.channel, max(u.start, u.end - _TAIL), u.end)
        except InputError as error:
            yield Skipped(path, None, error.problem)


def broken_anywhere(recordings: Sequence[Recording], workers: Workers) -> list[Skipped]:
    """List the files that cannot be decoded from end to end."""
    return list(filter(None, workers.run(_first_fault, {r.path: r for r in recordings}.values())))


def _first_fault(recording: Recording) -> Skipped | None:
    try:
        for number in range(math.ceil(recording.seconds / _READ)):
            end = min(recording.seconds, (number + 1) * _READ)
            read_audio(recording.path, recording.sample_rate, recording.channel, number * _READ, end)
    except InputError as error:
        return Skipped(recording.path, None, error.problem)
    return None

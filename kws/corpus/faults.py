"""Bad items that no reader sees: they show only beside a lexicon, or once audio is decoded."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.corpus import Corpus, Recording, Skipped, Utterance
from kws.hmm.topology import SPEECH_STATES
from kws.lattice.lattice import FRAME_SECONDS
from lexicon.lexicon import Lexicon
from lexicon.normalise import TAG

_TAIL, _READ = 0.2, 300.0  # seconds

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

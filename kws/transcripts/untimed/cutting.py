"""Untimed utterances cut into short ones: with no model at all, or with a recogniser's."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.parallel import Progress, Workers, no_progress
from kws.base.ragged import offsets_of
from kws.corpus.corpus import Corpus, Skipped, Utterance
from kws.corpus.readers.collector import distinct_ids
from kws.corpus.shards import SPEAKER_SECONDS
from kws.features.detection import DetectorInput
from kws.gmm.projection import project
from kws.io.store import write_npy, write_record
from kws.recogniser.recogniser import Recogniser
from kws.transcripts.untimed.bootstrap import UntimedPassage, align_passages
from kws.transcripts.untimed.chain import ANY, FIRST_PHONE, SILENCE
from kws.transcripts.untimed.odds import StoredOdds, odds_of, shares_of
from kws.transcripts.untimed.pieces import PassageAlignment, Piece, align_pieces
from kws.transcripts.untimed.script import LONGEST, Script, Speller, has_words, spoken_tokens
from kws.transcripts.untimed.steps import (
    STEP,
    STEP_SECONDS,
    blocks_in,
    raw_steps,
    step_count,
    step_features,
    time_of,
)
from lexicon.lexicon import Lexicon
from lexicon.normalise import Normaliser

_TIMED_SECONDS = 1200.0  # of short utterances, to learn from as well
_MOST_PHONES = 200
_PACES = 0.2, 0.5  # phones to a step of speech
_RECOGNISER_BLOCK, _RECOGNISER_SCALE = 60.0, 0.3
_UNWRITTEN = 2.0  # seconds of speech with no text that are worth a report
_QUOTED = 4  # words at each end


class Cut(NamedTuple):
    """What became of one untimed utterance."""

    spans: list[tuple[float, float, str]]  # the start, end and text of each new one
    left_out: list[str]


def timed_sample(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Sample as many of the short utterances as help to cut the others."""
    short = [u for u in utterances if u.seconds <= LONGEST and step_count(u) and has_words(u)]
    return short[:: math.ceil(sum(u.seconds for u in short) / _TIMED_SECONDS) or 1]


def cut_unaided(
    untimed: Sequence[Utterance],
    timed: Sequence[Utterance],
    lexicon: Lexicon,
    normaliser: Normaliser,
    scratch: Path,
    workers: Workers,
    progress: Progress = no_progress,
) -> list[Cut]:
    """Cut with a model that is learnt from the audio itself.

    `timed` is a `timed_sample`, and may be empty. `scratch` is a folder for about 50 MB an hour.
    """
    bases = {word: [unit.base for unit in variants[0]] for word, variants in lexicon.pronunciations.items()}
    words = (word for u in (*untimed, *timed) for _, word in spoken_tokens(u.text, normaliser))
    counts = Counter(base for word in words for base in bases.get(word, ()))
    columns = {base: n for n, (base, _) in enumerate(counts.most_common(_MOST_PHONES), FIRST_PHONE)}
    if not columns:
        return [Cut([], ["has no times, and the lexicon has none of its words; check it"]) for _ in untimed]
    speller = Speller(normaliser, lambda word: tuple(columns.get(base, ANY) for base in bases.get(word, ())))

    groups = _joined(timed)
    blocks = [[[block] for block in blocks_in(u, SPEAKER_SECONDS)] for u in untimed] + [[g] for g in groups]
    files = [[scratch / f"{n}-{k}.safetensors" for k in range(len(own))] for n, own in enumerate(blocks)]
    tasks = [task for pair in zip(files, blocks, strict=True) for task in zip(*pair, strict=True)]
    speech_steps = dict(
        zip((file for file, _ in tasks), workers.run(_write_features, tasks, progress), strict=True)
    )

    def passage(own_files: list[Path], phones: list[tuple[int, ...]]) -> UntimedPassage:
        return UntimedPassage(own_files, phones, _pace(phones, sum(speech_steps[file] for file in own_files)))

    scripts, guides = [speller.script(u.text) for u in untimed], []
    for group, own_files in zip(groups, files[len(untimed) :], strict=True):
        texts = [speller.script(u.text).phones for u in group]
        joined = passage(own_files, [word for text in texts for word in text])
        guides.append(joined._replace(corridor=_corridor(group, texts)))
    passages = [passage(own_files, script.phones) for own_files, script in zip(files, scripts, strict=False)]
    return list(
        map(_cut, untimed, scripts, align_passages(passages, guides, list(columns), workers, progress))
    )


def cut_by_recogniser(
    untimed: Sequence[Utterance], folder: Path, normaliser: Normaliser, workers: Workers, progress: Progress
) -> list[Cut]:
    return workers.run(partial(_cut_by_recogniser, folder, normaliser), untimed, progress)


def with_cuts(corpus: Corpus, untimed: Sequence[Utterance], cuts: Sequence[Cut]) -> Corpus:
    """Replace each of `untimed` in the corpus by its pieces, and add what they lack to `skipped`."""
    by_id = {u.id: cut for u, cut in zip(untimed, cuts, strict=True)}
    taken, utterances, skipped = [u.id for u in corpus.utterances], [], list(corpus.skipped)
    wanted = (
        f"{u.id}-{n:04d}"
        for u in corpus.utterances
        if u.id in by_id
        for n, _ in enumerate(by_id[u.id].spans, 1)
    )
    ids = iter(distinct_ids(wanted, taken))
    for u in corpus.utterances:
        if u.id not in by_id:
            utterances.append(u)
            continue
        utterances += (
            replace(u, id=next(ids), start=a, end=b, text=text) for a, b, text in by_id[u.id].spans
        )
        side = f"channel {u.recording.channel} " if u.recording.channel > 1 else ""
        skipped += (Skipped(u.recording.path, None, side + reason) for reason in by_id[u.id].left_out)
    return replace(corpus, utterances=tuple(utterances), skipped=tuple(skipped))


def _joined(timed: Sequence[Utterance]) -> list[list[Utterance]]:
    """Group short utterances into blocks, in which each speaker's come together."""
    ordered = sorted(timed, key=lambda u: u.speaker)
    numbers = dict(zip(ordered, np.cumsum([u.seconds for u in ordered]) // SPEAKER_SECONDS, strict=True))
    return [list(group) for _, group in groupby(ordered, numbers.get)]


def _corridor(group: Sequence[Utterance], texts: Sequence[Sequence[tuple[int, ...]]]) -> np.ndarray:
    gaps = offsets_of([sum(len(word) + 1 for word in text) for text in texts])
    return np.repeat(np.column_stack([gaps[:-1], gaps[1:]]), list(map(step_count, group)), axis=0)


def _write_features(task: tuple[Path, list[Utterance]]) -> int:
    """Store a block's `StepFeatures`, and return how many of its steps are speech."""
    steps = step_features(task[1])
    write_record(task[0], steps)
    return int(steps.speech.sum())


def _pace(words: Sequence[tuple[int, ...]], speech_steps: int) -> float:
    return float(np.clip(sum(map(len, words)) / max(speech_steps, 1), *_PACES))


def _cut_by_recogniser(folder: Path, normaliser: Normaliser, utterance: Utterance) -> Cut:
    recogniser = Recogniser(folder)
    gmm, front_end, root = recogniser.gmm, recogniser.front_end, recogniser.vocabulary.phones.root

    @cache
    def phones(word: str) -> tuple[int, ...]:
        return tuple(SILENCE + int(root[phone]) for phone in recogniser.spell(word)[0] if root[phone])

    script = Speller(normaliser, phones).script(utterance.text)
    # A phone scores as the best of its tied states.
    roots = gmm.tree.phones_of_pdfs()
    order, first = roots.argsort(), offsets_of(np.bincount(roots))[:-1]
    shares, speech_steps = shares_of(script.phones, len(first) - 1), 0
    with tempfile.TemporaryDirectory(prefix="kws-") as scratch:
        files = []
        for number, block in enumerate(blocks_in(utterance, _RECOGNISER_BLOCK)):
            raw = raw_steps([block], recogniser.features)
            speech = front_end.detector.speech(DetectorInput.of([block], [raw]))
            inputs = project(front_end.normalised(raw, speech), gmm.projection)[1::STEP]
            scores = np.maximum.reduceat(gmm.unadapted.log_likelihoods(inputs, order), first, axis=1)
            files.append(Path(scratch, f"{number}.npy"))
            write_npy(files[-1], odds_of(_RECOGNISER_SCALE * scores, speech[1::STEP], shares))
            speech_steps += int(speech[1::STEP].sum())
        return _cut(
            utterance,
            script,
            align_pieces(script.phones, _pace(script.phones, speech_steps), StoredOdds(files)),
        )


def _cut(utterance: Utterance, script: Script, alignment: PassageAlignment) -> Cut:
    if not alignment.pieces:
        advice = "check that they belong together, or time a few minutes of speech for it to learn from"
        problem = f"has no times, and none of its {len(script.written):,} words fit the audio"
        return Cut([], [f"{problem}; {advice}"])
    spans = [
        (time_of(utterance, p.start), time_of(utterance, p.end), " ".join(script.written[p.first : p.last]))
        for p in alignment.pieces
    ]
    return Cut(spans, list(_left_out(utterance, script.written, alignment)))


def _left_out(utterance: Utterance, written: Sequence[str], alignment: PassageAlignment) -> Iterator[str]:
    steps, count = len(alignment.phones), len(written)
    for before, after in pairwise([Piece(0, 0, 0, 0), *alignment.pieces, Piece(steps, steps, count, count)]):
        when = f"from {time_of(utterance, before.end):.2f} to {time_of(utterance, after.start):.2f} s"
        if words := list(written[before.last : after.first]):
            if len(words) > 2 * _QUOTED + 1:
                words[_QUOTED:-_QUOTED] = ["..."]
            which = f"words {before.last + 1} to {after.first} of its transcript"
            yield f'{when} does not fit {which}, "{" ".join(words)}"; mend them, or give their times'
        elif (alignment.speech[after.start] - alignment.speech[before.end]) * STEP_SECONDS >= _UNWRITTEN:
            yield f"{when} has speech or noise that its transcript lacks; add any words"

"""Stages that index the development set, fit search to it, and score the result.

`parts` are the stages, or a system's folder, that hold a `PhoneticDecoder`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import Dev, first_pass_speech, read_recogniser
from babel_recipes.stages.features import shard_files
from kws.base.ragged import offsets_of, slices_of
from kws.corpus.shards import Shard
from kws.features.shard import frame_at
from kws.index.storage import write_shard
from kws.io.store import read_arrays, read_json, read_record, write_arrays, write_json, write_record
from kws.lattice.archive import read_lattices, write_lattices
from kws.lattice.best_path import best_path
from kws.lattice.fusion import FUSED
from kws.postings.confusion import count_confusions
from kws.postings.packed import merge_shards, pack
from kws.postings.shard import Contents, IndexedRecording, join_contents, phone_layer
from kws.postings.spellings import PronunciationTrie
from kws.recogniser.ensemble import Ensemble, Tuning
from kws.recogniser.phonetic import MODEL_FILE, PhoneticDecoder, PhoneticEvidence, phonetic_evidence
from kws.recogniser.pronouncing import read_pronouncer
from kws.recogniser.recogniser import Recogniser
from kws.scoring.reference import Reference
from kws.scoring.reliability import reliability
from kws.scoring.twv import score_against
from kws.search.model import SearchModel
from kws.search.phonetics import Phonetics, spell_words
from kws.search.settings import Decision
from kws.tuning import calibration
from kws.tuning.calibration import HALVES, CalibrationExamples, HeldOut

# Drawn terms: between these many, one for so many spoken words, and fewer where each takes long to search.
_TERMS, _FEW_TERMS, _WORDS_A_TERM, _TERM_SECONDS = 2000, 400, 3, 2000 * 2 * 3600


def subword_evidence(
    job: Job,
    models: Sequence[str],
    recogniser: Sequence[Output],
    parts: Sequence[Output],
    shards: Sequence[Shard],
    first_pass: Output,
) -> None:
    tasks = zip(shards, shard_files(first_pass), strict=True)
    job.workers.run(partial(_shard_evidence, models, recogniser, parts, job.folder), tasks, job.progress)


def dev_index(
    job: Job,
    dev: Dev,
    recognisers: Sequence[Output],
    decodes: Sequence[Output],
    tuned: Tuning,
    parts: Sequence[Output],
    evidence: Output,
) -> None:
    """Store two halves of the development set, each as a shard and with its confusions."""
    lattices = dev.lattices(recognisers, decodes, tuned)
    decoder = _decoder(Recogniser(recognisers[0].folder), parts)
    pronouncer = read_pronouncer(recognisers[0].folder)
    word_spellings = spell_words(lattices.words, pronouncer)
    spelt = [word_spellings, *(each.inventory.spellings for each in decoder.subwords)]
    blank = Phonetics(
        pronouncer,
        list(map(PronunciationTrie.of, spelt)),
        decoder.classes.of_phone,
        np.empty(0),
        (),
        decoder.matcher,
    )
    spans = zip(lattices.fused(tuned.search), _read_evidence(evidence, len(decoder.subwords)), strict=True)
    total, shards = sum(map(len, lattices.shards)), []
    for half in HALVES:
        contents: defaultdict[IndexedRecording, list[Contents]] = defaultdict(list)
        pairs = []
        for (utterance, words), own in islice(spans, None if half else total // 2):
            r = utterance.recording
            entry = IndexedRecording(r.name, r.channel, "", r.seconds, "")
            contents[entry].append(decoder.contents(frame_at(utterance.start), words, own))
            layer = phone_layer(decoder.layers)
            lattice, weights = (own.lattices[0], decoder.subwords[0].weights) if layer else (words, FUSED)
            best = (spelt[layer][word] for word in lattice.word[best_path(lattice, weights)].tolist())
            said = spell_words(dev.texts[utterance.id], pronouncer)
            pairs.append((_first_phones(said), _first_phones(best)))
        recordings = [(entry, join_contents(each, decoder.layers)) for entry, each in contents.items()]
        nothing = IndexedRecording("", 1, "", 0.0, ""), join_contents([], decoder.layers)
        shards.append(
            write_shard(job.folder, merge_shards([pack(*each) for each in recordings or [nothing]]))
        )
        phonetics = replace(blank, confusions=count_confusions(pairs, blank.phones))
        write_arrays(calibration.phonetics_file(job.folder, half), phonetics.arrays())
    write_json(job.folder / "halves.json", {"shards": shards, "words": lattices.words})


def examples(job: Job, dev: Dev, index: Output, methods: Sequence[str]) -> None:
    """Collect the candidates of terms that we draw, blind to the user's list."""
    held = _held_out(dev, index, methods)
    found = calibration.gather_examples(held, *_own_reference(dev, held), job.workers, job.progress)
    write_record(job.folder / "examples.safetensors", found)


def calibrate(
    job: Job, dev: Dev, index: Output, methods: Sequence[str], found: Sequence[Output], decision: Decision
) -> None:
    """Fit the search model. The first of `found` has the examples of `index`, and others those of copies."""
    held = _held_out(dev, index, methods)
    known = [read_record(each / "examples.safetensors", CalibrationExamples) for each in found]
    reference, speakers = _own_reference(dev, held)[0], sum(map(len, dev.shards))
    whole, unseen = calibration.calibrate(held, known, reference, speakers, decision, job.workers)
    write_arrays(job.folder / MODEL_FILE, whole.arrays())
    for half, model in zip(HALVES, unseen, strict=True):
        write_arrays(job.folder / f"half-{half}.safetensors", model.arrays())


def search(job: Job, dev: Dev, index: Output, calibrated: Output, terms: Path, folded: bool) -> None:
    models = [
        SearchModel.from_arrays(read_arrays(calibrated / f"half-{half}.safetensors")) for half in HALVES
    ]
    held, reference = _held_out(dev, index, models[0].phonetics.methods), dev.reference(terms, folded)
    results = calibration.search_held_out(held, models, reference, job.workers, job.progress)
    figures = score_against(reference, results).as_dict() | {"reliability": reliability(reference, results)}
    write_json(job.folder / "scores.json", figures)


def respelt(job: Job, model: Output, recognisers: Sequence[Output]) -> None:
    """Remake a system's search model for the words of more recognisers."""
    words = Ensemble([Recogniser(each.folder) for each in recognisers]).words
    old = SearchModel.from_arrays(read_arrays(model / MODEL_FILE))
    write_arrays(job.folder / MODEL_FILE, replace(old, phonetics=old.phonetics.for_words(words)).arrays())


def _first_phones(words: Iterable[Sequence[Sequence[int]]]) -> list[int]:
    """Join the phones of each word's first pronunciation."""
    return [phone for variants in words if variants for phone in variants[0]]


def _decoder(recogniser: Recogniser, parts: Sequence[Output]) -> PhoneticDecoder:
    return PhoneticDecoder.load(recogniser.gmm.tree, *(part.folder for part in parts))


def _held_out(dev: Dev, index: Output, methods: Sequence[str]) -> HeldOut:
    halves = read_json(index / "halves.json")
    return HeldOut(index.folder, halves["shards"], halves["words"], dev.normaliser, methods)


def _own_reference(dev: Dev, held: HeldOut) -> tuple[Reference, np.ndarray]:
    excerpts, texts = dev.references()[0], dev.texts.values()
    seconds = sum(excerpt.end - excerpt.start for excerpt in excerpts)
    count = min(
        _TERMS, max(_FEW_TERMS, sum(map(len, texts)) // _WORDS_A_TERM), 1 + int(_TERM_SECONDS / seconds)
    )
    return dev.drawn_reference(held.words, count)


def _shard_evidence(
    models: Sequence[str],
    parts: Sequence[Output],
    phonetic: Sequence[Output],
    folder: Path,
    task: tuple[Shard, Path],
) -> None:
    recogniser, path = read_recogniser(parts), task[1]
    decoder, loaded = _decoder(recogniser, phonetic), list(map(recogniser.speech_model, models))
    loaded = [model for model in loaded if model.units == loaded[0].units]  # the others have no say
    evidence = [
        phonetic_evidence(loaded, scores, decoder)
        for speech in first_pass_speech(*task)
        for scores in zip(*(model.scores(speech) for model in loaded), strict=True)
    ]
    write_lattices(
        folder / f"lattices-{path.name}", [lattice for each in evidence for lattice in each.lattices]
    )
    phones = [each.phones for each in evidence]
    first_step = offsets_of([each.shape[1] for each in phones])
    write_arrays(folder / path.name, {"phones": np.hstack(phones), "first_step": first_step})


def _read_evidence(stage: Output, kinds: int) -> Iterator[PhoneticEvidence]:
    for path in shard_files(stage):
        arrays, lattices = read_arrays(path), read_lattices(stage / f"lattices-{path.name}")
        for n, steps in enumerate(slices_of(arrays["first_step"])):
            yield PhoneticEvidence(lattices[n * kinds : (n + 1) * kinds], arrays["phones"][:, steps])

"""The stage that prepares a search model for patterns."""

from dataclasses import replace

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import Dev
from kws.index.storage import map_shard
from kws.io.store import read_arrays, read_json, write_arrays
from kws.recogniser.phonetic import MODEL_FILE
from kws.search.model import SearchModel
from kws.search.patterns.model import PatternModel
from kws.search.patterns.searcher import PatternSearcher
from kws.search.patterns.syntax import LetterClasses
from kws.tuning.patterns import PatternReference, draw_wildcards, fit_patterns, pattern_examples, patterns_for
from kws.tuning.term_sample import shortfall
from kws.tuning.weights import normalised


def calibrate_patterns(job: Job, dev: Dev, index: Output, calibrated: Output, classes: LetterClasses) -> None:
    """Store the search model again, with the classes of letters and a calibrator for patterns."""
    model, halves = (
        SearchModel.from_arrays(read_arrays(calibrated / MODEL_FILE)),
        read_json(index / "halves.json"),
    )
    excerpts, lexemes = dev.references()
    reference = PatternReference(excerpts, normalised(lexemes, dev.normaliser))
    # The first part of each half is enough, however long the development set is.
    shards = [next(map_shard(index.folder, digest).unpacked()) for digest in halves["shards"]]
    compiler = PatternSearcher(halves["words"], dev.normaliser, 0.0, model).compiler
    count = patterns_for(shards, len(halves["words"]))
    drawn = draw_wildcards(compiler, reference.forms, halves["words"], count, shortfall(dev.texts.values()))
    calibrator = fit_patterns(pattern_examples(drawn, shards, model.phonetics, reference)) if drawn else None
    write_arrays(job.folder / MODEL_FILE, replace(model, patterns=PatternModel(classes, calibrator)).arrays())

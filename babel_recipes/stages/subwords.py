"""Stages that make a system's subword decoders, phone classes and matcher."""

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files
from babel_recipes.stages.gmm import read_gmm
from babel_recipes.stages.language import Sentences, read_vocabulary
from kws.base.errors import InputError
from kws.ctc.ngrams import NgramArrays
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import compile_graph
from kws.features.shard import FeatureShard
from kws.gmm.passes import Alignment
from kws.hmm.align import UNALIGNED
from kws.hmm.transcripts import TranscriptGraphs
from kws.hmm.tree import CENTRE
from kws.io.store import read_record, write_arrays, write_record
from kws.postings.posteriorgram import as_costs
from kws.recogniser.phonetic import MATCHER_FILE, NGRAMS_FILE, PhoneClasses, write_subwords
from lexicon.subwords import cut_words, inventory_of, piece_sentences
from lm import kneser_ney

_MATCHER_SHARDS = 8  # the most that it learns from, which bounds time and memory


def subwords(
    job: Job,
    kind: str,
    lexicon: Output,
    sentences: Sentences,
    gmm: Output,
    size: int,
    order: int,
    options: DecodeOptions,
) -> None:
    vocabulary = read_vocabulary(lexicon)
    if kind == "syllable" and not vocabulary.lexicon.syllables:
        raise InputError('the lexicon marks no syllables; take "syllable" out of search.units')
    cuts = cut_words(vocabulary, kind, size)
    inventory = inventory_of(vocabulary.phones, cuts)
    model = kneser_ney.train(piece_sentences(sentences, cuts), order, inventory.ids)
    graph = compile_graph(inventory, model, read_gmm(gmm).tree, options.pause_probability)
    write_subwords(job.folder / "subwords" / kind, inventory, graph, options)
    write_record(job.folder / "subwords" / kind / NGRAMS_FILE, NgramArrays.of(model, inventory.ids))


def classes(job: Job, lexicon: Output, transcripts: Output, gmm: Output) -> None:
    phones = read_vocabulary(lexicon).phones
    counts = np.zeros((read_gmm(gmm).tree.pdf_count, len(phones)))
    for path in shard_files(gmm):
        aligned, graphs = read_record(path, Alignment), read_record(transcripts / path.name, TranscriptGraphs)
        frames = aligned.path != UNALIGNED
        np.add.at(counts, (aligned.pdfs[frames], graphs.contexts[aligned.path[frames], CENTRE]), 1)
    write_record(job.folder / "classes.safetensors", PhoneClasses.from_counts(counts, phones))


def network(
    job: Job, lexicon: Output, features: Output, transcripts: Output, gmm: Output, classed: Output, steps: int
) -> None:
    """Train the matcher on the unadapted GMM, which errs on training speech more than other models do."""
    from kws.nnet.device import choose_device
    from kws.tuning.matcher import train_matcher
    from kws.tuning.spoken_terms import MatcherUtterance, SpokenTerms, aligned_words

    model, own = read_gmm(gmm), read_record(classed / "classes.safetensors", PhoneClasses)
    paths, utterances = shard_files(gmm), []
    for path in paths[:: -(-len(paths) // _MATCHER_SHARDS)]:
        aligned, graphs = read_record(path, Alignment), read_record(transcripts / path.name, TranscriptGraphs)
        shard = read_record(features / path.name, FeatureShard)
        for rows in shard.utterance_frames():
            if words := aligned_words(graphs, aligned.path[rows]):
                utterances.append(
                    MatcherUtterance(
                        as_costs(own.posteriors(model.first_scores(shard.features[rows])).T), words
                    )
                )
    phones, device = read_vocabulary(lexicon).phones, choose_device(job.device)
    matcher = train_matcher(SpokenTerms(utterances), phones, own.of_phone, steps, device, job.progress)
    write_arrays(job.folder / MATCHER_FILE, matcher.arrays)

"""Stages that improve on the transcripts' n-gram model. They tune on held-out training transcripts."""

from collections.abc import Sequence

from babel_recipes.runner import Job, Output
from babel_recipes.stages.language import read_lm, read_vocabulary, write_lm
from babel_recipes.stages.outside import read_sentences
from kws.io.store import read_json, write_json
from lm import kneser_ney
from lm.held_out import split_text
from lm.interpolate import interpolate, tune_weights
from lm.ngram import NgramModel, Sentences
from lm.prune import prune
from lm.recurrent_options import RecurrentOptions

_ADDED_NGRAMS = 300_000  # that other text may add to the transcripts', unless the user sets a bound


def text_lm(job: Job, lexicon: Output, text: Output, order: int) -> None:
    _write_model_of(job, read_sentences(text), lexicon, order)


def recurrent(job: Job, sentences: Sentences, options: RecurrentOptions) -> None:
    from kws.nnet.device import choose_device
    from kws.recogniser.rescorer import write_recurrent
    from lm.recurrent_training import train_recurrent

    model = train_recurrent(*split_text(sentences), options, choose_device(job.device), job.progress)
    write_recurrent(job.folder, model)


def generated_lm(
    job: Job, network: Output, lexicon: Output, sentences: Sentences, count: int, order: int, seed: int
) -> None:
    from kws.nnet.device import choose_device
    from kws.recogniser.rescorer import read_recurrent

    model, (learnt, _) = read_recurrent(network.folder).to(choose_device(job.device)), split_text(sentences)
    rare = [word for sentence in learnt for word in sentence if not model.ids.get(word)]
    _write_model_of(job, model.generate(count, rare, max(map(len, learnt)), seed), lexicon, order)


def weights(job: Job, own: Output, sentences: Sentences, others: Sequence[Output]) -> None:
    """Tune the interpolation weights of the transcripts' model `own`, and then of the `others`."""
    models, held_out = _without_held_out(own, sentences, others)
    write_json(job.folder / "weights.json", tune_weights(models, held_out))


def read_weights(stage: Output) -> list[float]:
    return list(read_json(stage / "weights.json"))


def interpolated_lm(
    job: Job, parts: Sequence[Output], shares: Sequence[float], threshold: float, bound: int | None
) -> None:
    """Interpolate n-gram models and prune the result. The transcripts' model is the first part."""
    models = [read_lm(part) for part in parts]
    model = interpolate(models, shares) if len(models) > 1 else models[0]
    pruned = prune(model, threshold, bound or models[0].size + len(model.words) + _ADDED_NGRAMS)
    write_lm(job, pruned)
    write_json(job.folder / "pruning.json", {"before": model.size, "after": pruned.size})


def rescorer(
    job: Job,
    network: Output,
    sentences: Sentences,
    parts: Sequence[Output],
    shares: Sequence[float],
    nbest: int,
) -> None:
    """Blend the recurrent model with the n-gram `parts`, which are interpolated by their `shares`."""
    from kws.recogniser.rescorer import read_recurrent, write_rescorer
    from lm.blend import Blend

    models, held_out = _without_held_out(parts[0], sentences, parts[1:])
    blend = Blend.tuned(interpolate(models, shares), read_recurrent(network.folder), held_out)
    write_rescorer(job.folder, blend, nbest)


def _write_model_of(job: Job, sentences: Sentences, lexicon: Output, order: int) -> None:
    words = {word for sentence in sentences for word in sentence} & read_vocabulary(lexicon).ids.keys()
    write_lm(job, kneser_ney.train(sentences, order, words))


def _without_held_out(
    own: Output, sentences: Sentences, others: Sequence[Output]
) -> tuple[list[NgramModel], Sentences]:
    """Give the models, the first trained again without the held-out text, and that text."""
    model, (rest, held_out) = read_lm(own), split_text(sentences)
    # A word that only the held-out text has must be as unknown as a new word in new speech.
    unseen = {word for s in held_out for word in s} - {word for s in rest for word in s}
    first = kneser_ney.train(rest, model.order, set(model.words) - unseen)
    return [first, *map(read_lm, others)], held_out

"""Leaving out the training utterances whose transcripts do not fit their speech."""

import math
from dataclasses import replace
from typing import Any

from babel_recipes.config.schema import AugmentSection, Config
from babel_recipes.data.loading import Data, Withheld
from babel_recipes.events import counted, note
from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import audit, package
from kws.base.errors import InputError
from kws.corpus.shards import utterances_of
from kws.decoder.decode import DecodeOptions
from kws.transcripts.alignment import as_spoken


def without_suspects(config: Config, data: Data, runner: Runner) -> Data:
    """Drop the training utterances above `audit.max_error`, as a GMM trained on them all judges it."""
    limit = config.audit.max_error
    if limit is None:
        return data
    first = GmmTraining(config.model_copy(update={"augment": AugmentSection()}), data, runner)

    def stage(name: str, *args: Any, **kwargs: Any) -> Output:
        return runner.run(f"audit.{name}", *args, **kwargs)

    first.stage = stage
    shards = [utterances_of(shard) for shard in first.shards]
    texts = [[as_spoken(first.texts[u.id]) for u in shard] for shard in shards]
    # The audit has its own graph and beams, so no setting of decoding or of the language model reruns it.
    parts = [first.spoken_lexicon, first.pronouncer, first.sat]
    recogniser = stage(
        "recogniser", package.recogniser, parts, first.normalised, first.feature_options, DecodeOptions()
    )
    errors = audit.read_errors(stage("errors", audit.errors, recogniser, first.normalised, texts))
    audited = zip((u for shard in shards for u in shard), errors, strict=True)
    suspects = {u: error for u, error in audited if error > limit}
    if len(suspects) == len(errors):
        raise InputError(
            f"has no utterance within audit.max_error = {limit:g}; raise it, or check the transcripts",
            config.corpus.train,
        )
    note(
        f"The audit leaves out {len(suspects):,} of {counted(len(errors), 'utterance')} "
        f"({sum(u.seconds for u in suspects) / 60:.1f} minutes)."
    )
    kept = tuple(u for u in data.train.utterances if u not in suspects)
    skipped = (
        Withheld.utterance(u, _reason(suspects[u], limit)) for u in data.train.utterances if u in suspects
    )
    return replace(data, train=replace(data.train, utterances=kept, skipped=(*data.train.skipped, *skipped)))


def _reason(error: float, limit: float) -> str:
    if math.isinf(error):
        return "is too short for its words"
    return f"has an oracle error of {error:.1f}%, above audit.max_error = {limit:g}"

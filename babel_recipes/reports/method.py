"""A paragraph that says how a system was made and tested, in the words of a paper."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from babel_recipes.data.loading import lexicon_files
from babel_recipes.events import counted
from babel_recipes.recipes.gmm import GmmTraining
from kws.corpus.corpus import Corpus, Unnamed
from kws.corpus.shards import utterances_of
from kws.system.provenance import Provenance

_MODELS = {
    "gmm": "a speaker-adapted triphone GMM-HMM",
    "tandem": "a GMM-HMM on bottleneck features",
    "dnn": "a hybrid neural network-HMM",
    "joint": "a joint decoder of tandem and hybrid models",
    "encoder-tandem": "a GMM-HMM on bottleneck features of the encoder",
    "encoder-dnn": "a hybrid neural network-HMM on the encoder",
    "ctc": "a CTC network on the encoder, decoded with an open vocabulary",
    "transcript": "a hybrid model guided by the pretrained model's own transcript",
}
_METHODS = {
    "subwords": "subword lattices",
    "fuzzy": "approximate phone matching",
    "proxies": "proxy words",
    "phones": "phone posteriors",
    "network": "a search network",
}


def method_paragraph(
    about: Provenance, training: GmmTraining, named: Corpus, results: Mapping[str, Any]
) -> str:
    """`named` is the training set with its speakers as the corpus names them."""
    used = Corpus(tuple(u for u in training.utterances if u.id in training.texts))
    unnamed = any(isinstance(u.speaker, Unnamed) for u in named.utterances)
    speakers = "" if unnamed else f" by {counted(len(named.speakers), 'speaker')}"
    opening = (
        f"A keyword search system for {about.language} was built with the {about.recipe} recipe of "
        f"{about.built_by}, from {amount(used.seconds)} of transcribed speech "
        f"({counted(len(used.utterances), 'utterance')}{speakers})."
    )
    return " ".join([opening, *_models(training, results), *_test(about, training, results)])


def amount(seconds: float) -> str:
    return f"{seconds / 60:.1f} minutes" if seconds < 3600 else f"{seconds / 3600:.2f} hours"


def _models(training: GmmTraining, results: Mapping[str, Any]) -> Iterator[str]:
    config, features = training.config, training.feature_options
    members = results["systems"]["final"]["tuning"]["search"]
    models = [_MODELS.get(each["model"], each["model"]) for each in members]
    yield (
        f"Speech was sampled at {features.sample_rate:,} Hz, aligned on {features.kind.upper()}"
        f"{' and pitch' * features.pitch} features, and recognised by {_listed(models)}"
        f"{', whose lattices were fused' * (len(models) > 1)}."
    )
    if encoder := results.get("encoder"):
        revision = f" (revision {encoder['revision'][:8]})" if encoder["revision"] else ""
        state = "fine-tuned" if config.encoder.fine_tune.layers else "frozen"
        layers = _listed(list(map(str, encoder["layers"])))
        yield f"The encoder was {encoder['model']}{revision}, {state}, and read at layers {layers}."
    if training.field_copies:
        yield "The models also learnt from copies of the speech in simulated rooms, noises and channels."
    if seconds := sum(u.seconds for shard in training.untranscribed_shards for u in utterances_of(shard)):
        yield f"The networks also learnt from {amount(seconds)} of untranscribed speech."
    guessed = ", and were predicted for words that it lacks" * config.lexicon.g2p
    yield f"Pronunciations came from {f'a dictionary{guessed}' if lexicon_files(config) else 'the spelling'}."
    source = f"a {config.lm.order}-gram of the training transcripts"
    lm = "a given n-gram model" if config.lm.arpa else source
    rescored = ", with rescoring by a recurrent network" * config.lm.rescore
    mixed = ", interpolated with outside text" * bool(config.lm.texts)
    yield f"The language model was {lm}{mixed}{rescored}."
    methods = [_METHODS.get(name, name) for name in config.search.methods]
    yield f"Search used {_listed(['word lattices', *methods])}."
    if changed := results["config"]["overrides"]:
        yield f"These settings overrode the config: {', '.join(changed)}."


def _test(about: Provenance, training: GmmTraining, results: Mapping[str, Any]) -> Iterator[str]:
    dev, final, scoring = about.tested_on, results["systems"]["final"], training.config.scoring
    assert dev is not None
    kind = "held-out" if dev.held_out else "separate"
    yield (
        f"The system was tested on {amount(dev.seconds)} of {kind} speech "
        f"({counted(dev.utterances, 'utterance')}, with their boundaries given), on which its weights and "
        f"decisions were also tuned. {dev.speakers_note}"
    )
    terms = "from a given list" if scoring.terms else "drawn from the test transcripts"
    yield (
        f"The word error rate was {final['wer']:.1f}% and the character error rate {final['cer']:.1f}%. "
        f"On {counted(final['terms'], 'term')} {terms}, with {counted(final['targets'], 'occurrence')} whose "
        f"times were {'given' if scoring.rttm else 'found by forced alignment'}, the actual term-weighted "
        f"value (ATWV, as NIST defines it) was {final['atwv']:z.3f}."
    )


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))

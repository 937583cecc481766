"""The order of a build's stages, and what each is given."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from babel_recipes.config import Config
from babel_recipes.data import Data, lexicon_files, load_lexicon
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import evaluate, features, gmm, language
from babel_recipes.terminal import note_items
from babel_recipes.texts import lm_sentences, usual_spellings, words_by_id
from kws.corpus.corpus import Skipped, Utterance
from kws.corpus.shards import plan_shards, utterances_of
from kws.errors import InputError
from kws.formats.store import read_json
from lexicon.normalise import TAG

STAGES = (
    *("lexicon", "lm", "features", "transcripts", "mono", "tri", "lda", "sat", "graph", "recogniser"),
    *("dev-features", "decode", "reference", "terms", "tune", "score", "system"),
)

_NARROW_SHARE = 0.1


class Recipe:
    """Each method runs some stages. `skipped` gathers what they leave out."""

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        self.config, self.data, self.stage = config, data, runner.run
        self.skipped = [*data.train.skipped, *data.dev.skipped]
        self.texts = words_by_id(data.train.utterances, config.tags.acoustic, config.text)
        self.dev_texts = words_by_id(data.dev.utterances, config.tags.scoring, config.text)
        if not self.texts or not self.dev_texts:
            problem = "has no words once the tags are filtered; check the transcripts and [tags]"
            raise InputError(
                problem, config.corpus.dev if self.texts and config.corpus.dev else config.corpus.train
            )
        self.shards = plan_shards([u for u in data.train.utterances if u.id in self.texts])
        self.dev_shards = plan_shards([u for u in data.dev.utterances if u.id in self.dev_texts])
        rate = config.features.sample_rate or _sample_rate(data.train.utterances + data.dev.utterances)
        self.feature_options = replace(config.features, sample_rate=rate)

    def run(self) -> tuple[Path, dict[str, Any]]:
        """The system's folder, and the results."""
        config = self.config
        lexicon, lm = self.language()
        train = self.stage(
            "features", features.features, features.without_text(self.shards), self.feature_options
        )
        model = self.gmm(lexicon, train)
        graph = self.stage("graph", language.graph, lexicon, lm, model, config.decode.pause_probability)
        recogniser = self.stage(
            "recogniser",
            evaluate.recogniser,
            train,
            self.feature_options,
            lexicon,
            model,
            graph,
            config.decode,
        )
        dev, terms = self.decode(recogniser, train)
        tuned = self.stage("tune", evaluate.tune, dev)
        scores = read_json(self.stage("score", evaluate.score, dev, tuned, terms) / "scores.json")
        spellings = usual_spellings(self.data.train.utterances, config.text)
        system = self.stage(
            "system", evaluate.system, recogniser, lm, tuned, config.text, config.tags, spellings
        )
        perplexity = language.read_lm(lm).perplexity(
            words_by_id(self.data.dev.utterances, config.tags.lm, config.text).values()
        )
        return system / "system", {
            "systems": {"gmm": scores, "final": scores},
            "lm": {
                "perplexity": perplexity.value,
                "words": perplexity.words,
                "unknown_words": perplexity.unknown,
            },
            "references": {"ecf": str(dev.ecf), "rttm": str(dev.rttm), "terms": str(terms)},
        }

    def language(self) -> tuple[Output, Output]:
        """The lexicon and the language model."""
        config, train = self.config, self.data.train.utterances
        if config.lm.arpa:
            sentences, model = (
                [],
                language.read_arpa(config.lm.arpa, config.text, config.corpus.encoding).model,
            )
            words = set(model.words)
        else:
            sentences = lm_sentences(config, train)
            words = {word for sentence in sentences for word in sentence}
        words.update(*words_by_id(train, config.tags.lm, config.text).values())
        entries, graphemic = load_lexicon(config, words, self.skipped.append), not lexicon_files(config)
        missing = sorted(word for word in words - entries.pronunciations.keys() if not TAG.fullmatch(word))
        note_items(
            "words with no pronunciation, which count as unknown speech and cannot be searched", missing
        )
        spoken = Counter(word for text in self.texts.values() for word in text)
        lexicon = self.stage(
            "lexicon", language.lexicon, entries, graphemic, spoken, config.lexicon.min_phone_count
        )
        if config.lm.arpa:
            return lexicon, self.stage(
                "lm", language.given_lm, config.lm.arpa, config.text, config.corpus.encoding
            )
        return lexicon, self.stage("lm", language.trained_lm, lexicon, sentences, config.lm.order)

    def gmm(self, lexicon: Output, train: Output) -> Output:
        texts = [[self.texts[u.id] for u in utterances_of(shard)] for shard in self.shards]
        graphs, options = self.stage("transcripts", gmm.transcripts, lexicon, texts), self.config.gmm
        model = self.stage(
            "mono", gmm.monophones, train, graphs, replace(options, states=None, gaussians=None, lda_dims=1)
        )
        model = self.stage(
            "tri", gmm.next_rung, "triphones", model, train, graphs, replace(options, lda_dims=1)
        )
        model = self.stage("lda", gmm.next_rung, "lda_mllt", model, train, graphs, options)
        model = self.stage("sat", gmm.next_rung, "speaker_adaptive", model, train, graphs, options)
        for shard, numbers in zip(self.shards, gmm.unaligned(model, train), strict=True):
            failed = (utterances_of(shard)[number] for number in numbers)
            self.skipped += (
                Skipped.utterance(utterance, "is too short for its words") for utterance in failed
            )
        return model

    def decode(self, recogniser: Output, train: Output) -> tuple[evaluate.Dev, Path]:
        """The decoded development set, and its term list."""
        config, shards = self.config, features.without_text(self.dev_shards)
        inputs = self.stage("dev-features", features.features, shards, self.feature_options, train)
        lattices = self.stage("decode", evaluate.decode, recogniser, inputs)
        ecf, rttm, terms = config.scoring.ecf, config.scoring.rttm, config.scoring.terms
        if not ecf or not rttm:
            utterances = self.data.dev.utterances
            whole = not set(self.data.dev.recordings) & set(self.data.train.recordings)
            made = self.stage(
                "reference",
                evaluate.reference,
                recogniser,
                utterances,
                whole,
                config.tags.scoring,
                config.text,
            )
            ecf, rttm = made / "dev.ecf.xml", made / "dev.rttm"
        if not terms:
            terms = self.stage("terms", evaluate.terms, recogniser, self.dev_texts) / "dev.kwlist.xml"
        dev = evaluate.Dev(
            recogniser,
            lattices,
            self.dev_shards,
            self.dev_texts,
            config.text,
            ecf,
            rttm,
            config.corpus.encoding,
        )
        return dev, terms


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """8 kHz where there is more than a little telephone speech, whose empty upper band would mislead."""
    narrow = sum(u.seconds for u in utterances if u.recording.sample_rate < 12000)
    return 8000 if narrow > _NARROW_SHARE * sum(u.seconds for u in utterances) else 16000

"""The order of the stages that make the lexicon and the language models. A property runs its stages once."""

from collections import Counter
from functools import cached_property

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import (
    MIN_DISTINCTIVE_WORDS,
    Data,
    lexicon_files,
    load_lexicon,
    unheard_sentences,
)
from babel_recipes.data.outside_text import Cleaner, describe
from babel_recipes.data.texts import lm_sentences, words_by_id
from babel_recipes.events import note, note_items
from babel_recipes.runner import Output, Runner
from babel_recipes.stages import language, mixing, outside
from babel_recipes.stages.pronouncer import pronouncer
from kws.base.errors import InputError
from kws.corpus.faults import unpronounced
from kws.io.store import read_json
from lexicon.normalise import TAG


class LanguageTraining:
    """Builds the lexicon and language models. `skipped` gathers what the stages leave out."""

    def __init__(self, config: Config, data: Data, runner: Runner) -> None:
        self.config, self.utterances, self.stage = config, data.train.utterances, runner.run
        self.data = data
        self.skipped = data.skipped
        self.texts = words_by_id(self.utterances, config.tags.acoustic, config.text)
        if not self.texts:
            raise InputError(
                "has no words once tags are filtered; check the transcripts", config.corpus.train
            )

    @cached_property
    def sentences(self) -> list[tuple[str, ...]]:
        """The language model's training sentences from the transcripts, without outside text."""
        return lm_sentences(self.config, self.utterances) + unheard_sentences(self.config, self.data)

    @cached_property
    def spoken_lexicon(self) -> Output:
        """The lexicon for acoustic training, which outside text does not change."""
        config = self.config
        if config.lm.arpa:
            words = set(language.read_arpa(config.lm.arpa, config.text, config.corpus.encoding).model.words)
        else:
            words = {word for sentence in self.sentences for word in sentence}
        words.update(*words_by_id(self.utterances, config.tags.lm, config.text).values())
        entries, graphemic = load_lexicon(config, words, self.skipped.append), not lexicon_files(config)
        missing = sorted(word for word in words - entries.pronunciations.keys() if not TAG.fullmatch(word))
        spoken = Counter(word for text in self.texts.values() for word in text)
        # A dictionary with no word of the text is the wrong one, which the next stage says.
        if missing and config.lexicon.g2p and not graphemic and spoken.keys() & entries.pronunciations.keys():
            entries = language.read_completed(self.stage("lexicon.g2p", language.completed, entries, missing))
            guessed = [word for word in missing if word in entries.pronunciations]
            note_items("words that the dictionary lacks, whose pronunciations were guessed", guessed)
            missing = [word for word in missing if word not in entries.pronunciations]
        note_items(
            "words with no pronunciation, which count as unknown speech and cannot be searched", missing
        )
        self.skipped += unpronounced(self.utterances, self.texts, entries) if missing else ()
        return self.stage(
            "lexicon", language.lexicon, entries, graphemic, spoken, config.lexicon.min_phone_count
        )

    @cached_property
    def pronouncer(self) -> Output:
        return self.stage("lexicon.pronouncer", pronouncer, self.spoken_lexicon)

    @cached_property
    def lexicon(self) -> Output:
        """The lexicon for decoding: the same phones, and the new words of outside text too."""
        spoken, pronouncing, texts = self.spoken_lexicon, self.pronouncer, self._outside_texts
        if not texts:
            return spoken
        most = self.config.lm.new_words
        extended = self.stage("lexicon.extended", outside.extended, spoken, pronouncing, texts, most)
        counts = read_json(extended / "new_words.json")
        note(f"new words in outside text: {counts['found']:,}, of which {counts['added']:,} join the lexicon")
        return extended

    @cached_property
    def lm(self) -> Output:
        options, parts = self.config.lm, list(self._lm_parts.values())
        if len(parts) == 1 and not options.prune and not options.max_ngrams:
            return parts[0]
        mixed = self.stage(
            "lm.mixed", mixing.interpolated_lm, parts, self._lm_shares, options.prune, options.max_ngrams
        )
        sizes = read_json(mixed / "pruning.json")
        note(f"n-grams kept: {sizes['after']:,} of {sizes['before']:,}")
        return mixed

    @cached_property
    def rescorer(self) -> Output | None:
        if not self.config.lm.rescore:
            return None
        parts, shares, nbest = list(self._lm_parts.values()), self._lm_shares, self.config.lm.nbest
        return self.stage(
            "lm.rescorer", mixing.rescorer, self._recurrent, self.sentences, parts, shares, nbest
        )

    @cached_property
    def _outside_texts(self) -> list[Output]:
        if self.config.lm.arpa:
            note_items("texts that are not used, as lm.arpa is the whole model", self.config.lm.texts)
        if self.config.lm.arpa or not self.config.lm.texts:
            return []
        known, texts = language.read_vocabulary(self.spoken_lexicon).words, []
        # A user's text may well hold all the transcripts. Short sentences recur by chance, and may stay.
        dev = words_by_id(self.data.dev.utterances, self.config.tags.lm, self.config.text).values()
        unseen = sorted(
            {sentence for sentence in dev if len(sentence) >= MIN_DISTINCTIVE_WORDS} - set(self.sentences)
        )
        for number, path in enumerate(self.config.lm.texts, 1):
            texts.append(
                self.stage(
                    f"lexicon.text{number}", outside.cleaned, path, Cleaner.of(self.config), known, unseen
                )
            )
            note(describe(path, read_json(texts[-1] / "summary.json")))
        return texts

    @cached_property
    def _recurrent(self) -> Output:
        return self.stage("lm.recurrent", mixing.recurrent, self.sentences, self.config.lm.recurrent)

    @cached_property
    def _lm_parts(self) -> dict[str, Output]:
        """The n-gram models to mix, each by a name for the user."""
        config, options, lexicon = self.config, self.config.lm, self.lexicon
        if options.arpa:
            return {
                "given": self.stage(
                    "lm", language.given_lm, options.arpa, config.text, config.corpus.encoding
                )
            }
        own = self.stage("lm", language.trained_lm, self.spoken_lexicon, self.sentences, options.order)
        parts = {"transcripts": own}
        for number, (path, text) in enumerate(zip(options.texts, self._outside_texts, strict=True), 1):
            parts[str(path)] = self.stage(f"lm.text{number}", mixing.text_lm, lexicon, text, options.order)
        if options.generate:
            settings = options.generated_words, options.order, options.recurrent.seed
            parts["generated text"] = self.stage(
                "lm.generated",
                mixing.generated_lm,
                self._recurrent,
                self.spoken_lexicon,
                self.sentences,
                *settings,
            )
        return parts

    @cached_property
    def _lm_shares(self) -> list[float]:
        own, *others = self._lm_parts.values()
        if not others:
            return [1.0]
        shares = mixing.read_weights(self.stage("lm.weights", mixing.weights, own, self.sentences, others))
        rows = (f"{share:.3f} {name}" for share, name in zip(shares, self._lm_parts, strict=True))
        note("\n  ".join(["language model weights:", *rows]))
        return shares

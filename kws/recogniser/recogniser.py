"""One front end, lexicon and graph, with the acoustic models that share them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.acoustic.model import AcousticModel, SpeakerFeatures
from kws.acoustic.speech import SpeakerSpeech
from kws.adapt.adaptive import relabelled
from kws.adapt.options import adaptation_folder
from kws.corpus.shards import SpeakerUtterances
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.decoder.stepping import Decoder
from kws.encoder.conditioning import CONDITIONING_FILE, Conditioning
from kws.encoder.weights import DESCRIPTION, TRANSCRIPT_FILE, require_transformers
from kws.features.detection import DetectorInput
from kws.features.extract import FeatureOptions
from kws.features.front_end import FrontEnd
from kws.features.shard import raw_utterances
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.gmm.projection import project
from kws.gmm.vtln import VTLN_FILE, Warper
from kws.hmm.align import UNALIGNED, align, along, word_spans
from kws.hmm.transcripts import TranscriptGraphs, compile_transcripts
from kws.io.language_models import read_language_model
from kws.io.store import read_json, read_record, write_json
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.recogniser.detectors import load_detector
from kws.recogniser.models.kind import Reads, SpeechModel
from kws.recogniser.models.registry import model_kind
from kws.recogniser.phonetic import PhoneticDecoder, PhoneticEvidence
from kws.recogniser.pronouncing import PRONOUNCER_FILE, read_pronouncer
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Spellings, Vocabulary
from lm.ngram import NgramModel

if TYPE_CHECKING:
    from kws.recogniser.rescorer import Rescorer

CROSS_FILE = "cross-adaptation.json"  # names the model whose pass the others adapt on

_GUESSES = 2  # pronunciations of an unknown word, for the aligner to choose from


def write_settings(
    folder: Path, features: FeatureOptions, prior: np.ndarray, options: DecodeOptions, any_band: bool
) -> None:
    settings = {"features": asdict(features), "prior": prior.tolist(), "decode": asdict(options)}
    write_json(folder / "recogniser.json", settings | {"any_band": any_band})


class Recogniser:
    """A front end, lexicon, graph and models, whose files may be spread over several folders.

    Each file is read on first use, and torch is imported only if it is needed.
    """

    def __init__(self, *folders: Path) -> None:
        self._folders = folders
        self._settings = read_json(self.path("recogniser.json"))
        self._models: dict[str, AcousticModel] = {}
        self._adapted: dict[str, AcousticModel] = {}
        self._speech_models: dict[str, SpeechModel] = {}
        self.features = FeatureOptions(**self._settings["features"])
        self.options = DecodeOptions(**self._settings["decode"])
        self.any_band: bool = self._settings.get("any_band", False)  # it has learnt from telephone copies

    @cached_property
    def front_end(self) -> FrontEnd:
        detector = load_detector(self.features, *self._folders)
        vtln = self.path(VTLN_FILE)
        warp = Warper(read_record(vtln, Mixtures), self.features).warp if vtln.exists() else None
        return FrontEnd(self.features, np.array(self._settings["prior"]), detector, warp)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary.from_json(read_json(self.path("lexicon.json")))

    @cached_property
    def pronouncer(self) -> Pronouncer:
        return read_pronouncer(self._folder_with(PRONOUNCER_FILE))

    @cached_property
    def gmm(self) -> Gmm:
        return read_record(self.path("gmm.safetensors"), Gmm)

    @cached_property
    def graph(self) -> Graph:
        return read_record(self.path("graph.safetensors"), Graph)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder(self.graph, self.gmm.tree.optional_pdfs())

    @cached_property
    def _cross(self) -> str | None:
        path = self.path(CROSS_FILE)
        return read_json(path)["model"] if path.exists() else None

    @cached_property
    def rescorer(self) -> "Rescorer | None":
        folder = self._folder_with("rescorer.json")
        if not (folder / "rescorer.json").exists():
            return None
        from kws.recogniser.rescorer import Rescorer

        return Rescorer(folder, self.language_model())

    def language_model(self) -> NgramModel:
        return read_language_model(self.path("lm.arpa"))

    def path(self, name: str) -> Path:
        """Give the file or folder of that name in the first of its folders that has one."""
        return self._folder_with(name) / name

    def speech_model(self, name: str) -> SpeechModel:
        """Give the model of any kind in `MODELS`."""
        if name not in self._speech_models:
            kind = model_kind(name)
            tied = Reads.FIRST_PASS in kind.reads
            self._speech_models[name] = TiedStateModel(self, name) if tied else kind.load(self, kind)
        return self._speech_models[name]

    def model(self, name: str) -> AcousticModel:
        """Give a model of the tied states, with any adaptation that it has."""
        if name not in self._adapted:
            model, folder = self.unadapted(name), self.path(adaptation_folder(name))
            if (family := model_kind(name).family) and folder.exists():
                from kws.adapt.stored import Adaptation

                model = Adaptation.read(folder).model(family, model, folder, self.label)
            self._adapted[name] = model
        return self._adapted[name]

    def unadapted(self, name: str) -> AcousticModel:
        """Give a model of the tied states that adapts by fMLLR alone."""
        if name not in self._models:
            kind = model_kind(name)
            self._models[name] = kind.load(self, kind)
        return self._models[name]

    def label(self, scores: np.ndarray) -> np.ndarray:
        """Give the pdfs of an utterance's best path, by a quick search."""
        return self.decoder.labels(scores, replace(self.options, first_step=1))

    def first_labels(self, features: np.ndarray) -> np.ndarray:
        """Give rough pdfs for an utterance, by the GMM before any adaptation."""
        return self.decoder.labels(self.gmm.first_scores(features, self.options.first_step), self.options)

    def possible_words(self) -> list[str]:
        """List the lexicon's words, less those that the language model lacks."""
        return [self.vocabulary.words[word] for word in np.unique(self.graph.skip_word).tolist() if word > 1]

    def speaker_features(
        self, utterances: SpeakerUtterances, raw: Sequence[np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """Give each utterance's normalised features, from its `raw` ones or else from its audio."""
        raw = list(raw_utterances(utterances, self.features)) if raw is None else raw
        speech = self.front_end.detector.speech(DetectorInput.of(utterances, raw))
        return self.front_end.normalised_speaker(raw, speech)

    def speech(
        self, features: Sequence[np.ndarray], samples: Callable[[], Sequence[np.ndarray]], reads: Reads
    ) -> SpeakerSpeech:
        """Make one speaker's speech ready for models that together read `reads`."""
        encoded = cache(lambda: self.encode(samples(), Reads.TRANSCRIPT in reads))
        return SpeakerSpeech(features, samples, cache(lambda: self.first_pass(features)), encoded)

    def first_pass(self, utterances: Sequence[np.ndarray]) -> SpeakerFeatures:
        """Label one speaker's normalised features by a quick first pass, for the models to adapt on."""
        speaker = SpeakerFeatures(utterances, np.concatenate(list(map(self.first_labels, utterances))))
        return relabelled(speaker, self.unadapted(self._cross), self.label) if self._cross else speaker

    @property
    def can_transcribe(self) -> bool:
        """Whether its pretrained model gives a transcript of its own."""
        return (self.path(TRANSCRIPT_FILE)).exists()

    def encode(self, utterances: Sequence[np.ndarray], transcribe: bool) -> Encoded:
        """Run the pretrained encoder on the samples of one speaker's utterances."""
        require_transformers()
        from kws.encoder.front_end import encode_with

        transcript = self._folder_with(TRANSCRIPT_FILE) if transcribe else None
        return encode_with(self._folder_with(DESCRIPTION), self.conditioning.apply(utterances), transcript)

    @property
    def conditioning(self) -> Conditioning:
        path = self.path(CONDITIONING_FILE)
        return Conditioning(**read_json(path)) if path.exists() else Conditioning()

    def lattice(self, scores: np.ndarray, model: str) -> Lattice:
        """Decode one utterance from the scores that `model` gave its tied states."""
        lattice = self.decoder.lattice(scores, replace(self.options, step=self.step_of(model)))
        if self.rescorer is None:
            return lattice
        return self.rescorer.rescored(lattice, self.vocabulary.words, LatticeWeights(self.options.lm_weight))

    def align(
        self, utterances: Sequence[np.ndarray], texts: Sequence[Sequence[str]]
    ) -> list[np.ndarray | None]:
        """Align one speaker's words: each utterance's `word_spans`, or None if they do not fit.

        The GMM aligns: networks see far ahead, and so place boundaries less exactly.
        """
        graphs, paths = self.paths(utterances, texts)
        return [word_spans(graphs, path) if len(path) and path[0] != UNALIGNED else None for path in paths]

    def paths(
        self, utterances: Sequence[np.ndarray], texts: Sequence[Sequence[str]]
    ) -> tuple[TranscriptGraphs, list[np.ndarray]]:
        """Align as `align` does, but give the transcripts' graphs and each utterance's states in them."""
        graphs = compile_transcripts([list(map(self.spell, words)) for words in texts])
        scores = self.gmm.scores(self.roughly_aligned(utterances, graphs))
        return graphs, best_paths(graphs, self.gmm.tree.pdfs(graphs.contexts), scores)

    def roughly_aligned(self, utterances: Sequence[np.ndarray], graphs: TranscriptGraphs) -> SpeakerFeatures:
        """Label one speaker's features as `first_pass` does, but along their transcripts."""
        gmm, paths = self.gmm, []
        pdfs = gmm.tree.pdfs(graphs.contexts)
        for number, features in enumerate(utterances):
            own, column = np.unique(pdfs[graphs.states(number)], return_inverse=True)
            scores = gmm.unadapted.log_likelihoods(project(features, gmm.projection), own)
            paths.append(align(graphs, number, scores, column))
        return SpeakerFeatures(utterances, along(pdfs, np.concatenate(paths)))

    def spell(self, word: str) -> Spellings:
        """Give a word's pronunciations as phone ids, guessing them if the lexicon lacks it."""
        guesses = [] if word in self.vocabulary.ids else self.pronouncer.pronounce(word, _GUESSES)
        return (
            tuple(self.vocabulary.phones.encode(units) for units, _ in guesses)
            or self.vocabulary.spell([word])[0]
        )

    def step_of(self, model: str) -> int:
        """Give the frames that the decoder takes at a time: at least those that `model` was trained for."""
        return max(getattr(self.model(model), "step", 1), self.options.step)

    def _folder_with(self, name: str) -> Path:
        return next((folder for folder in self._folders if (folder / name).exists()), self._folders[0])


@dataclass(frozen=True)
class TiedStateModel:
    """An `AcousticModel` as a `SpeechModel`: the GMM's first pass goes before it, and the graph after."""

    recogniser: Recogniser
    name: str
    units: str = "tied states"

    def scores(self, speech: SpeakerSpeech) -> Iterator[np.ndarray]:
        """Score the frames that `lattice` reads, and hold those scores for the frames between."""
        encoded = speech.encoded() if model_kind(self.name).reads_encoder else None
        speaker = speech.first_pass()._replace(encoded=encoded, step=self.recogniser.step_of(self.name))
        return self.recogniser.model(self.name).scores(speaker)

    def lattice(self, scores: np.ndarray) -> Lattice:
        return self.recogniser.lattice(scores, self.name)

    def evidence(self, scores: np.ndarray, phonetic: PhoneticDecoder) -> PhoneticEvidence:
        return phonetic.decode(scores)


def best_paths(
    graphs: TranscriptGraphs, state_pdfs: np.ndarray, scores: Iterator[np.ndarray], first_utterance: int = 0
) -> list[np.ndarray]:
    """Align consecutive utterances of `graphs`, given each one's scores for all pdfs."""
    numbered = enumerate(scores, first_utterance)
    return [align(graphs, n, matrix, state_pdfs[graphs.states(n)]) for n, matrix in numbered]

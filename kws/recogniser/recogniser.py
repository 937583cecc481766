"""One front end, lexicon and graph, with the acoustic models that share them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.acoustic.model import AcousticModel, Joint, SpeakerFeatures
from kws.adapt.adaptive import relabelled
from kws.adapt.options import adaptation_folder
from kws.corpus.shards import SpeakerUtterances
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.decoder.stepping import Decoder
from kws.encoder.guided import Guided
from kws.encoder.weights import DESCRIPTION, MODELS_FOLDER, TRANSCRIPT_FILE, require_transformers
from kws.features.extract import FeatureOptions
from kws.features.front_end import Detector, FrontEnd, SimpleDetector
from kws.features.shard import raw_utterances
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.gmm.projection import project
from kws.gmm.refined import refined, refinement_file
from kws.gmm.vtln import VTLN_FILE, Warper
from kws.hmm.align import UNALIGNED, align, along, word_spans
from kws.hmm.transcripts import TranscriptGraphs, compile_transcripts
from kws.io.store import read_json, read_record, write_json
from kws.lattice.lattice import Lattice, LatticeWeights
from kws.recogniser.pronouncing import PRONOUNCER_FILE, read_pronouncer
from lexicon.pronouncer import Pronouncer
from lexicon.vocabulary import Spellings, Vocabulary

if TYPE_CHECKING:
    from kws.recogniser.rescorer import Rescorer

ENCODER_MODELS = frozenset({"encoder-tandem", "encoder-dnn", "transcript"})
CROSS_FILE = "cross-adaptation.json"  # names the model whose pass the others adapt on

_MADE_OF = {"joint": ("tandem", "dnn"), "transcript": ("encoder-dnn",)}
_GUESSES = 2  # pronunciations of an unknown word, for the aligner to choose from
_SPELT = 20_000  # words whose pronunciations are remembered


def trained_parts(models: Iterable[str]) -> list[str]:
    """The models, with those in their place that "joint" and "transcript" are made of."""
    return list(dict.fromkeys(part for model in models for part in _MADE_OF.get(model, [model])))


def write_settings(folder: Path, features: FeatureOptions, prior: np.ndarray, options: DecodeOptions) -> None:
    settings = {"features": asdict(features), "prior": prior.tolist(), "decode": asdict(options)}
    write_json(folder / "recogniser.json", settings)


def load_detector(folder: Path, options: FeatureOptions) -> Detector:
    """The network in `folder`, if there is one."""
    if not (folder / "vad.json").exists():
        return SimpleDetector(options)
    from kws.nnet.network import Network
    from kws.nnet.vad import SpeechDetector

    return SpeechDetector(Network.load(folder / "vad"))


class Recogniser:
    """Its files may be spread over several folders. Each is read on first use, and torch only if needed."""

    def __init__(self, *folders: Path) -> None:
        self._folders = folders
        self._settings = read_json(self._holding("recogniser.json") / "recogniser.json")
        self._models: dict[str, AcousticModel] = {}
        self._adapted: dict[str, AcousticModel] = {}
        self.features = FeatureOptions(**self._settings["features"])
        self.options = DecodeOptions(**self._settings["decode"])

    @cached_property
    def front_end(self) -> FrontEnd:
        detector = load_detector(self._holding("vad.json"), self.features)
        vtln = self._holding(VTLN_FILE) / VTLN_FILE
        warp = Warper(read_record(vtln, Mixtures), self.features).warp if vtln.exists() else None
        return FrontEnd(self.features, np.array(self._settings["prior"]), detector, warp)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary.from_json(read_json(self._holding("lexicon.json") / "lexicon.json"))

    @cached_property
    def pronouncer(self) -> Pronouncer:
        return read_pronouncer(self._holding(PRONOUNCER_FILE))

    @cached_property
    def gmm(self) -> Gmm:
        return read_record(self._holding("gmm.safetensors") / "gmm.safetensors", Gmm)

    @cached_property
    def graph(self) -> Graph:
        return read_record(self._holding("graph.safetensors") / "graph.safetensors", Graph)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder(self.graph, self.gmm.tree.optional_pdfs())

    @cached_property
    def _cross(self) -> str | None:
        path = self._holding(CROSS_FILE) / CROSS_FILE
        return read_json(path)["model"] if path.exists() else None

    @cached_property
    def rescorer(self) -> "Rescorer | None":
        folder = self._holding("rescorer.json")
        if not (folder / "rescorer.json").exists():
            return None
        from kws.recogniser.rescorer import Rescorer

        return Rescorer(folder, self._holding("lm.arpa") / "lm.arpa")

    def model(self, name: str) -> AcousticModel:
        """One of "gmm", "tandem", "dnn", "joint" and `ENCODER_MODELS`, with any adaptation that it has."""
        if name not in self._adapted:
            self._adapted[name], below = self.unadapted(name), adaptation_folder(name)
            if (folder := self._holding(below) / below).exists():
                from kws.adapt.stored import Adaptation

                self._adapted[name] = Adaptation.read(folder).model(
                    name, self.unadapted(name), folder, self.label
                )
        return self._adapted[name]

    def unadapted(self, name: str) -> AcousticModel:
        """But for fMLLR."""
        if name not in self._models:
            self._models[name] = self._load_model(name)
        return self._models[name]

    def label(self, scores: np.ndarray) -> np.ndarray:
        """The pdfs of an utterance's best path, by a quick search."""
        return self.decoder.labels(scores, replace(self.options, first_step=1))

    def first_labels(self, features: np.ndarray) -> np.ndarray:
        """Rougher ones, by the GMM before any adaptation."""
        return self.decoder.labels(self.gmm.first_scores(features, self.options.first_step), self.options)

    def possible_words(self) -> list[str]:
        """The lexicon's words, less those that the language model lacks."""
        return [self.vocabulary.words[word] for word in np.unique(self.graph.skip_word).tolist() if word > 1]

    def turn_features(self, turn: SpeakerUtterances) -> list[np.ndarray]:
        """Each utterance's normalised features, from its audio."""
        return self.front_end.normalised_turn(list(raw_utterances(turn, self.features)))

    def listen(self, utterances: Sequence[np.ndarray]) -> SpeakerFeatures:
        """Label one speaker's normalised features by a quick first pass, for the models to adapt on."""
        speaker = SpeakerFeatures(utterances, np.concatenate(list(map(self.first_labels, utterances))))
        return relabelled(speaker, self.unadapted(self._cross), self.label) if self._cross else speaker

    @property
    def can_transcribe(self) -> bool:
        """Whether it has the model "transcript"."""
        return (self._holding(TRANSCRIPT_FILE) / TRANSCRIPT_FILE).exists()

    def encode(self, utterances: Sequence[np.ndarray], transcribe: bool) -> Encoded:
        """One speaker's samples, as `Encoder.encode` takes them, for the `ENCODER_MODELS`."""
        require_transformers()
        from kws.encoder.front_end import load_encoder

        transcript = self._holding(TRANSCRIPT_FILE) if transcribe else None
        return load_encoder(self._holding(DESCRIPTION), transcript).encode(utterances)

    def scores(self, speaker: SpeakerFeatures, model: str) -> Iterator[np.ndarray]:
        """Computed only at the frames that `lattice` reads, and held for the others."""
        return self.model(model).scores(speaker._replace(step=self._step(model)))

    def decode(self, speaker: SpeakerFeatures, model: str) -> Iterator[Lattice]:
        return (self.lattice(scores, model) for scores in self.scores(speaker, model))

    def lattice(self, scores: np.ndarray, model: str) -> Lattice:
        """From `model`'s scores."""
        lattice = self.decoder.lattice(scores, replace(self.options, step=self._step(model)))
        if self.rescorer is None:
            return lattice
        return self.rescorer.rescored(lattice, self.vocabulary.words, LatticeWeights(self.options.lm_weight))

    def align(
        self, utterances: Sequence[np.ndarray], texts: Sequence[Sequence[str]]
    ) -> list[np.ndarray | None]:
        """One speaker's features and words -> each utterance's `word_spans`, or None if they do not fit.

        The GMM aligns: networks see far ahead, and so place boundaries less exactly.
        """
        graphs, paths = self.paths(utterances, texts)
        return [word_spans(graphs, path) if len(path) and path[0] != UNALIGNED else None for path in paths]

    def paths(
        self, utterances: Sequence[np.ndarray], texts: Sequence[Sequence[str]]
    ) -> tuple[TranscriptGraphs, list[np.ndarray]]:
        """As `align`: the transcripts' graphs, and each utterance's states in them."""
        graphs = compile_transcripts([list(map(self.spell, words)) for words in texts])
        scores = self.gmm.scores(self.roughly_aligned(utterances, graphs))
        return graphs, best_paths(graphs, self.gmm.tree.pdfs(graphs.contexts), scores)

    def roughly_aligned(self, utterances: Sequence[np.ndarray], graphs: TranscriptGraphs) -> SpeakerFeatures:
        """As `listen`, given the transcripts."""
        gmm, paths = self.gmm, []
        pdfs = gmm.tree.pdfs(graphs.contexts)
        for number, features in enumerate(utterances):
            own, column = np.unique(pdfs[graphs.states(number)], return_inverse=True)
            scores = gmm.unadapted.log_likelihoods(project(features, gmm.projection), own)
            paths.append(align(graphs, number, scores, column))
        return SpeakerFeatures(utterances, along(pdfs, np.concatenate(paths)))

    def spell(self, word: str) -> Spellings:
        """An unknown word is pronounced by guess."""
        guesses = [] if word in self.vocabulary.ids else self.pronouncer.pronounce(word, _GUESSES)
        return (
            tuple(self.vocabulary.phones.encode(units) for units, _ in guesses)
            or self.vocabulary.spell([word])[0]
        )

    def _step(self, model: str) -> int:
        """One that was trained for a `step` is always decoded in it."""
        return max(getattr(self.model(model), "step", 1), self.options.step)

    def _holding(self, name: str) -> Path:
        return next((folder for folder in self._folders if (folder / name).exists()), self._folders[0])

    def _load_model(self, name: str) -> AcousticModel:
        if name == "gmm":
            return refined(self.gmm, self._holding(refinement_file(name)) / refinement_file(name))
        if name == "joint":
            return Joint(self.model("tandem"), self.model("dnn"), self.options.joint_tandem_share)
        if name == "transcript":
            return Guided(self.model("encoder-dnn"), self.gmm.tree, lru_cache(_SPELT)(self.spell))
        from kws.nnet.hybrid import Hybrid
        from kws.nnet.tandem import Tandem

        below = MODELS_FOLDER if name in ENCODER_MODELS else "."
        if name.endswith("tandem"):
            return Tandem.load(self._holding(f"{below}/tandem.safetensors") / below)
        return Hybrid.load(self._holding(f"{below}/dnn.json") / below, self.gmm)


def best_paths(
    graphs: TranscriptGraphs, state_pdfs: np.ndarray, scores: Iterator[np.ndarray], first_utterance: int = 0
) -> list[np.ndarray]:
    """Align consecutive utterances of `graphs`, given each one's scores for all pdfs."""
    numbered = enumerate(scores, first_utterance)
    return [align(graphs, n, matrix, state_pdfs[graphs.states(n)]) for n, matrix in numbered]

"""One front end, acoustic model and graph: what turns a speaker's audio into lattices."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from kws.corpus.blocks import Block
from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import Graph
from kws.features.extract import FeatureOptions, raw_features
from kws.features.normalise import normalise
from kws.features.speech import find_segments, speech_frames
from kws.formats.audio import read_audio
from kws.formats.store import read_json, read_record, write_json, write_record
from kws.gmm.model import Gmm
from kws.hmm.align import UNALIGNED, align, along, word_spans
from kws.hmm.transcripts import compile_transcripts
from kws.lattice.lattice import FRAME_SECONDS, Lattice
from lexicon.vocabulary import Vocabulary


@dataclass(frozen=True)
class Recogniser:
    features: FeatureOptions
    prior: np.ndarray  # for `normalise`
    vocabulary: Vocabulary
    gmm: Gmm
    graph: Graph
    options: DecodeOptions

    def save(self, folder: Path) -> None:
        settings = {
            "features": asdict(self.features),
            "prior": self.prior.tolist(),
            "decode": asdict(self.options),
        }
        write_json(folder / "recogniser.json", settings)
        write_json(folder / "lexicon.json", self.vocabulary.to_json())
        write_record(folder / "gmm.safetensors", self.gmm)
        write_record(folder / "graph.safetensors", self.graph)

    @classmethod
    def load(cls, folder: Path) -> "Recogniser":
        settings = read_json(folder / "recogniser.json")
        return cls(
            FeatureOptions(**settings["features"]),
            np.array(settings["prior"]),
            Vocabulary.from_json(read_json(folder / "lexicon.json")),
            read_record(folder / "gmm.safetensors", Gmm),
            read_record(folder / "graph.safetensors", Graph),
            DecodeOptions(**settings["decode"]),
        )

    def searchable_words(self) -> list[str]:
        """By word id, with "" for the words of the lexicon that the language model lacks."""
        possible = set(np.unique(self.graph.skip_word).tolist())
        return [word if n in possible or n < 2 else "" for n, word in enumerate(self.vocabulary.words)]

    def decode(self, utterances: Sequence[np.ndarray]) -> Iterator[Lattice]:
        """One speaker's normalised features -> a lattice for each utterance."""
        if utterances:
            adapted = self.gmm.scores(
                utterances, lambda _, scores: first_pass(self.graph, scores, self.options)
            )
            yield from (decode(self.graph, scores, self.options) for scores in adapted)

    def decode_block(self, block: Block) -> Iterator[tuple[int, Lattice]]:
        """Find the speech and decode it: each segment's first frame in the recording, and its lattice."""
        assert self.features.sample_rate is not None
        first, end = block.span()
        path, channel = block.recording.path, block.recording.channel
        samples = read_audio(
            path, self.features.sample_rate, channel, first * FRAME_SECONDS, end * FRAME_SECONDS
        )
        raw = raw_features(samples, self.features)
        features = normalise(raw, speech_frames(raw, self.features), self.features, self.prior)
        segments = find_segments(raw, self.features)
        lattices = self.decode([features[begin:stop] for begin, stop in segments])
        return zip((first + segments[:, 0]).tolist(), lattices, strict=True)

    def align(
        self, utterances: Sequence[np.ndarray], texts: Sequence[Sequence[str]]
    ) -> list[np.ndarray | None]:
        """One speaker's features and words -> each utterance's `word_spans`, or None if they do not fit."""
        graphs = compile_transcripts([self.vocabulary.spell(words) for words in texts])
        pdfs = self.gmm.tree.pdfs(graphs.contexts)

        def best_path(utterance: int, scores: np.ndarray) -> np.ndarray:
            return align(graphs, utterance, scores, pdfs[graphs.states(utterance)])

        adapted = self.gmm.scores(utterances, lambda n, scores: along(pdfs, best_path(n, scores)))
        paths = (best_path(n, scores) for n, scores in enumerate(adapted))
        return [word_spans(graphs, path) if len(path) and path[0] != UNALIGNED else None for path in paths]

"""Stages that decode the development set, tune on it and score it."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import read_prior, shard_files
from babel_recipes.stages.language import read_vocabulary
from babel_recipes.terminal import note_items
from kws.alignment import align_utterances
from kws.corpus.corpus import Utterance
from kws.corpus.shards import Shard, utterances_of
from kws.corpus.tags import TagFilter, TagFilters
from kws.decoder.decode import DecodeOptions
from kws.decoder.graph import Graph
from kws.features.extract import FeatureOptions
from kws.features.shard import FeatureShard
from kws.formats.nist import read_ecf, read_rttm, write_ecf, write_rttm
from kws.formats.store import read_json, read_record, write_json
from kws.formats.terms import read_terms, write_kwlist
from kws.gmm.model import Gmm
from kws.lattice.archive import write_lattices
from kws.recogniser import Recogniser
from kws.scoring.aligned import excerpts_of, lexemes_of
from kws.scoring.draw_terms import draw_terms
from kws.scoring.reference import Reference
from kws.search.tuning import DevLattices, tune_search, tune_transcription, tuning_reference
from kws.system import Tuning, save_system
from lexicon.normalise import Normaliser

Texts = Mapping[str, Sequence[str]]  # scoring words by utterance id

_TERMS = 400


def recogniser(
    job: Job,
    features: Output,
    feature_options: FeatureOptions,
    lexicon: Output,
    gmm: Output,
    graph: Output,
    options: DecodeOptions,
) -> None:
    model, network = (
        read_record(gmm / "gmm.safetensors", Gmm),
        read_record(graph / "graph.safetensors", Graph),
    )
    Recogniser(feature_options, read_prior(features), read_vocabulary(lexicon), model, network, options).save(
        job.folder
    )


def decode(job: Job, recogniser: Output, features: Output) -> None:
    job.workers.run(
        partial(_decode_shard, recogniser.folder, job.folder), shard_files(features), job.progress
    )


def reference(
    job: Job,
    recogniser: Output,
    utterances: Sequence[Utterance],
    whole: bool,
    tags: TagFilter,
    normaliser: Normaliser,
) -> None:
    """An ECF and a model-aligned RTTM. `whole`: the utterances are all the speech of their recordings."""
    aligned = align_utterances(recogniser.folder, utterances, tags, normaliser, job.workers, job.progress)
    note_items("development utterances that are missing from the reference", aligned.skipped)
    write_ecf(job.folder / "dev.ecf.xml", excerpts_of(utterances, whole))
    write_rttm(job.folder / "dev.rttm", lexemes_of(aligned, normaliser))


def terms(job: Job, lexicon: Output, texts: Texts) -> None:
    drawn = draw_terms(list(texts.values()), read_vocabulary(lexicon).ids, _TERMS)
    write_kwlist(job.folder / "dev.kwlist.xml", drawn)


def tune(job: Job, dev: "Dev") -> None:
    lattices, lm_weight = dev.load(), Recogniser.load(dev.recogniser.folder).options.lm_weight
    reference = tuning_reference(lattices, read_ecf(dev.ecf, dev.encoding), read_rttm(dev.rttm, dev.encoding))
    transcription = tune_transcription(lattices, lm_weight, job.workers)
    tuning = Tuning(transcription, *tune_search(lattices, reference, lm_weight, job.workers))
    write_json(job.folder / "tuning.json", asdict(tuning))


def score(job: Job, dev: "Dev", tuned: Output, terms: Path) -> None:
    lattices, tuning = dev.load(), Tuning.from_json(read_json(tuned / "tuning.json"))
    rates = lattices.error_rates(tuning.transcription)
    references = read_ecf(dev.ecf, dev.encoding), read_rttm(dev.rttm, dev.encoding)
    (scores,) = lattices.scores(
        tuning.search, Reference(*references, read_terms(terms, dev.encoding)), [tuning.decision]
    )
    figures = {"wer": rates.wer, "cer": rates.cer, "word_recall": rates.word_recall, **scores.as_dict()}
    write_json(job.folder / "scores.json", {**figures, "tuning": asdict(tuning)})


def system(
    job: Job,
    recogniser: Output,
    lm: Output,
    tuned: Output,
    normaliser: Normaliser,
    tags: TagFilters,
    spellings: Mapping[str, str],
) -> None:
    folder = job.folder / "system"
    shutil.copytree(recogniser.folder, folder, ignore=shutil.ignore_patterns("stage.json"))
    shutil.copyfile(lm / "lm.arpa", folder / "lm.arpa")
    written = [spellings.get(word, word) for word in read_vocabulary(recogniser).words]
    save_system(folder, normaliser, tags, Tuning.from_json(read_json(tuned / "tuning.json")), written)


@dataclass(frozen=True)
class Dev:
    """The decoded development set and its references."""

    recogniser: Output
    lattices: Output
    shards: Sequence[Shard]
    texts: Texts
    normaliser: Normaliser
    ecf: Path
    rttm: Path
    encoding: str | None

    def load(self) -> DevLattices:
        files = dict(zip(shard_files(self.lattices), map(utterances_of, self.shards), strict=True))
        return DevLattices(
            files, Recogniser.load(self.recogniser.folder).searchable_words(), self.normaliser, self.texts
        )


def _decode_shard(recogniser: Path, folder: Path, features: Path) -> None:
    decode = Recogniser.load(recogniser).decode
    turns = read_record(features, FeatureShard).turns()
    write_lattices(
        folder / features.name, [lattice for _, utterances in turns for lattice in decode(utterances)]
    )

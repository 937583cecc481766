"""Stages that make the lexicon, the language model and the decoding graph."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from babel_recipes.events import note_items
from babel_recipes.runner import Job, Output
from kws.base.errors import InputError, in_file
from kws.decoder.graph import Graph, compile_graph
from kws.gmm.model import Gmm
from kws.io.atomic import write_text
from kws.io.language_models import read_language_model
from kws.io.store import read_json, read_record, write_json, write_record
from kws.io.text import read_lines
from lexicon.g2p import complete
from lexicon.lexicon import Lexicon
from lexicon.normalise import Normaliser
from lexicon.rare import merge_rare
from lexicon.vocabulary import Vocabulary
from lm import kneser_ney
from lm.arpa import format_arpa, parse_arpa
from lm.ngram import NgramModel, Sentences
from lm.respell import Respelt, respell


def completed(job: Job, entries: Lexicon, missing: Sequence[str]) -> None:
    write_json(job.folder / "entries.json", complete(entries, missing).to_json())


def read_completed(stage: Output) -> Lexicon:
    return Lexicon.from_json(read_json(stage / "entries.json"))


def lexicon(
    job: Job, entries: Lexicon, graphemic: bool, spoken: Mapping[str, int], min_phone_count: int
) -> None:
    """Write the lexicon with rare phones merged. `spoken` counts the words of the acoustic text."""
    if not spoken.keys() & entries.pronunciations.keys():
        raise InputError("the lexicon has no word of the training text; `kws check` shows which are missing")
    merged, merges = merge_rare(entries, spoken, min_phone_count)
    write_json(job.folder / "lexicon.json", Vocabulary(merged, graphemic).to_json())
    write_json(job.folder / "merges.json", {str(old): str(new) for old, new in merges.items()})


def trained_lm(job: Job, lexicon: Output, sentences: Sentences, order: int) -> None:
    write_lm(job, kneser_ney.train(sentences, order, read_vocabulary(lexicon).ids))


def given_lm(job: Job, arpa: Path, normaliser: Normaliser, encoding: str | None) -> None:
    respelt = read_arpa(arpa, normaliser, encoding)
    note_items(f"{arpa}: words left out, as they are not one word once normalised", respelt.dropped)
    note_items(f"{arpa}: words that become one once normalised", list(map(" ".join, respelt.merged.values())))
    write_lm(job, respelt.model)


def graph(job: Job, lexicon: Output, lm: Output, gmm: Output, pause_probability: float) -> None:
    vocabulary, model = read_vocabulary(lexicon), read_lm(lm)
    if not set(vocabulary.words[2:]) & set(model.words):
        raise InputError("the language model and the lexicon have no word in common; check lm.arpa")
    tree = read_record(gmm / "gmm.safetensors", Gmm).tree
    write_record(job.folder / "graph.safetensors", compile_graph(vocabulary, model, tree, pause_probability))


def read_graph(stage: Output) -> Graph:
    return read_record(stage / "graph.safetensors", Graph)


def read_vocabulary(lexicon: Output) -> Vocabulary:
    return Vocabulary.from_json(read_json(lexicon / "lexicon.json"))


def read_arpa(arpa: Path, normaliser: Normaliser, encoding: str | None) -> Respelt:
    """Read the user's language model, with its words normalised as all others are."""
    with in_file(arpa):
        return respell(parse_arpa(read_lines(arpa, encoding)), normaliser.words)


def read_lm(lm: Output) -> NgramModel:
    return read_language_model(lm / "lm.arpa")


def write_lm(job: Job, model: NgramModel) -> None:
    write_text(job.folder / "lm.arpa", "\n".join([*format_arpa(model), ""]))

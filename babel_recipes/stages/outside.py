"""Stages that bring in outside text and its words."""

import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from babel_recipes.data.outside_text import Cleaner, summary
from babel_recipes.runner import Job, Output
from babel_recipes.stages.language import read_vocabulary
from kws.base.errors import InputError
from kws.io.atomic import write_text
from kws.io.store import write_json
from kws.io.text import read_lines
from kws.recogniser.pronouncing import read_pronouncer
from lexicon.lexicon import Lexicon
from lexicon.normalise import TAG
from lexicon.vocabulary import Vocabulary
from lm.ngram import Sentences


def cleaned(job: Job, path: Path, cleaner: Cleaner, known: Sequence[str], development: Sentences) -> None:
    text, unseen = cleaner.read(path, known), set(map(tuple, development))
    kept = [sentence for sentence in text.sentences if tuple(sentence) not in unseen]
    if not kept:
        raise InputError("holds only development sentences; take it out of lm.texts", path)
    write_sentences(job, kept)
    facts = summary(replace(text, sentences=kept)) | {"development_lines": len(text.sentences) - len(kept)}
    write_json(job.folder / "summary.json", facts)


def extended(job: Job, lexicon: Output, pronouncer: Output, texts: Sequence[Output], most: int) -> None:
    """Add the commonest new words. They bring no new phone, so the acoustic models still fit."""
    vocabulary, g2p = read_vocabulary(lexicon), read_pronouncer(pronouncer.folder)
    counts = Counter(word for text in texts for sentence in read_sentences(text) for word in sentence)
    new = [word for word, _ in counts.most_common() if word not in vocabulary.ids and not TAG.fullmatch(word)]
    entries = dict(vocabulary.lexicon.pronunciations)
    for done, word in enumerate(new[:most]):
        for units, _ in g2p.pronounce(word):
            entries[word] = (units,)
        job.progress(done, min(most, len(new)))
    larger = Vocabulary(Lexicon(entries, vocabulary.lexicon.syllables), vocabulary.graphemic)
    write_json(job.folder / "lexicon.json", larger.to_json())
    shutil.copyfile(lexicon / "merges.json", job.folder / "merges.json")
    added = len(larger.words) - len(vocabulary.words)
    write_json(job.folder / "new_words.json", {"found": len(new), "added": added})


def write_sentences(job: Job, sentences: Iterable[Sequence[str]]) -> None:
    write_text(job.folder / "text.txt", "".join(" ".join(sentence) + "\n" for sentence in sentences))


def read_sentences(text: Output) -> Sentences:
    return [line.split(" ") for line in read_lines(text / "text.txt")]

"""The synthetic corpus, written as a Babel language pack with NIST references for its development set."""

from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import soundfile

from babel_recipes.cli.demo.call import SAMPLE_RATE, Call, record_call
from babel_recipes.cli.demo.espeak import Synthesiser, Voice
from babel_recipes.cli.demo.language import InventedWord, Language
from kws.base.errors import InputError
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.formats.terms import Term, TermList, write_kwlist
from kws.io.atomic import is_vacant, new_folder, write_text

_NOTICE_FILE = "SYNTHETIC"
_NOTICE = "Synthetic speech in an invented language, made by the kws demo.\n"

# eSpeak's voice variants. No development voice is heard in training.
_TRAINING_VOICES = (
    "m1 f1 m2 f2 m3 f3 m4 f5 m5 linda m7 steph Denis Annie Gene aunty Lee belinda Mario Michael"
)
_DEV_VOICES = "m6 f4 Hugo Andrea Diogo steph2 m8 anika"

_CALL_SECONDS = 43
_SCRIPTED_SECONDS = 5
_NAMED_SHARE = 0.12  # of development sentences
_TERMS_BY_LENGTH = {1: 60, 2: 20, 3: 5}


def synthesise_pack(folder: Path, seed: int = 0, size: float = 1.0) -> None:
    """Write the pack: about 15 minutes of training and 6 of development audio, times `size`.

    `folder` must be new, empty, or an earlier synthetic pack, which is replaced.
    """
    if size <= 0:
        raise ValueError(f"size must be above 0, not {size}")
    ours = (folder / _NOTICE_FILE).is_file()
    if not ours and not is_vacant(folder):
        raise InputError("already holds something else; choose a new or empty folder", folder)

    rng = np.random.default_rng(seed)
    language = Language(rng)
    sessions = count(10001)
    scale = size**0.5  # a smaller pack has both fewer and shorter calls

    with Synthesiser() as synthesiser, new_folder(folder) as draft:

        def record(part: str, variants: Sequence[str], names: Sequence[InventedWord] = ()) -> dict[str, Call]:
            scripted = part.startswith("scripted")
            seconds = _SCRIPTED_SECONDS if scripted else _CALL_SECONDS * scale
            sentences, calls = _sentences(language, names, rng), {}
            for i in range(max(2, round(len(variants) * scale))):
                voice = Voice(
                    variants[i % len(variants)], int(rng.integers(135, 180)), int(rng.integers(35, 66))
                )
                side = "C1_scripted" if scripted else ("inLine", "outLine")[i % 2]
                name = f"BABEL_OP2_999_{next(sessions)}_20140305_101500_{side}"
                calls[name] = record_call(synthesiser, voice, sentences, seconds, scripted, rng)
                _write_call(draft / part, name, calls[name], wav=i % 4 == 1)
            return calls

        training = record("conversational/training", _TRAINING_VOICES.split())
        training |= record("scripted/training", _TRAINING_VOICES.split()[:6])
        dev = record("conversational/dev", _DEV_VOICES.split(), language.words["name"])

        lexicon = {
            token.text: token.word.pronunciation
            for call in training.values()
            for _, _, token in call.tokens
            if token.kind in ("lex", "fp")
        }
        rows = "".join(f"{word}\t{lexicon[word]}\n" for word in sorted(lexicon))
        write_text(draft / "conversational/reference_materials/lexicon.txt", rows)
        _write_references(draft / "scoring", dev, _draw_terms(dev, set(lexicon), rng))
        write_text(draft / _NOTICE_FILE, _NOTICE)


def _sentences(
    language: Language, names: Sequence[InventedWord], rng: np.random.Generator
) -> Iterator[list[InventedWord]]:
    """Yield endless sentences, of which the first and a few more begin with one of the names."""
    for i in count():
        named = names and (i == 0 or rng.random() < _NAMED_SHARE)
        yield ([names[int(rng.integers(len(names)))]] if named else []) + language.sentence(rng)


def _write_call(part: Path, name: str, call: Call, wav: bool) -> None:
    lines = "".join(f"[{start:.3f}]\n{text}\n" for start, text in call.lines)
    write_text(part / "transcription" / f"{name}.txt", f"{lines}[{call.seconds:.3f}]\n")
    audio = part / "audio" / f"{name}.{'wav' if wav else 'sph'}"
    audio.parent.mkdir(exist_ok=True)
    container, coding = ("WAV", "PCM_16") if wav else ("NIST", "ALAW")
    soundfile.write(audio, call.samples, SAMPLE_RATE, coding, format=container)


def _draw_terms(dev: dict[str, Call], vocabulary: set[str], rng: np.random.Generator) -> TermList:
    """Draw words and phrases spoken in the development set, and add every word that the lexicon lacks."""
    phrases: dict[int, set[tuple[str, ...]]] = {length: set() for length in _TERMS_BY_LENGTH}
    for call in dev.values():
        for length, found in phrases.items():
            for run in zip(*(call.tokens[i:] for i in range(length)), strict=False):
                fluent = all(run[i + 1][0] - run[i][1] < 0.1 for i in range(length - 1))
                if fluent and all(token.kind == "lex" for _, _, token in run):
                    found.add(tuple(token.text for _, _, token in run))

    chosen = {phrase for phrase in phrases[1] if phrase[0] not in vocabulary}
    for length, wanted in _TERMS_BY_LENGTH.items():
        candidates = sorted(phrases[length])
        chosen.update(candidates[i] for i in rng.permutation(len(candidates))[:wanted])
    terms = (
        Term(
            f"KW999-{number:05d}",
            " ".join(phrase),
            {"Vocabulary": "IV" if vocabulary.issuperset(phrase) else "OOV", "Words": str(len(phrase))},
        )
        for number, phrase in enumerate(sorted(chosen), 1)
    )
    return TermList(tuple(terms), language="demo")


def _write_references(folder: Path, dev: dict[str, Call], terms: TermList) -> None:
    excerpts = [Excerpt(name, 1, 0.0, call.seconds, "cts") for name, call in dev.items()]
    write_ecf(folder / "dev.ecf.xml", excerpts, terms.language)
    lexemes = (
        Lexeme(name, 1, start, end, token.text, token.kind, name)
        for name, call in dev.items()
        for start, end, token in call.tokens
    )
    write_rttm(folder / "dev.rttm", lexemes)
    write_kwlist(folder / "dev.kwlist.xml", terms, "dev.ecf.xml")

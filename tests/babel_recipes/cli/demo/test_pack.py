import re

import numpy as np
import pytest

from babel_recipes.cli.demo.pack import synthesise_pack
from kws.audio.files import audio_info, read_audio
from kws.base.errors import InputError
from kws.features.extract import FeatureOptions, raw_features
from kws.features.speech import find_segments, speech_frames
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import read_terms


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pack")
    synthesise_pack(folder, size=1 / 3)
    return folder


def transcript(path):
    lines = path.read_text().splitlines()
    return [float(line.strip("[]")) for line in lines[::2]], " ".join(lines[1::2]).split()


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def lexicon(pack):
    rows = (pack / "conversational/reference_materials/lexicon.txt").read_text().splitlines()
    return dict(row.split("\t") for row in rows)


def test_transcripts_span_their_audio(pack):
    files = list(pack.glob("*/*/audio/*"))
    assert {path.suffix for path in files} == {".sph", ".wav"}
    for path in files:
        assert re.fullmatch(r"BABEL_OP2_999_\d{5}_\d{8}_\d{6}_(inLine|outLine|C1_scripted)", path.stem)
        times, _ = transcript(path.parents[1] / "transcription" / f"{path.stem}.txt")
        assert (np.diff(times) > 0).all()
        info = audio_info(path)
        assert (times[0], times[-1], info.sample_rate) == (0, pytest.approx(info.seconds), 8000)


def test_the_lexicon_holds_exactly_the_training_words(pack):
    tokens = {token for path in pack.glob("*/training/transcription/*") for token in transcript(path)[1]}
    fragments = {token for token in tokens if token.endswith("-")}
    assert fragments
    assert tokens ^ lexicon(pack).keys() == {"<no-speech>", "<breath>", "(())"} | fragments
    assert {'"', "."} < set(" ".join(lexicon(pack).values()).split())


def test_references_agree_with_the_transcripts(pack):
    lexemes, spoken = read_rttm(pack / "scoring/dev.rttm"), ""
    for excerpt in read_ecf(pack / "scoring/dev.ecf.xml"):
        _, tokens = transcript(pack / "conversational/dev/transcription" / f"{excerpt.file}.txt")
        words = [lexeme.word for lexeme in lexemes if lexeme.file == excerpt.file]
        assert words == [token for token in tokens if token not in ("<no-speech>", "<breath>")]
        spoken += f" {' '.join(words)} \n"

    terms, known = read_terms(pack / "scoring/dev.kwlist.xml"), set(lexicon(pack))
    assert {term.attributes["Vocabulary"] for term in terms} == {"IV", "OOV"}
    for term in terms:
        assert f" {term.text} " in spoken
        assert (term.attributes["Vocabulary"] == "IV") == known.issuperset(term.text.split())


def test_word_times_are_where_the_speech_is(pack):
    options = FeatureOptions(sample_rate=8000)
    lexemes = read_rttm(pack / "scoring/dev.rttm")
    for path in pack.glob("conversational/dev/audio/*"):
        raw = raw_features(read_audio(path, 8000), options)
        spans = [(round(w.start * 100), round(w.end * 100)) for w in lexemes if w.file == path.stem]
        words = np.zeros(len(raw), bool)
        words[np.concatenate([np.arange(*span) for span in spans])] = True
        assert (speech_frames(raw, options) == words).mean() > 0.9
        segments = find_segments(raw, options)
        assert all(((segments[:, 0] <= start) & (end <= segments[:, 1])).any() for start, end in spans)


def test_a_seed_fixes_every_byte(tmp_path):
    results = []
    for seed in 1, 2, 1:
        synthesise_pack(tmp_path / "pack", seed, size=0.02)
        results.append(contents(tmp_path / "pack"))
    assert results[0] == results[2] != results[1]


def test_another_folder_is_never_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for place in tmp_path, tmp_path / "notes.txt":
        with pytest.raises(InputError, match="new or empty folder"):
            synthesise_pack(place)
    assert list(contents(tmp_path).values()) == [b"mine"]

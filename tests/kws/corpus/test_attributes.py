from dataclasses import replace
from pathlib import Path

import pytest

from kws.base.errors import InputError
from kws.corpus.attributes import grouped, read_attribute
from kws.corpus.corpus import Recording, Utterance

UTTERANCES = [
    Utterance(name, Recording(f"tape{n}", Path(f"tape{n}.wav"), 1, 8000, 9.0), 0, 1, name, "a")
    for n, name in enumerate(["Ann Lee", "bo", "cy"])
]
EXPECTED = {"Ann Lee": "Haut Plateau", "bo": "Côte"}


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("spk2dialect", "Ann%20Lee Haut Plateau\n\nbo\tCôte \ncy\nstranger x\n", "utf-8"),
        ("spk2dialect", "Ann%20Lee Haut Plateau\r\nbo Côte\r\n", "utf-16"),
        ("speakers.csv", "Speaker;Dialect\r\nAnn Lee;Haut Plateau\r\nbo;Côte\r\ncy;\r\n", "utf-8-sig"),
        ("speakers.tsv", "speaker\tdialect\nAnn Lee\tHaut Plateau\nbo\tCôte\n", "utf-16"),
        ("tapes.tsv", "file\tdialect\naudio/tape0.wav\tHaut Plateau\ntape1.wav\tCôte\n", "utf-8"),
        (
            "x.jsonl",
            '{"speaker": "Ann Lee", "dialect": "Haut Plateau"}\n{"speaker": "bo", "dialect": "Côte"}',
            "utf-8",
        ),
    ],
)
def test_every_form_gives_the_same_values(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    (tmp_path / "train.tsv").write_text("audio\tspeaker\ttext\ntape0.wav\tbo\ta\n")
    for corpus in (tmp_path, tmp_path / "train.tsv"):
        assert read_attribute(corpus, "dialect", UTTERANCES) == EXPECTED


def test_a_babel_pack_has_them_in_its_demographics(tmp_path):
    for part in ("training/transcription", "reference_materials"):
        (tmp_path / "conversational" / part).mkdir(parents=True)
    rows = "outputFn\tdialect\ntape0.sph\tHaut Plateau\ntape1.sph\tCôte\n"
    (tmp_path / "conversational/reference_materials/demographics.tsv").write_text(rows)
    assert read_attribute(tmp_path, "dialect", UTTERANCES) == EXPECTED


def test_faults_say_where_they_are_and_what_to_do(tmp_path):
    with pytest.raises(InputError, match="add a file spk2age"):
        read_attribute(tmp_path, "age", UTTERANCES)
    (tmp_path / "spk2age").write_text("bo 7\ncy 9\nbo 8\n")
    with pytest.raises(InputError, match=r"spk2age:3.*give each speaker one"):
        read_attribute(tmp_path, "age", UTTERANCES)


def test_many_numbers_become_ranges_but_few_numbers_and_words_stay():
    ages = dict(zip("abcdef", ["6", "30", "7,5", "9", "25", "41"], strict=True))
    assert grouped(ages, 2) == dict.fromkeys("acd", "6-9") | dict.fromkeys("bef", "25-41")
    assert grouped(ages, 6) == ages and grouped(ages | {"g": "adult"}, 2) == grouped(ages, 2) | {"g": "adult"}


def test_a_missing_value_is_none_and_voices_have_their_speakers(tmp_path):
    (tmp_path / "spk2age").write_text("bo 7\ncy NA\n")
    voices = [replace(UTTERANCES[1], speaker=f"bo-voice{n}") for n in (1, 2)]
    assert read_attribute(tmp_path, "age", [*voices, UTTERANCES[2]]) == {"bo-voice1": "7", "bo-voice2": "7"}


def test_each_source_of_a_corpus_gives_its_speakers(tmp_path):
    for speaker, dialect in EXPECTED.items():
        (tmp_path / speaker).mkdir()
        (tmp_path / speaker / "speakers.tsv").write_text(f"speaker\tdialect\n{speaker}\t{dialect}\n")
    assert read_attribute([tmp_path / speaker for speaker in EXPECTED], "dialect", UTTERANCES) == EXPECTED

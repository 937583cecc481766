import gzip

import numpy as np
import pytest
import soundfile

from benchmarks.donors import VOICES, asterisk_tables
from kws.base.errors import InputError
from kws.corpus.readers.table import read_table_corpus

SCRIPT = """; A heading: not a prompt

hello: "Olá",  disse: d'accord…
digits/1: one
digits/0: zero
digits/0: ten
beep: a simple beep
silence/1: (1 second of silence)
sorry: Sorry, [that] is wrong.
menu: Press 1.
pound: Press #.
blank:
lost: Nobody recorded this.
"""
RECORDED = "hello digits/1 digits/0 beep silence/1 sorry menu pound blank unlisted"


def install(share, encoding="utf-8", newline="\n"):
    for language, voice in VOICES.items():
        script = share / f"doc/asterisk-core-sounds-{language}/core-sounds-{language}.txt.gz"
        script.parent.mkdir(parents=True)
        script.write_bytes(gzip.compress(SCRIPT.replace("\n", newline).encode(encoding)))
        for name in RECORDED.split():
            audio = share / f"asterisk/sounds/{voice}/{name}.wav"
            audio.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(audio, np.zeros(800), 8000)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_only_prompts_spelt_out_in_full_are_kept_and_the_rest_counted(tmp_path, capsys, encoding, newline):
    install(tmp_path, encoding, newline)
    tables = asterisk_tables(tmp_path / "tables", tmp_path)
    assert list(tables) == list(VOICES)
    corpus = read_table_corpus(tables["fr"])
    assert [(u.recording.name, u.speaker, u.text) for u in corpus.utterances] == [
        ("1", "fr_CA_f_June", "one"),
        ("hello", "fr_CA_f_June", '"Olá", disse: d\'accord…'),
    ]
    assert not corpus.skipped
    assert capsys.readouterr().err.splitlines()[2] == (
        "fr: 2 prompts; left out 2 tones or silences, 2 with no text, 2 with digits or symbols, "
        "1 with conflicting texts, 1 with no audio, 1 with bracketed notes"
    )


def test_missing_packages_are_named(tmp_path):
    install(tmp_path)
    (tmp_path / "doc/asterisk-core-sounds-es/core-sounds-es.txt.gz").unlink()
    (tmp_path / "asterisk/sounds/it_IT_m_Carlo").rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="recommends asterisk-core-sounds-es asterisk-core-sounds-it-wav`"):
        asterisk_tables(tmp_path / "tables", tmp_path)
    assert not (tmp_path / "tables").exists()

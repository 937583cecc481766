import pytest

from kws.base.errors import InputError
from kws.formats.dictionaries import read_dictionary
from kws.io.workbook import format_workbook


def form(lang, text, tag="form"):
    return f'<{tag} lang="{lang}"><text>{text}</text></{tag}>'


LIFT = f"""<?xml version="1.0" encoding="UTF-8"?>
<lift producer="SIL.FLEx" version="0.13"><header><fields/></header>
<entry id="1" guid="g1"><lexical-unit>{form("qu-fonipa", "ˈwawa")}{form("qu", "wa<span>wa</span>")}
  {form("qu-Zxxx-x-audio", "1.wav")}</lexical-unit>
  <sense><grammatical-info value="Noun"/>{form("en", "child", "gloss")}{form("es", "niño", "gloss")}
    <example>{form("qu", "wawa shamun")}</example></sense></entry>
<entry id="2"><lexical-unit>{form("qu", "wawa")}</lexical-unit>
  <sense><definition>{form("en", "shoot")}</definition></sense></entry>
<entry id="3"><lexical-unit>{form("qu", "shamu")}</lexical-unit>
  <citation>{form("qu", "shamuna")}</citation></entry>
<entry id="4"><lexical-unit>{form("qu", "manta")}</lexical-unit>
  <trait name="morph-type" value="suffix"/></entry>
<entry id="5" dateDeleted="2020-01-01"><lexical-unit>{form("qu", "gone")}</lexical-unit></entry>
</lift>"""


def read(folder, name, content, **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return dict(read_dictionary(folder / name, **options))


def test_lift_gives_the_headwords_that_flex_shows(tmp_path):
    found = read(tmp_path, "words.lift", LIFT)
    assert list(found) == ["wawa", "shamuna", "-manta"]
    assert found["wawa"] == {"gloss": "child; niño; shoot", "part_of_speech": "Noun", "entry": "g1; 2"}


def test_another_writing_system_can_be_chosen_and_entries_without_it_are_counted(tmp_path):
    with pytest.warns(UserWarning, match="3 of its entries have no headword .* line 7"):
        assert list(read(tmp_path, "words.xml", LIFT, writing_system="qu-fonipa")) == ["ˈwawa"]
    with pytest.raises(InputError, match=r"choose from qu-fonipa, qu$"):
        read(tmp_path, "words.lift", LIFT, writing_system="en")


def test_toolbox_gives_entries_and_subentries(tmp_path):
    text = (
        "\\_sh v3.0 400 MDF\n\n\\lx shamu\n\\lc shamuna\n\\ps v\n\\de to come\n  here\n\\se tikra shamuna\n"
    )
    text += "\\ge return\n\\de to come back\n\n\\lx ñan\n\\hm 1\n\\ge road\n\\sn 2\n\\ge way\n"
    assert read(tmp_path, "lexicon.db", text.encode("cp1252"), encoding="cp1252") == {
        "shamuna": {"gloss": "to come here", "part_of_speech": "v"},
        "tikra shamuna": {"gloss": "return", "part_of_speech": ""},
        "ñan": {"gloss": "road; way", "part_of_speech": ""},
    }


def test_a_table_keeps_its_other_columns(tmp_path):
    rows = [("ñan", "=road"), ("-manta", "from")]
    workbook = format_workbook("words", ["Headword", "English"], rows)
    for name, content in (("a.csv", "Headword;English\nñan;=road\n-manta;from\n"), ("a.xlsx", workbook)):
        assert read(tmp_path, name, content) == {word: {"English": gloss} for word, gloss in rows}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lift", "<lift/>", "holds no headwords"),
        ("a.lift", "<lift>\n<entry>", "not well-formed"),
        ("a.db", "\\lx a\n\\lx " + "a" * 1001, r"a.db:2: a headword is over"),
    ],
)
def test_bad_dictionaries_are_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)

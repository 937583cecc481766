import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexicon.dictionary import parse_dictionary
from lexicon.lexicon import Lexicon, Unit
from lexicon.normalise import Normaliser
from lm.errors import LineError


def parse(text, **options):
    return parse_dictionary(text.splitlines(), Normaliser(), **options)


def shown(text, **options):
    lexicon = parse(text, **options)
    return {w: [" ".join(map(str, p)) for p in variants] for w, variants in lexicon.pronunciations.items()}


BABEL = 'sabu\t" s a . b u\ts 6 . % p_h u\nke_lo\tk e _1 # l o_F\n<hes>\t3\n<cough>\t<vns>\n'


def test_babel():
    assert shown(BABEL) == {
        "sabu": ['s/" a/" b u', "s 6 p_h/% u/%"],
        "ke_lo": ["k/_1 e/_1 l/_F o/_F"],
        "<hes>": ["3"],
    }
    assert parse(BABEL).syllables == {"sabu": ((2, 2), (2, 2)), "ke_lo": ((2, 2),), "<hes>": ((1,),)}


def test_json_round_trip():
    lexicon = parse(BABEL)
    assert Lexicon.from_json(json.loads(json.dumps(lexicon.to_json()))) == lexicon


def test_a_spreadsheets_quoting_is_undone():
    assert shown('sa\t""" s a"\t" s e\n') == {"sa": ['s/" a/"', 's/" e/"']}


@pytest.mark.parametrize("romanised", [True, False])
def test_romanisation_is_passed_over(romanised):
    assert shown("да\tda\td a\nон\ton\to n\ta n\n", romanised=romanised) == {
        "да": ["d a"],
        "он": ["o n", "a n"],
    }


@pytest.mark.parametrize(
    "text",
    [
        ";;; comment\nA  AH0\nA(2)  EY1\nNULL  N AH1 L # a word\n",
        "\ufeffA\tAH0\t\r\n\r\nA\tEY1\r\nNULL\tN\u00a0AH1 L",
        "A\tAH0\nA\tEY1\nNULL\tN\tAH1\tL\n",
        "A\tAH0\tEY1\nNULL\tN AH1 L\nnull N AH1 L\n",
        "a 1 AH0\na 0.25 EY1\nnull 1.0 N AH1 L\n",
        "a\t0,99\t0.1\t1.2\t1.0\tAH0\na\tEY1\nnull\t1e-05\tN AH1 L\n",
        "word,pronunciation\nA,AH0\nA,EY1\nNULL,N AH1 L\n,\n",
        '"A";"AH0"\n"A";"EY1"\n"NULL";"N AH1 L"\n',
        "!SIL sil\n<UNK> spn\n[noise] nsn\n++UM++ +UM+\nSILENCE SIL\nA AH0\nA EY1\nNULL N AH1 L\n",
    ],
)
def test_styles_agree(text):
    assert parse(text) == Lexicon(
        {
            "a": ((Unit("AH", ("0",)),), (Unit("EY", ("1",)),)),
            "null": ((Unit("N"), Unit("AH", ("1",)), Unit("L")),),
        }
    )


@pytest.mark.parametrize(
    ("phones", "units"),
    [("m a1 m a3", "m a/1 m a/3"), ("1 a6 E6 2", None), ("t a6 E6 n", None), ("p1 p2 p3", None)],
)
def test_digits_are_tags_only_by_convention(phones, units):
    assert shown(f"x {phones}\ny {phones.split()[-1]}")["x"] == [units or phones]


def test_unusable_lines_raise_or_are_reported():
    text = "My words\nab\ta b\nlonely\t.\na.b.\ta b\n?\tk\n"
    with pytest.raises(LineError, match="title") as caught:
        parse(text)
    assert caught.value.line == 1
    skipped = []
    assert shown(text, on_skip=skipped.append) == {"ab": ["a b"]}
    assert [error.line for error in skipped] == [1, 3, 4, 5]
    with pytest.raises(LineError, match="no pronunciations"):
        parse(";;; nothing\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ab\ta b\n\tb a\nb\tb\n", "first column is empty"),
        ("a\tA\na b\tAB\nb a\tBA\n", "put the word first"),
        ('ab," a b\n', "cannot split"),
    ],
)
def test_misplaced_columns_are_not_misread(text, message):
    reported = []
    try:
        parse(text, on_skip=reported.append)
    except LineError as error:
        reported.append(error)
    assert message in reported[-1].problem


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'ab1 \t\t\n\n.#"%_,;', "_F", "(2)", "0.5", "<hes>"])), st.booleans())
def test_any_text_gives_a_lexicon_or_our_error(pieces, romanised):
    try:
        lexicon = parse("".join(pieces), romanised=romanised, on_skip=lambda error: None)
    except LineError as error:
        assert error.problem
    else:
        assert all(unit.base for unit in lexicon.units())
        assert all(sum(e.syllables) in (0, len(e.units)) for e in lexicon.entries())


@pytest.mark.parametrize(("corpus", "tags"), [("an4", set()), ("learners", {"0", "1", "2"})])
def test_real_dictionaries(shared, corpus, tags):
    units = parse((shared / "corpora" / corpus / "lexicon.txt").read_text(encoding="utf-8")).units()
    assert all(unit.base.isalpha() for unit in units)
    assert {tag for unit in units for tag in unit.tags} == tags


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nGloss;IPA;Word\nchild;b a;ba\n;1 2;NA\n",
        ",word,phones,notes\n0,ba,b a,checked\n1,NA,1 2,\n",
        "word\tromanisation\tpronunciation\nba\tbaa\tb a\nNA\tnaa\t1 2\n",
        "word phones\nba \u200eb a\u200b\nword phones\nNA 1 2\n",
    ],
)
def test_a_header_says_which_columns_are_phones(text):
    assert shown(text) == {"ba": ["b a"], "na": ["1 2"]}


def test_a_title_is_reported_where_spaces_part_the_columns():
    with pytest.raises(LineError, match=r"line 1: .*title"):
        parse("Mboshi lexicon\nba b a\nna n a\n")
    assert len(shown("oy OY1\nba b a\nna n a\n")) == 3


@pytest.mark.parametrize(
    "text",
    [
        "ba\t1\t0.2\t1\t1\tb a\nna\t0.5\t0.1\t1.1\t1\tn a\nan\t1\t0\t1\t1\ta n\n",
        "ba 1 0.2 1 1 b a\nna 0.5 0.1 1.1 1 n a\nan a n\n",
        "ba\t1\tb a\nna\t0.5\tn a\nan\ta n\n",
        "ba 12 b a\nna 7 n a\nan 130 a n\n",
        "ba -0.69 b a\nna 0 n a\nan -2 a n\n",
        "ba\tb a\t1\nna\tn a\t0.5\nan\ta n\t1\n",
        "ba\tb a\t12\nna\tn a\t7\nan\ta n\t1\n",
        "ba b a 1\nna n a 0.5\nan a n 1\n",
        "ba\t80%\tb a\nna\t100%\tn a\nan\t5%\ta n\n",
        "word,pron_prob,phones\nba,1,b a\nna,1,n a\nan,2,a n\n",
        "ba\t/ba/\nna\t/na/\nan\t/an/\n",
        "ba\t[b a]\nna\t[n a]\nan\t[a n]\n",
        "ba\t/ba/\tchild\nna\t/na/\tand\nan\t/an/\tup there\n",
        "ba ba\nna na\nan an\n",
    ],
)
def test_numbers_and_slashes_are_not_phones(text):
    assert shown(text) == {"ba": ["b a"], "na": ["n a"], "an": ["a n"]}


def test_digits_that_are_phones_or_tones_stay():
    assert shown("eux 0.5 2\noeuf 1.0 9 f\nbleu 1.0 b l 2\n") == {
        "eux": ["2"],
        "oeuf": ["9 f"],
        "bleu": ["b l 2"],
    }
    assert shown("ma m a 1\nmo m o 2\nmi m i 3\n")["mo"] == ["m o 2"]


def test_ipa_with_no_spaces():
    text = "chaku\t/ˈt͡ʃaːkʰu/\nte\t/te/, /tɛ̃/\nmba\t/ᵐba˥˩/\nsula\t/su.ˈla/\nni\t/ni³⁵/\n"
    assert shown(text) == {
        "chaku": ["t͡ʃ/ˈ aː kʰ u"],
        "te": ["t e", "t ɛ̃"],
        "mba": ["ᵐb a/˥˩"],
        "sula": ["s u l/ˈ a/ˈ"],
        "ni": ["n i/35"],
    }
    with pytest.raises(LineError, match="spaces between"):
        parse("cat\tKAE1T\ndog\tDAO1G\n")

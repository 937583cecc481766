import gzip
import unicodedata

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from kws.base.errors import InputError
from kws.formats.terms import Term, TermList, plain_terms, read_terms, write_kwlist

TERMS = TermList(
    (Term("a&1", 'R&D <"x">', {"Vocabulary": "OOV", "Note": "a < b"}), Term("2", "ngá wa")),
    language="mboshi",
    lowercase=False,
    name="terms.xml",
)


def test_kwlist_reads_back(tmp_path):
    write_kwlist(tmp_path / "terms.xml", TERMS)
    assert read_terms(tmp_path / "terms.xml") == TERMS


def test_kwlist_is_valid(tmp_path, shared):
    write_kwlist(tmp_path / "terms.xml", TERMS)
    schema = etree.XMLSchema(file=shared / "scoring/schemas/KWSEval-kwlist.xsd")
    assert schema.validate(etree.parse(tmp_path / "terms.xml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_plain_list_as_editors_save_it(tmp_path, encoding):
    text = unicodedata.normalize("NFD", "<hes>\r\n\r\n ngá\u00a0 wa \r\nnan\r\nnan")
    (tmp_path / "terms.txt").write_bytes(text.encode(encoding))
    assert read_terms(tmp_path / "terms.txt").terms == plain_terms(["<hes>", "ngá wa", "nan"]).terms


def test_ids_survive_editing_the_list():
    assert set(plain_terms(["one", "two"])) < set(plain_terms(["three", "two", "one"]))


@pytest.mark.parametrize(
    "head", ['<?xml version="1.0" encoding="GB2312"?>\n<kwlist>', '<kwlist encoding="gb2312-raw">']
)
@pytest.mark.parametrize("encoding", ["gb2312", "utf-8", "utf-16"])
def test_declared_encoding_holds_unless_the_file_is_unicode(tmp_path, head, encoding):
    path = tmp_path / "terms.xml"
    path.write_bytes(f'{head}<kw kwid="1"><kwtext>听到</kwtext></kw></kwlist>'.encode(encoding))
    assert read_terms(path).terms == (Term("1", "听到"),)


def test_legacy_code_page_must_be_named(tmp_path):
    path = tmp_path / "terms.txt"
    path.write_bytes("ngá\n".encode("cp1252"))
    with pytest.raises(InputError, match="UTF-8"):
        read_terms(path)
    assert read_terms(path, "cp1252").terms[0].text == "ngá"


KW = '<kw kwid="1"><kwtext>a</kwtext></kw>'


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        (f"\n<kwlist>\n{KW}\n{KW}</kwlist>", 4, "used twice"),
        ('<kwlist>\n<kw kwid="1"><kwtext> </kwtext></kw></kwlist>', 2, "no text"),
        ('<kwlist>\n<kw kwid="1"><kwtext>a <b/></kwtext></kw></kwlist>', 2, "holds an element"),
        ('<kwlist>\n<kw kwid="1"/></kwlist>', 2, "0 <kwtext>"),
        ("<kwlist>\n<kw><kwtext>a</kwtext></kw></kwlist>", 2, "no kwid"),
        ("<kwlist>\n<term/></kwlist>", 2, "only <kw>"),
        (f"<kwlist>\n{KW}\n<kw", 3, "well-formed"),
        (f'<kwlist compareNormalize="upper">{KW}</kwlist>', 1, "lowercase"),
        ("<kwslist/>", 1, "<kwlist> is expected"),
        ('<?xml version="1.0"?>\n<!DOCTYPE kwlist [<!ENTITY a "b">]><kwlist>&a;</kwlist>', 2, "entities"),
        ("<kwlist>" + "<kw>" * 100, 1, "nested"),
        ("<kwlist/>", None, "no terms"),
        ("\n\n", None, "no terms"),
    ],
)
def test_bad_lists(tmp_path, text, line, problem):
    path = tmp_path / "terms"
    path.write_text(text)
    with pytest.raises(InputError, match=problem) as caught:
        read_terms(path)
    assert (caught.value.path, caught.value.line) == (path, line)


@given(st.lists(st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]))))
def test_any_text_survives_a_kwlist(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "any.xml"
    terms = plain_terms(["a", *texts], path.name)
    write_kwlist(path, terms)
    assert read_terms(path) == terms


def test_a_declared_encoding_holds_inside_gzip(tmp_path):
    text = '<kwlist encoding="gb2312"><kw kwid="1"><kwtext>听到</kwtext></kw></kwlist>'
    (tmp_path / "terms.xml.gz").write_bytes(gzip.compress(text.encode("gb2312")))
    assert read_terms(tmp_path / "terms.xml.gz").terms == (Term("1", "听到"),)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "KW101-0001\tngá, wa\nKW101-0002 nan\n"),
        ("a.csv", 'Gloss;Keyword;KWID\nme;"ngá, wa";KW101-0001\n;;\nbread;nan;KW101-0002\n'),
    ],
)
def test_ids_are_not_taken_for_words(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    assert read_terms(tmp_path / name).terms == (Term("KW101-0001", "ngá, wa"), Term("KW101-0002", "nan"))


def test_a_spreadsheet_with_no_header(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text('"a, b",\n,\nNA,\n')
    assert [term.text for term in read_terms(path)] == ["a, b", "NA"]
    for text, cause in [('"a,gloss\n', "close each quote"), ("a\nb\nterm\nc\n", "rows above 'term'")]:
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            read_terms(path)


def test_an_undecodable_argument_is_still_a_term():
    assert len(plain_terms(["caf\udce9", "\ud800"])) == 2


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("a.txt", "sula\tsky\nte mo\tgo out\nsula\tblue\n", "column 2"),
        ("a.txt", "sula = sky\nte mo = go out\nsula = blue\n", "column 2"),
        ("a.txt", "sula, sky\nte mo, go out\nsula, blue\n", "column 2"),
        ("a.csv", 'sula;sky\n"te mo";go out\n;\nsula;blue\n', "column 2"),
        ("a.tsv", "1\tsula\tsky\n2\tte mo\tgo out\n3\tsula\tblue\n", "column 3"),
        ("a.txt", "KW-1\tsula\tsky; blue\nKW-2\tte mo\tgo out\n", "column 3"),
    ],
)
def test_other_columns_are_carried_and_not_searched_for(tmp_path, name, text, column):
    (tmp_path / name).write_text(text)
    found = [(term.text, term.columns[column]) for term in read_terms(tmp_path / name)]
    assert found == [("sula", "sky; blue"), ("te mo", "go out")]


def test_a_phrase_keeps_its_comma_and_a_row_with_no_term_is_reported(tmp_path):
    (tmp_path / "a.txt").write_text("sula, temo\nbo\n")
    assert [term.text for term in read_terms(tmp_path / "a.txt")] == ["sula, temo", "bo"]
    (tmp_path / "a.txt").write_text("sula\tsky\n\tgo out\nbo\n")
    with pytest.warns(UserWarning, match="line 2"):
        assert [term.text for term in read_terms(tmp_path / "a.txt")] == ["sula", "bo"]


@pytest.mark.parametrize(
    ("name", "text", "columns"),
    [
        ("a.txt", "Gloss\tTerm\nsky\tsula\nword\tbo\n", {"Gloss": "sky"}),
        ("a.csv", "My list,,\nWord,English,Class\nsula,sky,n\nbo,word,n\n", {"English": "sky", "Class": "n"}),
        ("a.tsv", "sula\tsky\nbo\tword\n", {"column 2": "sky"}),
    ],
)
def test_a_header_names_the_columns_and_a_gloss_is_no_header(tmp_path, name, text, columns):
    (tmp_path / name).write_text(text)
    first, second = read_terms(tmp_path / name)
    assert (first.text, first.columns, second.text) == ("sula", columns, "bo")


def test_a_workbook_of_terms(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["gloss", "word"])
    book.active.append(["sky", "sula"])
    book.save(tmp_path / "a.xlsx")
    assert [(t.text, t.columns) for t in read_terms(tmp_path / "a.xlsx")] == [("sula", {"gloss": "sky"})]


@pytest.mark.parametrize(
    "text",
    [
        "sula (sky)\nte mo (go out)\n",
        "sula ‘sky’\nte mo ‘go out’\n",
        "sula     sky\nte mo    go out\n",
        "1. sula: sky\n2. te mo: go out\n",
        "w001\tsula\tsky\nw002\tte mo\tgo out\n",
        "sula = sky\nte mo\nsula = blue\n",
        "\\lx sula\n\\ge sky\n\n\\lx te mo\n\\ge go out\n",
    ],
)
def test_a_word_list_as_a_linguist_types_it(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert [term.text for term in read_terms(tmp_path / "a.txt")] == ["sula", "te mo"]


@pytest.mark.parametrize(
    "text",
    [
        "My words\nsula\tsky\nbo\tgo\n",
        "Words to find\n\nsula\nbo\n",
        "# verbs\n# from May\nsula\nbo\n",
        "Verbs:\nsula\nbo\n",
        "Verbs\nKICHWA\tENGLISH\nsula\tsky\nbo\tgo\n",
        "English\tKichwa\nsky\tsula\ngo\tbo\n",
    ],
)
def test_a_title_or_a_header_is_not_searched_for(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.warns(UserWarning, match="title|header"):
        assert [term.text for term in read_terms(tmp_path / "a.txt")] == ["sula", "bo"]


@pytest.mark.parametrize("text", ["te mo\nsula\tsky\nbo\tgo\n", "San Juan\nsula\nbo\n", "Ana\n\nsula\nbo\n"])
def test_a_first_term_is_no_title(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert len(read_terms(tmp_path / "a.txt")) == 3

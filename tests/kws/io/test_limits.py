import gzip
import json
import tracemalloc
from pathlib import Path

import pytest

from babel_recipes.config.schema import load_config
from kws.base.errors import InputError
from kws.formats.hits import read_hits
from kws.formats.nist import read_ecf
from kws.formats.terms import Term, plain_terms, read_terms
from kws.index.index import Index
from kws.io import limits
from kws.io.json_text import parse_json
from kws.io.text import read_lines, read_text, stream_lines
from tests.kws.search.planted import recording, writer


def hits(path):
    return read_hits(path, plain_terms(["a"]))


def refusal(read, path):
    """The message, and the most memory that was in use."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read(path)
        return str(caught.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("read", "most"),
    [
        (read_text, limits.TEXT_BYTES),
        (read_lines, limits.TEXT_BYTES),
        (read_ecf, limits.DOCUMENT_BYTES),
        (hits, limits.DOCUMENT_BYTES),
        (read_terms, limits.TERM_LIST_BYTES),
        (load_config, limits.CONFIG_BYTES),
    ],
)
def test_a_file_that_is_too_large_is_not_read(tmp_path, read, most):
    with (tmp_path / "a").open("wb") as file:
        file.truncate(most + 1)  # sparse
    message, memory = refusal(read, tmp_path / "a")
    assert f"over {limits.in_units(most)}" in message and memory < limits.MIB


def test_gzip_stops_unpacking_at_either_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_ANY_RATIO_BYTES", 2 * limits.MIB)
    member = gzip.compress(b"a\n" * (limits.MIB // 2))
    (tmp_path / "a").write_bytes(member * 2)
    assert len(read_text(tmp_path / "a")) == 2 * limits.MIB
    (tmp_path / "a").write_bytes(member * 200)
    for read, cause in [(read_text, "200 times its size"), (load_config, "over 1 MiB")]:
        message, memory = refusal(read, tmp_path / "a")
        assert cause in message and memory < 8 * limits.MIB


@pytest.mark.parametrize("read", [read_lines, lambda path: list(stream_lines(path))])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_a_line_may_reach_the_limit_but_not_pass_it(tmp_path, monkeypatch, read, end):
    monkeypatch.setattr(limits, "LINE_BYTES", limits.MIB)
    (tmp_path / "a").write_bytes(end.join([b"a", b"b" * limits.MIB, b"c" * limits.MIB]))
    assert list(map(len, read(tmp_path / "a"))) == [1, limits.MIB, limits.MIB]
    (tmp_path / "a").write_bytes(end.join([b"a", b"b" * (limits.MIB + 1), b"c"]))
    assert "a:2: the line is over 1 MiB" in refusal(read, tmp_path / "a")[0]


def test_a_stream_has_no_limit_on_its_size_and_a_document_none_on_its_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 10)
    (tmp_path / "a").write_text("a\n" * 100)
    assert sum(1 for _ in stream_lines(tmp_path / "a")) == 100
    monkeypatch.setattr(limits, "LINE_BYTES", 10)
    (tmp_path / "a").write_text('<kwslist><detected_kwlist kwid="1"/></kwslist>')
    assert len(hits(tmp_path / "a")) == 1


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_ecf, "<ecf>" * 65),
        (hits, '{"hits": ' + "[" * 64),
        (load_config, "a = " + "[" * 65),
        (load_config, "a" + ".a" * 65 + " = 1"),
        (lambda path: load_config(path, ["lm.texts=" + "[" * 5000]), ""),
    ],
)
def test_nesting(tmp_path, read, text):
    (tmp_path / "a").write_text(text)
    assert "nested over 64 deep" in refusal(read, tmp_path / "a")[0]


def test_brackets_in_json_strings_are_not_nesting():
    value = ['\\"' + "[" * 99, "\\", "", "{" * 99]
    for _ in range(limits.DEPTH - 1):
        value = [value]
    assert parse_json(json.dumps(value), Path("a")) == value


def test_only_the_elements_held_at_once_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "XML_ELEMENTS", 5)
    groups = "".join(f'<detected_kwlist kwid="{n}"/>' for n in range(9))
    (tmp_path / "a").write_text(f"<kwslist>{groups}</kwslist>")
    assert len(hits(tmp_path / "a")) == 9
    (tmp_path / "a").write_text("<ecf>" + "<excerpt/>" * 5)
    assert "over 5 elements" in refusal(read_ecf, tmp_path / "a")[0]


@pytest.mark.parametrize("subset", ['[<!ENTITY a "aa"><!ENTITY b "&a;&a;">]', 'SYSTEM "other.dtd"'])
def test_no_entity_is_expanded(tmp_path, subset):
    (tmp_path / "a").write_text(f'<!DOCTYPE kwlist {subset}><kwlist><kw kwid="1"><kwtext>&b;</kwtext></kw>')
    assert "entities are not read" in refusal(read_terms, tmp_path / "a")[0]


@pytest.mark.parametrize(
    ("name", "head", "row", "foot"),
    [
        ("a.txt", "\n", "{0}\n", ""),
        ("a.csv", "term\n", "{0}\n", ""),
        ("a.xml", "<kwlist>\n", '<kw kwid="{0}"><kwtext>{0}</kwtext></kw>\n', "</kwlist>"),
    ],
)
def test_length_and_number_of_terms(tmp_path, monkeypatch, name, head, row, foot):
    def listing(*texts):
        (tmp_path / name).write_text(head + "".join(map(row.format, texts)) + foot)
        return tmp_path / name

    monkeypatch.setattr(limits, "TERMS", 2)
    assert len(read_terms(listing("a", "b" * 1000))) == 2
    assert f"{name}:3: the term 'bbb" in refusal(read_terms, listing("a", "b" * 1001))[0]
    assert f"{name}:4: the list has over 2 terms" in refusal(read_terms, listing(*"abc"))[0]


def test_a_term_that_is_not_from_a_list_has_the_same_limit(tmp_path):
    writer(tmp_path).add([recording("a", (30, "río"))])
    index, text = Index.open(tmp_path), "a" * 1001
    for ask in (index.search, lambda text: plain_terms([text])):
        with pytest.raises(InputError, match="over 1,000 characters"):
            ask(text)
    assert "over 1,000 characters" in index.search_terms([Term("1", text)])[0].unsearchable


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[3] / "docs/reference/limits.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.isupper() and name != "MIB":
            assert (limits.in_units(value) if name.endswith("BYTES") else f"{value:,.0f}") in page, name

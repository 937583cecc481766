import gzip
import unicodedata
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.io.text import read_lines, read_text, skim_lines, stream_lines

TEXT = "bána bo\n\nмако 語\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, end, pack):
    (tmp_path / "a").write_bytes(pack(unicodedata.normalize("NFD", TEXT).replace("\n", end).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


def test_only_line_ends_part_lines(tmp_path):
    (tmp_path / "a").write_bytes("a\u2028b\x0cc\n\nd".encode())
    assert read_lines(tmp_path / "a") == ["a\u2028b\x0cc", "", "d"]


def test_a_code_page_is_used_only_when_named_and_needed(tmp_path):
    (tmp_path / "old").write_bytes("a\nbána\n".encode("cp1252"))
    (tmp_path / "new").write_bytes("a\nbána\n".encode())
    with pytest.raises(InputError, match=r"old:2: is not UTF-8"):
        read_text(tmp_path / "old")
    assert read_text(tmp_path / "old", "cp1252") == read_text(tmp_path / "new", "cp1252") == "a\nbána\n"


def test_unreadable_files_say_why(tmp_path):
    (tmp_path / "cut").write_bytes(gzip.compress(b"abc" * 99)[:15])
    for name, cause in [("none", "does not exist"), (".", "is a folder"), ("cut", "damaged gzip")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@given(st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"\xef\xbb\xbf"]), st.binary(max_size=30))
def test_any_bytes_give_clean_text_or_our_error(tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(start + rest)
    try:
        assert not set(read_text(path)) & set("\r\0\ufeff")
    except InputError as error:
        assert error.path == path


SCRIPTS = ["мир", "ดี", "a", "नमस्ते दुनिया\n", "ગુજરાત\n", "一下\n一个\n最一", "听到 了\n", "ကား\n", "ŋ͡mɔ̃˧˥\n"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", SCRIPTS)
def test_utf16_is_read_in_any_script_or_asks_for_its_name(tmp_path, encoding, text):
    (tmp_path / "a").write_bytes(f"\ufeff{text}".encode(encoding))
    assert read_text(tmp_path / "a") == read_text(tmp_path / "a", "cp1252") == text
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a", encoding) == text
    if text[0].isascii():
        assert read_text(tmp_path / "a") == text
    else:
        with pytest.raises(InputError, match=r"a:\d: .*corpus\.encoding"):
            read_text(tmp_path / "a")


@pytest.mark.parametrize("named", ["cp1252", "cp1256", "gb2312", "utf-16-le", "iso-2022-jp"])
@pytest.mark.parametrize("text", ["ǃXóõ\n", "ŋ͡mɔ̃˧˥\n", "ᏣᎳᎩ\n", "plain\n"])
def test_utf8_outranks_a_named_encoding(tmp_path, named, text):
    (tmp_path / "a").write_bytes(text.encode())
    assert read_text(tmp_path / "a", named) == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("ngá\n", "mac-roman"), ("мир\n", "cp1251"), ("日本\n", "iso-2022-jp")]
)
def test_a_legacy_encoding_is_never_guessed(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(f"id\n{text}".encode(encoding))
    with pytest.raises(InputError, match=r"a:2: .*--encoding or corpus\.encoding"):
        read_text(tmp_path / "a")
    assert read_text(tmp_path / "a", encoding) == f"id\n{text}"
    assert skim_lines(tmp_path / "a", encoding) == ["id", text.strip()]


def test_skimming_shows_the_headings_of_a_file_in_any_code_page(tmp_path):
    (tmp_path / "a").write_bytes("audio,text\na.wav,ngá\n".encode("cp1252"))
    assert skim_lines(tmp_path / "a") == ["audio,text", "a.wav,ng\ufffd"]


def test_a_damaged_file_with_a_mark_is_not_read_in_the_named_code_page(tmp_path):
    (tmp_path / "a").write_bytes("é\n".encode("utf-8-sig") + b"\xe9\n")
    with pytest.raises(InputError, match="a:2: is not UTF-8"):
        read_text(tmp_path / "a", "cp1252")


@pytest.mark.parametrize("text", ["a\nb\n", "\na\nb", "a\tb\n", "\n\n", "ab\x01cd\n"])
def test_short_lines_are_not_taken_for_utf16(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode())
    assert read_text(tmp_path / "a") == text


@given(st.text("ae\u0301語\r\n", max_size=30), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_streamed_lines_are_those_read_whole(tmp_path_factory, text, encoding):
    path = tmp_path_factory.getbasetemp() / "streamed"
    path.write_bytes(text.encode(encoding))
    with mock.patch("kws.io.chunks._CHUNK", 5):
        assert list(stream_lines(path)) == read_lines(path)


def test_a_stream_names_the_line_of_a_bad_byte(tmp_path):
    (tmp_path / "a").write_bytes(b"abc\n" * 100_000 + b"\xe9\n")
    with pytest.raises(InputError, match="a:100001: is not UTF-8"):
        list(stream_lines(tmp_path / "a"))

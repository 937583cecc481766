import gzip
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.errors import InputError
from kws.formats.text import read_lines, read_text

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

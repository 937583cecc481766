import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from kws.base.errors import InputError
from kws.io.fields import one_field
from kws.toolkits.kaldi_archive import write_kaldi_archive

ONE = np.ones((1, 1))


def read_through(index):
    for line in index.read_bytes().splitlines():
        key, place = line.decode().split(maxsplit=1)
        name, offset = place.rsplit(":", 1)
        content = Path(name).read_bytes()[int(offset) :]
        shape = [int.from_bytes(content[at : at + 4], "little") for at in (6, 11)]
        yield key, np.frombuffer(content, "<f4", shape[0] * shape[1], 15).reshape(shape)


def test_the_bytes_are_kaldis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    index = write_kaldi_archive(Path("a b/f.ark"), [("my call", np.array([[1, -2]])), ("e", np.ones((0, 3)))])
    archive = tmp_path / "a b/f.ark"
    assert archive.read_bytes() == (
        b"my%20call \0BFM \4\1\0\0\0\4\2\0\0\0\0\0\x80\x3f\0\0\0\xc0e \0BFM \4\0\0\0\0\4\0\0\0\0"
    )
    assert index.read_text() == f"e {archive}:35\nmy%20call {archive}:10\n"


@given(
    st.lists(
        st.tuples(
            st.text(min_size=1).filter(str.strip),
            arrays(st.sampled_from(["<f4", ">f4", "<f2", "<i2"]), array_shapes(min_dims=2, max_dims=2)),
        ),
        max_size=4,
        unique_by=lambda pair: one_field(pair[0]),
    )
)
def test_any_key_and_memory_layout_is_read_back(pairs):
    with tempfile.TemporaryDirectory() as folder:
        index = write_kaldi_archive(Path(folder, "f.ark"), ((key, matrix.T) for key, matrix in pairs))
        read = dict(read_through(index))
    assert list(read) == sorted(one_field(key) for key, _ in pairs)
    for key, matrix in pairs:
        np.testing.assert_array_equal(read[one_field(key)], matrix.T)


@pytest.mark.parametrize(
    ("bad", "message"),
    [(("a%20b", ONE), "used twice"), ((" ", ONE), "blank"), (("c", np.ones(3)), "two axes")],
)
def test_a_failure_leaves_the_earlier_files(tmp_path, bad, message):
    write_kaldi_archive(tmp_path / "f.ark", [("old", ONE)])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        write_kaldi_archive(tmp_path / "f.ark", [("a b", ONE), bad])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["f.scp", "two\nlines.ark", "pipe", "folder"])
def test_places_that_an_index_cannot_name_are_refused(tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="file"):
        write_kaldi_archive(tmp_path / name, [("a", ONE)])

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.corpus.names import distinct_names
from kws.formats.ctm import TimedWord, format_ctm
from kws.formats.nist import Excerpt, read_ecf, write_ecf
from kws.io.fields import file_key


@pytest.mark.parametrize(
    "names",
    [
        {"/d/a/x.wav": "x", "/d/b/y.z.wav": "y.z"},
        {"/d/a/x.wav": "a~x", "/d/b/x.flac": "b~x", "/d/b/y.wav": "y"},
        {"/d/a/s/x.wav": "a~s~x", "/d/b/s/x.wav": "b~s~x", "/d/c/x.wav": "c~x"},
        {"/d/x.wav": "x~wav", "/d/x.mp3": "x~mp3"},
        {"/a/x.wav": "a~x~wav", "/a/x.mp3": "a~x~mp3", "/b/x.wav": "b~x"},
        {"/a/x.wav": "a~x", "/b/a/x.wav": "b~a~x"},
        {"/a/x.wav": "a~x~2", "/b/x.wav": "b~x", "/c/a~x.wav": "a~x"},
        {"/a/\u00e9.wav": "a~\u00e9", "/b/e\u0301.wav": "b~e\u0301"},
    ],
)
def test_only_shared_names_are_lengthened(names):
    assert distinct_names(map(Path, names)) == {Path(path): name for path, name in names.items()}


def test_one_file_by_two_paths_has_one_plain_name(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "b").symlink_to(tmp_path / "a")
    paths = [tmp_path / "a/x.wav", tmp_path / "b/x.wav", tmp_path / "a/../a/x.wav"]
    assert distinct_names(paths) == dict.fromkeys(paths, "x")


parts = st.sampled_from(["a", "x", "a~x", "x~2", "x~wav", "a b", "a%20b", "v.wav"])
files = st.builds(
    lambda parts, suffix: Path("/none", "/".join(parts) + suffix),
    st.lists(parts, min_size=1, max_size=3),
    st.sampled_from([".wav", ".mp3"]),
)


@given(st.lists(files, min_size=1, max_size=12, unique=True))
def test_names_stay_distinct_in_any_order_and_through_nist_files(tmp_path_factory, paths):
    names = distinct_names(paths)
    assert names == distinct_names(reversed(paths))
    keys = [file_key(name) for name in names.values()]
    assert len(set(keys)) == len(paths)
    ecf = tmp_path_factory.getbasetemp() / "names.ecf.xml"
    write_ecf(ecf, [Excerpt(name, 1, 0, 1) for name in names.values()])
    assert [file_key(excerpt.file) for excerpt in read_ecf(ecf)] == keys
    ctm = format_ctm(TimedWord(name, 1, 0, 1, "word") for name in names.values())
    assert {row.split()[0] for row in ctm.splitlines()} == set(keys)

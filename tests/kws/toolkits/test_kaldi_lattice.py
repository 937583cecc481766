import gzip
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.lattice.lattice import LatticeWeights
from kws.toolkits.kaldi_lattice import format_kaldi_lattice, read_kaldi_lattices, read_kaldi_words
from tests.kws.lattice.random_lattices import lattices, path_cost, paths, timed

WORDS = "<eps> 0\nmar 1\n<UNK> 2\nrío 3\n"
TEXT = "one \n5\t2\t1\t1,14,7_7_8\n5\t1\t2\t2,28,7_7\n2\t1\t0\t0,0,\n1\t0.5,0,9\n\n"
GOOD = TEXT.replace("7_7\n", "7_7_7\n")


def read(folder, text, words=WORDS, encoding="utf-8"):
    (folder / "lat.txt").write_text(text, encoding)
    (folder / "words.txt").write_text(words, encoding)
    return read_file(folder / "lat.txt")


def read_file(path, **options):
    table = read_kaldi_words(path.with_name("words.txt"))
    return {each.name: each.lattice for each in read_kaldi_lattices(path, table, **options)}


def binary(name, states):
    """Each state is its final weight or None, and its arcs: (word, graph, acoustic, frames, target)."""

    def weight(graph, acoustic, frames):
        return struct.pack(f"<ffi{frames}i", graph, acoustic, frames, *[7] * frames)

    content = name + b" \xd6\xfd\xb2\x7e\x06\0\0\0vector\x10\0\0\0compactlattice44"
    content += struct.pack("<iiQqqq", 2, 0, 0, 0, len(states), 0)
    for final, arcs in states:
        content += weight(*final or (math.inf, math.inf, 0)) + struct.pack("<q", len(arcs))
        for word, *costs, target in arcs:
            content += struct.pack("<ii", word, word) + weight(*costs) + struct.pack("<i", target)
    return content


BINARY = binary(
    b"one", [(None, [(1, 1, 14, 3, 1), (2, 2, 28, 3, 2)]), (None, [(0, 0, 0, 0, 2)]), ((0.5, 0, 1), [])]
)


def spoken(lattice):
    return sorted(
        ([arc for arc in timed(lattice, path) if arc[0]], path_cost(lattice, path, LatticeWeights()))
        for path in paths(lattice)
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(GOOD, "utf-8"), (GOOD.replace("\n", "\r\n\r\n").replace("\t", "  ").strip(), "utf-16")],
)
def test_words_times_and_final_weights(tmp_path, text, encoding):
    found = read(tmp_path, text, encoding=encoding)
    assert spoken(found["one"]) == [([(1, 0, 3)], 2.5), ([(2, 0, 3)], 4.5)]
    assert found["one"].frame[-1] == 4


def test_a_binary_archive_gives_what_its_text_does(tmp_path):
    expected = spoken(read(tmp_path, GOOD)["one"])
    (tmp_path / "lat.1.gz").write_bytes(gzip.compress(BINARY + BINARY.replace(b"one", b"two")))
    assert {name: spoken(each) for name, each in read_file(tmp_path / "lat.1.gz").items()} == {
        "one": expected,
        "two": expected,
    }
    assert read_file(tmp_path / "lat.1.gz", frame_shift=0.03)["one"].frame[-1] == 12


@given(at=st.integers(0, len(BINARY)), cut=st.sampled_from([0, 1, 4, 999]), patch=st.binary(max_size=4))
def test_any_damage_to_a_binary_archive_gives_lattices_or_our_error(tmp_path_factory, at, cut, patch):
    folder = tmp_path_factory.getbasetemp()
    read(folder, GOOD)
    (folder / "lat.1").write_bytes(BINARY[:at] + patch + BINARY[at + cut :])
    try:
        found = read_file(folder / "lat.1")
    except InputError as error:
        assert error.path.name == "lat.1"
    else:
        assert all((lattice.source < lattice.target).all() for lattice in found.values())


def test_names_may_be_numbers_and_lattices_empty(tmp_path):
    found = read(tmp_path, "7 \n\n8 \n0 1 3 0,0,1_1\n1\n\n9 \n0 1 1\n1\n")
    assert {name: len(lattice.word) for name, lattice in found.items()} == {"7": 0, "8": 2, "9": 2}


@given(lattice=lattices())
def test_a_written_lattice_is_read_back(tmp_path_factory, lattice):
    found = read(tmp_path_factory.getbasetemp(), format_kaldi_lattice("x", lattice))["x"]
    for (words, cost), (expected, due) in zip(spoken(found), spoken(lattice), strict=True):
        assert (words, cost) == (expected, pytest.approx(due, abs=1e-4))


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        (TEXT, 1, "number of frames"),
        ("x\n0 1 1 0,0,1\n", 1, "cut short"),
        ("x\n0 1 1 0,0,\n1 0 1 0,0,\n1\n", 1, "cycle"),
        ("x\n0 1 1 0,0,1\n2\n", 1, "no path"),
        ("x\n0 1 9 0,0,1\n1\n", 1, "word 9"),
        ("x\n0 1 1 nan,0,1\n1\n", 1, "not a number"),
        ("x\n0 1 7 1 0,0\n1\n", 2, "compact"),
        ("0 1 1 0,0,1\n1\n", 1, "name of an utterance"),
        ("", None, "no lattices"),
    ],
)
def test_faults_name_their_line(tmp_path, text, line, problem):
    with pytest.raises(InputError, match=problem) as raised:
        read(tmp_path, text)
    assert raised.value.line == line


@pytest.mark.parametrize("words", ["a 1\nb\n", "a 1\nb 1\n"])
def test_a_bad_table_of_words_is_refused(tmp_path, words):
    with pytest.raises(InputError, match=r"words\.txt:2"):
        read(tmp_path, GOOD, words)


@given(at=st.integers(0, len(GOOD)), cut=st.integers(0, 6), patch=st.text("019 \n,_-.ex", max_size=4))
def test_any_edit_gives_lattices_or_our_error(tmp_path_factory, at, cut, patch):
    try:
        found = read(tmp_path_factory.getbasetemp(), GOOD[:at] + patch + GOOD[at + cut :])
    except InputError as error:
        assert error.path.name == "lat.txt"
    else:
        assert all((lattice.source < lattice.target).all() for lattice in found.values())

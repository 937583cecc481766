import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.errors import InputError
from kws.formats.kaldi_lattice import read_kaldi_lattices
from kws.lattice.lattice import Weights
from tests.kws.lattice.random_lattices import lattices, path_cost, paths, timed

WORDS = "<eps> 0\nmar 1\n<UNK> 2\nrío 3\n"
TEXT = "one \n5\t2\t1\t1,14,7_7_8\n5\t1\t2\t2,28,7_7\n2\t1\t0\t0,0,\n1\t0.5,0,9\n\n"
GOOD = TEXT.replace("7_7\n", "7_7_7\n")


def read(folder, text, words=WORDS, encoding="utf-8"):
    (folder / "lat.txt").write_text(text, encoding)
    (folder / "words.txt").write_text(words, encoding)
    return read_kaldi_lattices(folder / "lat.txt", folder / "words.txt")


def spoken(lattice):
    return sorted(
        ([arc for arc in timed(lattice, path) if arc[0]], path_cost(lattice, path, Weights()))
        for path in paths(lattice)
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(GOOD, "utf-8"), (GOOD.replace("\n", "\r\n\r\n").replace("\t", "  ").strip(), "utf-16")],
)
def test_words_times_and_final_weights(tmp_path, text, encoding):
    words, found = read(tmp_path, text, encoding=encoding)
    assert words == ["<sil>", "<unk>", "mar", "río"]
    assert spoken(found["one"]) == [([(1, 0, 3)], 4.5), ([(2, 0, 3)], 2.5)]
    assert found["one"].frame[-1] == 4


def test_names_may_be_numbers_and_lattices_empty(tmp_path):
    found = read(tmp_path, "7 \n\n8 \n0 1 3 0,0,1_1\n1\n\n9 \n0 1 1\n1\n").lattices
    assert {name: len(lattice.word) for name, lattice in found.items()} == {"7": 0, "8": 2, "9": 2}


@given(lattice=lattices())
def test_a_written_lattice_is_read_back(tmp_path_factory, lattice):
    rows = [
        f"{a} {b} {word} {graph},{acoustic},{'_'.join('1' * (lattice.frame[b] - lattice.frame[a]))}"
        for a, b, word, acoustic, graph in zip(*list(vars(lattice).values())[1:], strict=True)
    ]
    text = "\n".join(["x", *rows, str(len(lattice.frame) - 1)])
    found = read(tmp_path_factory.getbasetemp(), text, "<unk> 1\na 2\nb 3").lattices["x"]
    assert spoken(found) == spoken(lattice)


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        (TEXT, 1, "number of frames"),
        (GOOD + GOOD, 7, "second lattice"),
        ("x\n0 1 1 0,0,1\n", 1, "cut short"),
        ("x\n0 1 1 0,0,\n1 0 1 0,0,\n1\n", 1, "cycle"),
        ("x\n0 1 1 0,0,1\n2\n", 1, "no path"),
        ("x\n0 1 9 0,0,1\n1\n", 2, "word 9"),
        ("x\n0 1 1 nan,0,1\n1\n", 2, "expected"),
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
        found = read(tmp_path_factory.getbasetemp(), GOOD[:at] + patch + GOOD[at + cut :]).lattices
    except InputError as error:
        assert error.path.name == "lat.txt"
    else:
        assert all((lattice.source < lattice.target).all() for lattice in found.values())

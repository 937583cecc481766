import pytest

from kws.base.errors import InputError
from kws.corpus.detect import detect, read_corpus


def table(*names):
    return "audio\ttext\n" + "".join(f"{name}.wav\tword\n" for name in names)


@pytest.mark.parametrize("given", [".", "train.tsv"])
def test_a_training_table_finds_its_neighbours(make, given):
    files = {
        "train.tsv": table("a"),
        "dev.tsv": table("b"),
        "test.tsv": table("c"),
        "speakers.tsv": "id\tage\n",
    }
    references = ["dev.ecf.xml", "dev.rttm", "dev.kwlist.xml", "eval.rttm", "test.ecf.xml"]
    root = make({**files, "lexicon.txt": "", **{f"scoring/{name}": "" for name in references}})
    found = detect(root / given)
    assert (found.layout, found.train, found.dev) == ("table", root / "train.tsv", root / "dev.tsv")
    assert [path.name for path in (found.ecf, found.rttm, found.terms)] == references[:3]
    assert (found.lexicon, found.unused) == (root / "lexicon.txt", (root / "test.tsv",))
    alone = detect(root / "dev.tsv")
    assert (alone.dev, alone.ecf) == (None, None)


def test_a_kaldi_recipe(make):
    files = {
        f"data/{name}/{file}": "" for name in ("train", "train_10k", "dev") for file in ("wav.scp", "text")
    }
    root = make({**files, "data/local/dict/lexicon.txt": ""})
    found = detect(root)
    assert (found.layout, found.train, found.dev) == ("kaldi", root / "data/train", root / "data/dev")
    assert found.lexicon == root / "data/local/dict/lexicon.txt"


def test_a_pack_finds_its_own_language_in_indusdb(make):
    stem = "IndusDB/IARPA-babel{0}b-v1.0a_conv-{1}"
    wanted = [".scoring.ecf.xml", "/IARPA-babel{0}b-v1.0a_conv-{1}.mitllfa3.rttm", ".annot.kwlist.xml"]
    files = {
        (stem + suffix).format(language, part): ""
        for language in (101, 999)
        for part in ("dev", "eval")
        for suffix in (*wanted, ".ecf.xml", ".annot.kwlist2.xml")
    }
    for part in ("training", "dev"):
        files[f"pack/conversational/{part}/transcription/BABEL_OP2_999_1_20140305_101500_inLine.txt"] = ""
    root = make(files)
    found = detect(root / "pack")
    assert [found.ecf, found.rttm, found.terms] == [root / (stem + s).format(999, "dev") for s in wanted]


def test_doubt_is_an_error(make):
    root = make({"two/a.tsv": table("a"), "two/b.tsv": table("b"), "none/a.txt": "", "bad/a.csv": "x,y\n"})
    for name, message in [("two", r"one of a\.tsv, b\.tsv"), ("none", "no corpus"), ("bad", "no header")]:
        with pytest.raises(InputError, match=message):
            detect(root / name)


def test_read_corpus_gives_every_utterance_once(make):
    root = make({"a.wav": 1, "b.wav": 1, "train.tsv": table("a"), "dev.tsv": table("a", "b")})
    assert [u.recording.name for u in read_corpus(root).utterances] == ["a", "b"]
    assert len(read_corpus(root / "train.tsv").utterances) == 1

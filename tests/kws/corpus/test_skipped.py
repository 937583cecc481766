import csv
from pathlib import Path

import pytest

from kws.corpus.corpus import Skipped
from kws.corpus.skipped import BrokenAudio, write_skipped


def test_the_table_keeps_text_as_text_and_goes_when_it_is_empty(tmp_path):
    path = tmp_path / "skipped.tsv"
    write_skipped(
        path, [Skipped(Path("=1+1.wav"), None, 'has\t"a tab"\n=2'), Skipped(Path("ŋ\udce8.txt"), 3, "-x")]
    )
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file, delimiter="\t")) == [
            ["file", "line", "reason"],
            ["'=1+1.wav", "", 'has\t"a tab"\n=2'],
            ["ŋ%E8.txt", "3", "'-x"],
        ]
    write_skipped(path, [])
    assert not path.exists()


def test_a_caller_who_does_not_ask_what_was_left_out_is_warned():
    broken, told, item = BrokenAudio(), [], Skipped(Path("a.wav"), None, "is empty")
    broken.add(item)
    broken.add(Skipped(item.path, None, "is still empty"))
    broken.report(told.append)
    assert told == [item]
    with pytest.warns(UserWarning, match=r"left out: 1, such as a\.wav: is empty"):
        broken.report(None)

from dataclasses import replace

import pytest

from kws.formats.hits import write_hits
from kws.scoring.tallies import tally_hits
from kws.scoring.twv import read_judged, read_reference, score_against
from tests.kws.scoring.random_search import planted_search


@pytest.fixture
def search(tmp_path):
    return planted_search(tmp_path)


def test_hits_are_counted_by_probability_whatever_their_decisions(search):
    rejected = [
        replace(r, hits=tuple(replace(h, score=0, decision=False) for h in r.hits)) for r in search.weak
    ]
    scores = score_against(read_reference(*search.references, False, None), rejected).as_dict()
    assert (scores["correct"], [row["least"] for row in scores["by_probability"]]) == (0, [0.5, 0.1, 0])
    for row in scores["by_probability"]:
        # The wrong hits were planted in the last seconds of each term's ten.
        right = [h.start % 10 < 7 for r in rejected for h in r.hits if h.probability >= row["least"]]
        assert (row["right"], row["wrong"]) == (right.count(True), right.count(False))


def test_a_score_is_not_taken_for_a_probability(search, tmp_path):
    reference = read_reference(*search.references, False, None)
    for name in ("hits.csv", "hits.xml"):
        write_hits(tmp_path / name, search.weak, reference.terms)
    (tmp_path / "bare.csv").write_text(
        (tmp_path / "hits.csv").read_text("utf-8").replace("probability", "p"), "utf-8"
    )
    judged = (read_judged(reference, tmp_path / name, None) for name in ("hits.csv", "hits.xml", "bare.csv"))
    assert [len(tally_hits(each)) for each in judged] == [3, 0, 0]

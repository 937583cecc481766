from kws.formats.hit import Hit, TermHits
from kws.formats.terms import Term
from kws.review.marked_hits import likeliest_first


def test_hits_are_ordered_by_probability_whatever_their_scores():
    hits = tuple(Hit("a", "f", 1, n, n + 1, 0.9 - n / 10, p, True) for n, p in enumerate([0.15, 0.22, 0.12]))
    ordered = likeliest_first(TermHits(Term("1", "a"), hits)).hits
    assert [hit.probability for hit in ordered] == [0.22, 0.15, 0.12]

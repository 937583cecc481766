"""A hit's form as heard."""

import pickle
from dataclasses import replace

from kws.formats.hit import Hit, ReviewedHit


def test_a_hit_keeps_its_form_through_copies_and_otherwise_has_its_term():
    literal = Hit("wawa", "a", 1, 0.0, 0.5, 0.9, 0.9, True)
    heard = replace(literal, term="wawa*", heard="wawakuna")
    copies = (
        replace(heard, score=0.1),
        pickle.loads(pickle.dumps(heard)),
        ReviewedHit(**vars(heard), verdict=None),
    )
    assert [hit.form for hit in (literal, heard, *copies)] == ["wawa", *["wawakuna"] * 4]

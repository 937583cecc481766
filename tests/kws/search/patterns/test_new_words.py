from collections import Counter

import numpy as np
import pytest

from kws.postings.shard import RECORDING_FRAMES, make_shard
from kws.search.patterns.new_words import new_words
from tests.kws.search.patterns.spoken import FRAMES, KNOWN, model, spoken


def found_in(*recordings):
    found, posteriors = new_words(make_shard(recordings), model().phonetics), Counter()
    for form, start, end, posterior in zip(*found[1:], strict=True):
        assert end - start == FRAMES
        posteriors[*divmod(start, RECORDING_FRAMES), found.forms[form]] += posterior
    return dict(posteriors)


def test_each_new_form_has_the_posterior_that_was_planted():
    rng, slots = np.random.default_rng(0), []
    for _ in range(60):
        words = sorted(
            {"".join(rng.choice([*"kat"], rng.integers(1, 9))), *rng.choice([*KNOWN, "warmita"], 2)}
        )
        slots.append(dict(zip(words, rng.dirichlet(np.full(len(words), 8)), strict=True)))
    expected = {
        (1, FRAMES * n, word): p
        for n, slot in enumerate(slots)
        for word, p in slot.items()
        if word not in KNOWN
    }
    assert found_in(spoken("a", "kari wawa"), spoken("b", slots)) == pytest.approx(expected, abs=1e-3)


def test_new_forms_get_only_what_the_known_words_leave():
    entry, doubting = spoken("a", [{"kari": 0.8, "karita": 0.2}, "wawa"])
    _, spelling = spoken("a", [{"karita": 0.75, "karika": 0.25}, "wawata"])
    both = spelling._replace(layers=(doubting.layers[0], spelling.layers[1]))
    assert found_in((entry, both)) == pytest.approx(
        {(0, 0, "karita"): 0.15, (0, 0, "karika"): 0.05}, abs=1e-3
    )


def test_known_words_and_pauses_give_none():
    assert found_in(spoken("a", ["kari", "", "wawa"])) == {}

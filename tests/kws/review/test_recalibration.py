import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from kws.base.errors import InputError
from kws.index.editor import IndexEditor
from kws.index.index import Index
from kws.review.recalibration import fit_correction, recalibrated
from kws.review.review import Review
from kws.review.verdicts import Verdict
from kws.search.decision.correction import corrected
from tests.kws.search.planted import recording, writer


@pytest.fixture
def folder(tmp_path):
    writer(tmp_path).add([recording("a", *[(30, {"río": 0.9, "mar": 0.1})] * 40)])
    return tmp_path


def review_of(index, rights, wrongs):
    hits = zip(index.search("río"), [True] * rights + [False] * wrongs, strict=False)
    return Review(index, [Verdict("río", "first", 1, hit.start, hit.end, right, "a") for hit, right in hits])


def test_a_planted_overconfidence_is_recovered():
    chance = np.random.default_rng(0)
    odds = chance.uniform(-5, 5, 20_000)
    right = chance.random(len(odds)) < expit(0.7 * odds - 1)
    correction = fit_correction(expit(odds), right, np.ones(len(odds)))
    probes = np.arange(-4.0, 5.0)
    np.testing.assert_allclose(corrected(expit(probes), correction), expit(0.7 * probes - 1), atol=0.025)


def test_verdicts_on_top_hits_leave_low_probabilities_alone():
    correction = fit_correction(np.full(100, 0.98), np.arange(100) < 80, np.ones(100))
    low, high = corrected(np.array([0.02, 0.98]), correction)
    assert low == pytest.approx(0.02, rel=0.15)
    assert 0.8 < high < 0.86


@given(st.lists(st.tuples(st.floats(0, 1), st.booleans(), st.floats(0.1, 100)), min_size=1, max_size=20))
def test_a_likelier_hit_stays_likelier(verdicts):
    after = corrected(np.linspace(0, 1, 200), fit_correction(*np.array(verdicts, float).T))
    assert (np.diff(after) > 0).all()
    assert (after[0], after[-1]) == pytest.approx((0, 1))


def test_a_correction_is_stored_holds_for_new_audio_and_can_be_undone(folder):
    index = Index.open(folder)
    before = index.search("río")
    correction, used = recalibrated(index, review_of(index, 10, 30))
    IndexEditor(folder).correct(correction)
    after = Index.open(folder).search("río")
    assert used == 40
    assert 0.25 < after[0].probability < 0.7
    assert recalibrated(Index.open(folder), review_of(index, 10, 30)) == (correction, 40)  # not on top of it

    writer(folder).add([recording("b", (30, {"río": 0.9, "mar": 0.1}), digest="second")])
    assert {hit.probability for hit in Index.open(folder).search("río")} == {after[0].probability}
    IndexEditor(folder).remove(["b"])
    IndexEditor(folder).correct(())
    assert Index.open(folder).search("río") == before


def test_decisions_follow_the_correction(tmp_path):
    writer(tmp_path).add([recording("a", (30, "río"), (30, {"río": 0.5, "mar": 0.5}))])
    assert [hit.decision for hit in Index.open(tmp_path).search("río")] == [True, True]
    IndexEditor(tmp_path).correct(((0.0, -5.0), (4.0, 0.0)))
    assert [hit.decision for hit in Index.open(tmp_path).search("río")] == [True, False]


@pytest.mark.parametrize(("rights", "wrongs"), [(0, 0), (10, 10), (38, 2)])
def test_too_few_verdicts_are_refused(folder, rights, wrongs):
    index = Index.open(folder)
    with pytest.raises(InputError, match=f"{rights} right, {wrongs} wrong"):
        recalibrated(index, review_of(index, rights, wrongs))

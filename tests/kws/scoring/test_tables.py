from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import permutation_test

import kws
from kws.scoring import uncertainty
from kws.scoring.twv import VALUES, Outcomes, read_judged, read_reference
from tests.kws.scoring.random_search import planted_search


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    return planted_search(tmp_path_factory.mktemp("search"))


@pytest.fixture(scope="module")
def tables(search):
    return kws.score_tables(*search.references, {"weak": search.weak, "strong": search.strong})


def test_tables_agree_with_the_scorer_and_each_other(search, tables):
    for row, hits in zip(tables["systems"].itertuples(), (search.weak, search.strong), strict=True):
        scores = kws.score(*search.references, hits)
        terms, errors, curve = (
            tables[n][tables[n].system == row.system] for n in ("terms", "errors", "thresholds")
        )
        assert [getattr(row, name) for name in VALUES] == [getattr(scores, name) for name in VALUES]
        assert row.atwv_low < row.atwv < row.atwv_high
        assert row.lost_unlisted + row.lost_rejected + row.lost_false_alarms == pytest.approx(1 - row.atwv)
        assert (terms.twv.mean(), curve.twv.max()) == pytest.approx((scores.atwv, scores.mtwv))
        kinds = errors.kind.value_counts()
        assert (kinds.unlisted + kinds.rejected, kinds.false_alarm) == (scores.misses, scores.false_alarms)


def test_groups_cover_attributes_and_lengths(search, tables):
    groups = tables["groups"].query("system == 'weak'")
    assert set(groups.attribute) == {"Vocabulary", "Letters", "Words", "Times spoken"}
    assert set(groups.groupby("attribute").terms.sum()) == {tables["systems"].terms[0]}
    known = kws.score(*search.references, search.weak).by_attribute["Vocabulary"]["IV"]
    assert groups.query("value == 'IV'").atwv.item() == known.atwv


def test_a_better_list_is_told_from_chance_and_the_same_is_not(search, tables):
    [better] = tables["differences"].itertuples()
    assert 0 < better.low < better.difference and better.p < 0.01
    [same] = kws.score_tables(*search.references, {"a": search.weak, "b": search.weak})[
        "differences"
    ].itertuples()
    assert (same.difference, same.p) == (0, 1)


def test_each_resample_is_what_the_scorer_gives_for_those_terms(search):
    reference = read_reference(*search.references, False, None)
    fast = uncertainty.resampled_values(Outcomes(reference, read_judged(reference, search.weak, None)), 5)
    terms, results = reference.terms, {result.term.id: result for result in search.weak}
    for number, counts in enumerate(next(uncertainty.resamples(len(reference.spoken), 5))):
        drawn = [terms.terms[n] for n in np.repeat(reference.spoken, counts.astype(int))]
        copies = tuple(replace(term, id=str(n)) for n, term in enumerate(drawn))
        hits = [replace(results[term.id], term=copy) for term, copy in zip(drawn, copies, strict=True)]
        slow = kws.score(*search.references[:2], replace(terms, terms=copies), hits)
        assert [fast[name][number] for name in VALUES] == pytest.approx([getattr(slow, n) for n in VALUES])


@pytest.mark.parametrize(("size", "within"), [(9, 1e-9), (40, 0.03)])
def test_the_paired_test_is_scipys(size, within):
    differences = np.random.default_rng(size).normal(0.2, 1, size)
    expected = permutation_test([differences], np.mean, permutation_type="samples", random_state=0).pvalue
    assert uncertainty.paired_p_value(differences) == pytest.approx(expected, abs=within)


def test_holm():
    assert uncertainty.holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])

from benchmarks.kaldi_lattices import TOLERANCE, compare_with_kaldi


def test_kaldis_lattices_give_kaldis_posteriors(shared):
    found = compare_with_kaldi(shared, min_posterior=0.0)
    assert found.within_tolerance == found.sums == 231
    assert found.largest_extra <= TOLERANCE

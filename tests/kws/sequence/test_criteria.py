"""The lattices and the sums over them, against lists of all their paths."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from kws.decoder.decode import DecodeOptions, first_pass
from kws.sequence.criteria import best_states, cells, expected_accuracy, mmi, occupancies, state_classes
from kws.sequence.lattice import state_lattice
from tests.kws.decoder.tiny_language import Language

WIDE = DecodeOptions(4.0, 1e3, 10**6, lattice_beam=5.0, first_beam=1e3, first_max_active=10**6)


@pytest.fixture(scope="module")
def language():
    return Language(order=1)


@pytest.fixture(scope="module", params=[7, 11, 13])
def case(request, language):
    """Scaled scores, their lattice, its paths' pdfs and costs, and targets that mostly follow one of them."""
    rng = np.random.default_rng(request.param)
    scores = rng.normal(0, 2, (request.param, language.tree.pdf_count)).astype(np.float32)
    arcs = state_lattice(language.graph, scores, WIDE)
    pdfs, costs = map(np.array, zip(*paths(arcs), strict=True))
    assert len(np.unique(pdfs, axis=0)) > 3
    targets = pdfs[len(pdfs) // 2].copy()
    targets[2] = np.setdiff1d(np.arange(scores.shape[1]), pdfs[:, 2])[-1]
    return scores / np.float32(WIDE.lm_weight), arcs, pdfs, costs, targets


def paths(arcs, node=0):
    if node == arcs["target"][-1]:
        yield [], 0.0
    for arc in arcs[arcs["source"] == node]:
        for pdfs, cost in paths(arcs, arc["target"]):
            yield [arc["pdf"]] * (arc["end"] - arc["begin"]) + pdfs, cost + float(arc["cost"])


def by_autograd(objective, scores, pdfs, costs):
    """`objective` is of the scores, and of each path's log-probability before normalising."""
    leaf = torch.tensor(scores, dtype=torch.float64, requires_grad=True)
    value = objective(leaf, leaf[np.arange(len(scores)), pdfs].sum(1) - torch.tensor(costs))
    value.backward()
    return value.item(), leaf.grad.numpy()


def test_the_lattice_holds_the_best_hypotheses_and_only_real_ones(language, case):
    scores, arcs, pdfs, costs, _ = case
    totals = costs - scores[np.arange(len(scores)), pdfs].sum(1)
    every = language.exhaustive(scores, 1.0)
    assert totals.min() == pytest.approx(every[0].cost, abs=5e-3)
    assert (
        best_states(arcs, scores).tolist()
        == first_pass(language.graph, scores, replace(WIDE, lm_weight=1)).tolist()
    )
    graph_costs = np.array([cost for each in every for cost in language.graph_costs(each.words)])
    assert np.abs(costs[:, None] - graph_costs).min(1).max() < 5e-3
    assert (arcs["source"] < arcs["target"]).all()
    assert set(zip(*cells(arcs, scores.shape), strict=True)) == {
        cell for path in pdfs for cell in enumerate(path)
    }


def test_a_narrow_beam_leaves_the_best_path_alone(language):
    scores, _ = language.say(language.ids("ba abc"), np.random.default_rng(0), 30)
    arcs = state_lattice(language.graph, scores, replace(WIDE, lattice_beam=0.01))
    assert [pdfs for pdfs, _ in paths(arcs)] == [first_pass(language.graph, scores, WIDE).tolist()]


def test_occupancies_are_the_derivative_of_the_total(case):
    scores, arcs, pdfs, costs, _ = case
    value, gradient = by_autograd(lambda _, paths: paths.logsumexp(0), scores, pdfs, costs)
    total, posteriors = occupancies(arcs, scores)
    assert total == pytest.approx(value, abs=1e-4)
    np.testing.assert_allclose(posteriors, gradient, atol=1e-5)


def test_mmi_agrees_with_autograd_but_for_the_frames_it_drops(case):
    scores, arcs, pdfs, costs, targets = case
    value, gradient = by_autograd(
        lambda leaf, paths: leaf[np.arange(len(scores)), targets].sum() - paths.logsumexp(0),
        scores,
        pdfs,
        costs,
    )
    whole = mmi(arcs, scores, targets, drop_frames=False)
    assert whole.value == pytest.approx(value, abs=1e-4)
    np.testing.assert_allclose(whole.gradient, gradient, atol=1e-5)
    assert gradient[2].max() == 1
    gradient[2] = 0  # the lattice lacks that frame's target
    np.testing.assert_allclose(mmi(arcs, scores, targets).gradient, gradient, atol=1e-5)


@pytest.mark.parametrize("unit", ["state", "phone"])
def test_expected_accuracy_agrees_with_autograd(language, case, unit):
    scores, arcs, pdfs, costs, targets = case
    classes = state_classes(scores.shape[1]) if unit == "state" else language.tree.phones_of_pdfs()
    targets = np.where(np.arange(len(targets)) == 4, -1, targets)
    right = torch.tensor(((classes[pdfs] == classes[targets]) & (targets >= 0)).sum(1))
    value, gradient = by_autograd(lambda _, paths: (paths.softmax(0) * right).sum(), scores, pdfs, costs)
    gradient[4] = 0
    found = expected_accuracy(arcs, scores, targets, classes)
    assert found.value == pytest.approx(value, abs=1e-4) and np.abs(gradient).max() > 0.01
    np.testing.assert_allclose(found.gradient, gradient, atol=1e-5)


def test_no_frames_give_an_empty_lattice(language):
    scores = np.zeros((0, language.tree.pdf_count), np.float32)
    arcs = state_lattice(language.graph, scores, WIDE)
    assert len(arcs) == len(best_states(arcs, scores)) == len(occupancies(arcs, scores)[1]) == 0

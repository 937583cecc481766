from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
import scipy.sparse
import torch

from kws.decoder.decode import DecodeOptions, decode
from kws.decoder.stepping import Decoder
from kws.lattice.best_path import best_path
from kws.lattice.lattice import LatticeWeights
from kws.nnet.lattice_free import LatticeFree
from kws.nnet.network import Layer, Shape
from kws.nnet.options import LatticeFreeOptions
from kws.sequence.denominator import Denominator
from tests.kws.sequence.planted_speech import DIMS, language, planted


@pytest.fixture(scope="module")
def graph():
    return Denominator.of([pdfs for _, pdfs in planted(30)], language().tree)


def dense(moves):
    return scipy.sparse.csr_array((moves.weight, moves.other, moves.first)).toarray()


def test_the_sum_agrees_with_matrix_products_and_autograd(graph):
    scores = np.random.default_rng(0).normal(0, 2, (19, 6, language().tree.pdf_count))
    leaf, initial = torch.tensor(scores, requires_grad=True), torch.tensor(graph.initial).double()
    moves, heard = torch.tensor(dense(graph.moves_out)) + 1e-5 * initial, leaf.exp()[..., graph.pdf]
    mass = initial * heard[:, 0]
    for step in range(1, scores.shape[1]):
        mass = mass @ moves * heard[:, step]
    mass.sum(1).log().sum().backward()
    totals, posteriors = graph.occupancies(np.exp(scores))
    np.testing.assert_allclose(totals, mass.sum(1).log().detach(), atol=1e-4)
    np.testing.assert_allclose(posteriors, leaf.grad, atol=1e-5)


def test_a_step_may_pass_over_any_state_but_a_phones_last(graph):
    tree, (_, pdfs) = language().tree, next(planted(1))
    states = np.array([pdf for pdf, _ in groupby(pdfs)])
    last = np.flatnonzero(~tree.optional_pdfs()[states] & (tree.phones_of_pdfs()[states] > 0))

    def cost(path):
        return -graph.occupancies(np.eye(tree.pdf_count)[None, path])[0][0]

    shortest = states[~tree.optional_pdfs()[states]]
    assert cost(shortest) == pytest.approx(cost(states), abs=0.1)
    assert cost(np.delete(states, last[1])) > cost(states) + 10


def test_the_criterion_agrees_with_finite_differences_and_is_a_log_probability(graph):
    pdfs, shape = language().tree.pdf_count, Shape(DIMS, 9, 0, 3, (Layer(1, "linear"),))
    targets = torch.tensor(
        np.array([own[: shape.span(8)] for _, own in planted(20) if len(own) > 40][:2], int)
    )
    targets[1, 12:18] = -1
    options = LatticeFreeOptions(lm_weight=4.0, cross_entropy=0.0)
    criterion = LatticeFree(graph, np.zeros(pdfs, np.float32), shape, options)
    logits, direction = torch.randn(2, 2, 8, pdfs, generator=torch.Generator().manual_seed(0))
    loss = criterion(logits.requires_grad_(), targets)[0]
    loss.backward()
    ahead, behind = (criterion(logits.detach() + step * direction, targets)[0] for step in (0.01, -0.01))
    assert (ahead - behind) / 0.02 == pytest.approx((logits.grad * direction).sum().item(), rel=0.01)
    assert loss > 1 and criterion(logits.detach(), torch.full_like(targets, -1))[0] == pytest.approx(
        0, abs=1e-4
    )
    smoothed = replace(criterion, options=replace(options, cross_entropy=0.5))
    assert smoothed(logits, targets)[0] > loss


def test_decoding_in_steps_finds_phones_of_one_step_and_gives_times_in_frames():
    own, options = language(), DecodeOptions(4.0)
    words = own.ids("abc ba")
    states = own.hmms(words)[-1][0]
    held = np.append(states[2:9:3], states[9:]).repeat(3)[:-1]  # the first word is hurried
    scores = 20 * np.eye(own.tree.pdf_count, dtype=np.float32)[held]
    lattice = Decoder(own.graph, own.tree.optional_pdfs()).lattice(scores, replace(options, step=3))
    path = best_path(lattice, LatticeWeights(4.0))
    assert tuple(lattice.word[path]) == words and lattice.frame[lattice.target[path]].tolist() == [9, 26]
    assert lattice.acoustic[path].sum() == pytest.approx(-20 * 27)
    plain = decode(own.graph, scores[::3], options)
    assert tuple(plain.word[best_path(plain, LatticeWeights(4.0))]) != words

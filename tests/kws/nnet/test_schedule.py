import numpy as np
import pytest

from kws.nnet.schedule import cosine, halving


def test_cosine_rises_quickly_then_falls_to_nothing():
    shares = np.array([cosine(progress) for progress in np.linspace(0, 1, 201)])
    peak = shares.argmax()
    assert 0 < peak <= 20 and shares[peak] == pytest.approx(1, abs=0.02)
    assert (np.diff(shares[: peak + 1]) > 0).all() and (np.diff(shares[peak:]) < 0).all()
    assert shares[[0, 100, 200]] == pytest.approx([0, 0.5, 0])


def test_halving_starts_when_gains_are_small_and_stops_when_they_end():
    accuracies = [0.30, 0.40, 0.403, 0.45, 0.452, 0.4521]
    assert [halving(accuracies[:n]) for n in range(7)] == [1, 1, 1, 0.5, 0.25, 0.125, 0]


def test_a_first_loss_of_accuracy_halves_the_rate_and_a_second_stops():
    assert [halving([0.5, 0.4]), halving([0.5, 0.4, 0.3]), halving([0.5, 0.4, 0.3, 0.9])] == [0.5, 0, 0]

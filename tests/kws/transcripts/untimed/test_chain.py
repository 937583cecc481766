import numpy as np
import pytest

from kws.transcripts.untimed import chain as chains
from kws.transcripts.untimed.chain import FIRST_PHONE, GAP, Chain, forward_backward
from kws.transcripts.untimed.odds import odds_of, shares_of
from kws.transcripts.untimed.pieces import align_pieces

PHONES = 12


def random_words(rng, count):
    return [tuple(FIRST_PHONE + rng.permutation(PHONES)[: rng.integers(2, 7)]) for _ in range(count)]


def dense(chain, likelihoods, unreached):
    """The posterior of each step and state, and the log-likelihood, by a full matrix of transitions."""
    states = np.arange(len(chain.phone))
    moves = np.diag(chain.stay) + np.diag(chain.advance[1:], 1)
    moves[chain.source, states] += chain.jump
    forward, backward = [states == 0], [np.exp(-unreached * np.maximum(len(states) - 2 - states, 0))]
    for row in likelihoods[:, chain.phone]:
        forward.append(forward[-1] @ moves * row)
    for row in likelihoods[:0:-1, chain.phone]:
        backward.insert(0, moves @ (row * backward[0]))
    joint = np.array(forward[1:]) * backward
    return joint / joint[-1].sum(), np.log(joint[-1].sum())


@pytest.mark.parametrize("strict", [False, True])
def test_blocks_give_what_a_full_matrix_does(monkeypatch, strict):
    monkeypatch.setattr(chains, "_BLOCK", 17)
    rng = np.random.default_rng(0)
    chain = Chain.of(random_words(rng, 15), 0.4, strict)
    likelihoods = rng.uniform(0.1, 2, (150, FIRST_PHONE + PHONES)).astype(np.float32)
    phones = np.zeros_like(likelihoods)
    found = forward_backward(chain, likelihoods, unreached=0.5, phones=phones)
    posteriors, total = dense(chain, likelihoods, 0.5)
    assert found.log_likelihood == pytest.approx(total)
    np.testing.assert_allclose(phones, posteriors @ np.eye(FIRST_PHONE + PHONES)[chain.phone], atol=1e-3)
    assert abs(found.state - (posteriors.cumsum(1) < 0.5).sum(1)).max() <= 1


def test_pieces_end_at_pauses_and_leave_out_what_does_not_fit():
    rng = np.random.default_rng(0)
    sentences = [random_words(rng, 10) for _ in range(9)]
    unspoken, unwritten, pause = 2, 6, [GAP] * 25
    spoken = [[p for word in each for p in word for _ in range(3)] for each in sentences]
    heard = np.array(pause + [p for n, each in enumerate(spoken) if n != unspoken for p in each + pause])
    words = [word for n, each in enumerate(sentences) if n != unwritten for word in each]
    scores = 4 * np.eye(1 + PHONES)[np.maximum(heard - FIRST_PHONE + 1, 0)] + rng.normal(
        0, 1, (len(heard), 1 + PHONES)
    )
    pieces = align_pieces(words, 1 / 3, odds_of(scores, heard != GAP, shares_of(words, PHONES))).pieces
    kept = [n for n in range(9) if n not in (unspoken, unwritten)]
    firsts = [10 * (n - (n > unwritten)) for n in kept]
    # Next to text that is not spoken, a word may go with it.
    assert [(piece.first, piece.last) for piece in pieces] == [
        (n, pytest.approx(n + 10, abs=int(n == 10))) for n in firsts
    ]
    for piece, n in zip(pieces, kept, strict=True):
        assert [p for p in heard[piece.start : piece.end] if p != GAP] == spoken[n] or abs(n - unspoken) == 1

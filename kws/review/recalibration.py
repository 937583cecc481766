"""Learning a correction from verdicts.

People mark mostly the top hits. That leaves the share of right ones at each probability unbiased, but says
nothing of lower probabilities. So the correction is local, and fades out where there are no verdicts.
"""

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from scipy.special import expit

from kws.base.errors import InputError
from kws.index.index import Index
from kws.review.review import Review
from kws.search.decision.correction import Correction, corrected
from kws.search.decision.decider import logit

LEAST_VERDICTS, LEAST_OF_A_KIND = 30, 5

_KNOTS = np.arange(-6.0, 7.0, 2.0)  # log odds
_PRIOR_SPREAD, _PRIOR_CORRELATION = 0.75, 0.5  # of the shift at a knot, and between those at neighbours
_LEAST_SLOPE = 0.25  # above 0, so that a likelier hit stays likelier
_TERM_WEIGHT = 15  # verdicts: a term's hits err together, so more of them weigh no more than this many


def recalibrated(index: Index, review: Review) -> tuple[Correction, int]:
    """Fit a correction to the verdicts, and return it with the number of them that were used.

    Terms are searched anew, as another system may have found the hits that were marked.
    """
    terms = {review.words_of(verdict.term): verdict.term for verdict in review}
    rows = []
    for result in Index(index.reader.uncorrected()).search_terms(terms.values(), jobs=1):
        # A verdict that falls on several hits, as in copies of a file, counts once: for the likeliest.
        hits = sorted(result.hits, key=lambda hit: hit.probability)
        judged = {verdict: hit.probability for hit in hits if (verdict := review.on(hit))}
        rows += [(p, verdict.right, min(1, _TERM_WEIGHT / len(judged))) for verdict, p in judged.items()]
    probability, right, weight = np.array(rows, float).reshape(-1, 3).T
    rights, wrongs = int(right.sum()), int((1 - right).sum())
    if len(rows) < LEAST_VERDICTS or min(rights, wrongs) < LEAST_OF_A_KIND:
        raise InputError(
            f"too few verdicts fall on hits of this index to recalibrate ({rights} right, {wrongs} wrong); "
            f"mark at least {LEAST_VERDICTS}, with {LEAST_OF_A_KIND} of each kind"
        )
    return fit_correction(probability, right, weight), len(rows)


def fit_correction(probability: np.ndarray, right: np.ndarray, weight: np.ndarray) -> Correction:
    """Fit the shifts by logistic regression, under a Gaussian prior around no change."""
    odds, identity, number = logit(probability), np.eye(len(_KNOTS)), np.arange(len(_KNOTS))
    shares = np.column_stack([np.interp(odds, _KNOTS, unit) for unit in identity])  # (hits, knots)
    precision = np.linalg.inv(_PRIOR_SPREAD**2 * _PRIOR_CORRELATION ** abs(number[:, None] - number))

    def loss(shifts: np.ndarray) -> tuple[float, np.ndarray]:
        new = odds + shares @ shifts
        total = weight @ (np.logaddexp(0, new) - right * new) + shifts @ precision @ shifts / 2
        gradient = shares.T @ (weight * (expit(new) - right)) + precision @ shifts
        return total / weight.sum(), gradient / weight.sum()

    rising = LinearConstraint(np.diff(identity, axis=0), (_LEAST_SLOPE - 1) * np.diff(_KNOTS))
    best = minimize(loss, np.zeros(len(_KNOTS)), jac=True, method="SLSQP", constraints=rising, tol=1e-10)
    return tuple(zip(_KNOTS.tolist(), best.x.round(4).tolist(), strict=True))


def describe(correction: Correction) -> str:
    before = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    rows = {"probability was": before, "and is now": corrected(before, correction)}
    return "\n".join(f"{name:15}" + "".join(f"{p:7.3f}" for p in row) for name, row in rows.items())

"""The recursions against one large normal distribution of all cells, conditioned directly."""

from itertools import islice

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mortality_engine.models.ensemble.kalman import Filtered, Observations
from mortality_engine.models.ensemble.members import Member, Volatility

AGES, YEARS, AHEAD = np.arange(60, 66), 7, 3
TRUST = np.array([1, 1, 0.2, 1, 0, 1, 1, 1, 1, 1])


@pytest.mark.parametrize("has_cohort", [True, False])
def test_recursions_equal_direct_conditioning(has_cohort):
    system, n = Member("any", 1, 1, has_cohort).system(AGES, Volatility(1.5, 0.8)), AGES.size
    move, load = system.transition.toarray(), system.loadings.toarray()
    powers = [np.linalg.matrix_power(move, t) for t in range(YEARS + AHEAD)]
    reach = np.block([[load @ powers[t - s] * (s <= t) for s in range(len(powers))] for t in range(len(powers))])
    shocks = np.kron(np.eye(len(powers)), system.step)
    shocks[: len(move), : len(move)] = system.covariance
    joint = reach @ shocks @ reach.T + np.kron(np.diag(1 / np.where(TRUST > 0, TRUST, 1)), system.passing)
    mean = reach[:, : len(move)] @ system.mean

    random = np.random.default_rng(0)
    values = mean[: YEARS * n].reshape(YEARS, n) + 0.05 * random.standard_normal((YEARS, n))
    precision = random.uniform(100, 5000, values.shape) * (random.random(values.shape) > 0.2) * TRUST[:YEARS, None]
    run = Filtered(system, Observations(values, precision, TRUST[:YEARS]))

    seen = np.flatnonzero(precision)
    noisy = joint[np.ix_(seen, seen)] + np.diag(1 / precision.ravel()[seen])
    gain = np.linalg.solve(noisy, joint[seen]).T
    expected = (mean + gain @ (values.ravel()[seen] - mean[seen])).reshape(-1, n)
    variances = np.diag(joint - gain @ joint[seen]).reshape(-1, n)[YEARS:]
    np.testing.assert_allclose(run.smoothed()[1], expected[:YEARS], atol=1e-7)
    np.testing.assert_allclose(run.outlook.means(AHEAD), expected[YEARS:], atol=1e-7)
    np.testing.assert_allclose(run.outlook.variances(AHEAD), variances, rtol=1e-6)
    assert run.effective_parameters() == pytest.approx(np.trace(gain[seen]), rel=1e-6)
    constant = np.log(precision.ravel()[seen] / (2 * np.pi)).sum() / 2
    density = multivariate_normal(mean[seen], noisy).logpdf(values.ravel()[seen])
    assert run.loglik.sum() + constant == pytest.approx(density, abs=1e-5)
    errors = np.array(list(islice(run.outlook.errors(20_000, np.random.SeedSequence(1)), AHEAD)))
    np.testing.assert_allclose(errors.var(axis=1), variances, rtol=0.05)

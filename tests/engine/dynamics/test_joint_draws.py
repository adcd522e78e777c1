import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from mortality_engine.dynamics.autoregression import Autoregressions
from mortality_engine.dynamics.process import JointSeed, normal_draws, substream
from mortality_engine.dynamics.random_walk import RandomWalk
from mortality_engine.dynamics.shocked import jump_paths
from mortality_engine.dynamics.shocks.transitory import TransitoryKou

SEED = np.random.SeedSequence(1)


def test_a_walk_that_ends_in_years_without_weight_starts_with_their_variance():
    levels = np.random.default_rng(1).normal(-1, 2, 40).cumsum()
    walk = RandomWalk.estimate(levels[:, None], np.append(np.ones(36), np.zeros(4)))
    paths = walk.sample(3, 20_000, SEED)[:, :, 0]
    assert paths.var(axis=0) == pytest.approx(np.diff(levels[:36]).var(ddof=1) * np.array([5, 6, 7]), rel=0.04)


@settings(max_examples=20)
@given(st.floats(-1, 1))
def test_joint_seeds_give_standard_normal_draws_with_the_correlation_of_their_mixes(correlation):
    seeds = JointSeed(SEED, (1, 0)), JointSeed(SEED, (correlation, np.sqrt(1 - correlation**2)))
    draws = [normal_draws(substream(seed, 3), (20_000,)) for seed in seeds]
    np.testing.assert_allclose(np.cov(draws), [[1, correlation], [correlation, 1]], atol=0.04)


def test_a_groups_jumps_fall_in_the_same_years_and_keep_their_own_laws():
    laws = TransitoryKou(0, 1, 0.05, 3, 0, 1), TransitoryKou(0, 1, 0.3, 2, 0, 1)
    rare, frequent = (jump_paths(law, 50, 2000, JointSeed(SEED)) for law in laws)
    assert (frequent[rare > 0] > 0).all()
    assert [rare.mean(), frequent.mean(), frequent.var()] == pytest.approx([0.15, 0.6, 2 * 0.3 * 4], rel=0.05)


def walk_and_autoregression(years, persistence=0.8):
    shocks = np.random.default_rng(2).multivariate_normal([-2, 0.3], [[4, 1.2], [1.2, 1]], years)
    levels = np.zeros((years, 2))
    for year in range(1, years):
        levels[year] = levels[year - 1] * [1, persistence] + shocks[year]
    return levels


def test_autoregressions_reach_the_maximum_that_a_general_optimiser_finds():
    levels, weights = walk_and_autoregression(45), np.ones((45, 2))
    weights[:15, 1] = 0

    def cost(at):
        root = np.array([[at[3], 0], [at[4], at[5]]])
        shocks = levels[1:] - levels[:-1] * [1, at[2]] - at[:2]
        both = stats.multivariate_normal.logpdf(shocks[15:], cov=root @ root.T).sum()
        return -both - stats.norm.logpdf(shocks[:15, 0], scale=abs(at[3])).sum()

    best = optimize.minimize(cost, [-2, 0.3, 0.8, 2, 0.6, 0.8]).x
    found = Autoregressions.estimate(levels, weights, np.array([True, False]))
    root = np.linalg.cholesky(found.shock_covariance)
    assert [*found.constant, found.persistence[1], *root[np.tril_indices(2)]] == pytest.approx(best, abs=1e-4)


def test_autoregressions_paths_agree_with_their_moments_from_uneven_starts():
    levels, weights = walk_and_autoregression(30), np.ones((30, 2))
    weights[-1:, 0] = weights[-3:, 1] = 0
    process = Autoregressions.estimate(levels, weights, np.array([True, False]))
    (drift, constant), persistence = process.constant, process.persistence[1]
    settled = constant / (1 - persistence)
    expected = [levels[-2, 0] + 11 * drift, settled + persistence**13 * (levels[-4, 1] - settled)]
    assert process.central(10)[-1] == pytest.approx(expected)
    assert process.covariance(10)[-1, 0, 0] == pytest.approx(process.shock_covariance[0, 0] * (11 + 11**2 / 28))
    paths = process.sample(10, 40_000, SEED)
    for year in (0, 9):
        np.testing.assert_allclose(np.cov(paths[:, year].T), process.covariance(10)[year], rtol=0.05)
    np.testing.assert_array_equal(process.sample(4, 40_000, SEED), paths[:, :4])


def test_an_explosive_autoregression_is_held():
    process = Autoregressions.estimate(walk_and_autoregression(40, 1.1), np.ones((40, 2)), np.array([True, False]))
    assert process.held.tolist() == [False, True]
    assert process.persistence.tolist() == [1, 0.99]

"""Each law against its own definition, its sampler, and another route to its density."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, special, stats

import mortality_engine as me
from mortality_engine.dynamics.shocks.fitting import LAWS as KINDS
from support.shocks import LAWS, PARAMETERS

each_law = pytest.mark.parametrize("name", LAWS)


def law_of(name, **changes):
    return KINDS[name](**PARAMETERS[name] | changes)


@each_law
def test_the_density_integrates_to_one_and_has_the_analytic_moments(name):
    law = law_of(name)
    up, down = (20 + 25 / rate for rate in law.tail_rates)  # past them the density is only rounding
    x = np.linspace(-down, up, 2001)
    mass = law.pdf(x) * (x[1] - x[0])
    assert mass.sum() == pytest.approx(1, abs=1e-9)
    mean = mass @ x
    second, third, fourth = (mass @ (x - mean) ** power for power in (2, 3, 4))
    moments = [mean, second, third / second**1.5, fourth / second**2]
    assert moments == pytest.approx([law.mean, law.variance, law.skewness, law.kurtosis], rel=1e-6, abs=1e-7)


@each_law
def test_the_distribution_function_is_the_densitys_integral_and_ppf_inverts_it(name):
    law, chances = law_of(name), np.array([1e-6, 0.005, 0.3, 0.5, 0.995, 1 - 1e-6])
    x = law.ppf(chances)
    np.testing.assert_allclose(law.cdf(x), chances, rtol=1e-7)
    between = [integrate.fixed_quad(law.pdf, *ends, n=200)[0] for ends in pairwise(x)]
    np.testing.assert_allclose(between, np.diff(chances), atol=1e-9)
    assert list(law.cdf([-np.inf, np.inf])) == [0, 1]


@each_law
def test_the_sampler_agrees_with_the_density_and_the_moments(name):
    law = law_of(name)
    steps = law.sample(800_000, seed=5)[::2]  # transitory steps are independent two years apart
    chances = np.array([0, 1e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 0.9999, 1])
    counts = np.histogram(steps, [-np.inf, *law.ppf(chances[1:-1]), np.inf])[0]
    assert stats.chisquare(counts, steps.size * np.diff(chances)).pvalue > 0.01
    assert abs(steps.mean() - law.mean) < 4 * math.sqrt(law.variance / steps.size)
    assert abs(steps.var() / law.variance - 1) < 4 * math.sqrt((law.kurtosis - 1) / steps.size)


@each_law
def test_a_seed_fixes_the_steps_and_a_longer_sample_continues_them(name):
    law = law_of(name)
    np.testing.assert_array_equal(law.sample(50, seed=3), law.sample(500, seed=3)[:50])
    assert not np.allclose(law.sample(50, seed=3), law.sample(50, seed=4))


@given(st.floats(-4, 4), st.floats(0.2, 4), st.floats(0.1, 3), st.floats(-0.9, 0.9))
def test_gh_agrees_with_scipy(shape, scale, steepness, tilt):
    shape = round(shape, 3)
    law = KINDS["gh"](0.5, scale, steepness, tilt * steepness, shape)
    theirs = stats.genhyperbolic(shape, steepness * scale, tilt * steepness * scale, 0.5, scale)
    x = law.mean + math.sqrt(law.variance) * np.array([-3, -0.5, 0, 0.2, 4])
    np.testing.assert_allclose(law.pdf(x), theirs.pdf(x), rtol=1e-10)
    np.testing.assert_allclose(law.cdf(x), theirs.cdf(x), atol=1e-8)
    moments = [law.mean, law.variance, law.skewness, law.kurtosis - 3]
    np.testing.assert_allclose(moments, theirs.stats("mvsk"), rtol=1e-7, atol=1e-9)


def test_nig_agrees_with_scipy():
    law, theirs, x = law_of("nig"), stats.norminvgauss(0.6 * 1.5, 0.25 * 1.5, -1, 1.5), np.linspace(-15, 25, 9)
    np.testing.assert_allclose(law.pdf(x), theirs.pdf(x), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(x), theirs.cdf(x), atol=1e-8)
    np.testing.assert_allclose([law.mean, law.variance, law.skewness, law.kurtosis - 3], theirs.stats("mvsk"))


GRID, SPACING = np.linspace(-150, 150, 60_001, retstep=True)


def jump_chances(intensity, size):
    """On GRID, of a Poisson number of exponential jumps: n of them add up to a gamma variable."""
    counts, edges = np.arange(1, 14)[:, None], np.maximum(np.append(GRID, np.inf) - SPACING / 2, 0)
    chances = stats.poisson.pmf(counts[:, 0], intensity) @ np.diff(special.gammainc(counts, edges / size))
    chances[GRID.size // 2] += math.exp(-intensity)
    return chances


def kou_jumps():
    return signal.fftconvolve(jump_chances(0.15, 5), jump_chances(0.1, 3)[::-1], "same")


@pytest.mark.parametrize("name", ["kou", "kou_transitory"])
def test_kou_agrees_with_a_direct_convolution(name):
    jumps, x = kou_jumps(), np.array([-30, -8, -2, -1, 0.5, 3, 12, 40])
    if name == "kou_transitory":
        jumps = signal.fftconvolve(jumps, jumps[::-1], "same")
    np.testing.assert_allclose(law_of(name).pdf(x), stats.norm.pdf(x[:, None] - GRID, -1, 1) @ jumps, rtol=1e-5)
    np.testing.assert_allclose(law_of(name).cdf(x), stats.norm.cdf(x[:, None] - GRID, -1, 1) @ jumps, atol=1e-6)


def test_the_transitory_likelihood_and_last_jump_agree_with_a_direct_recursion():
    steps = np.array([-1.2, -0.3, 11.0, -12.5, -1.8, np.nan, 0.4, -1.0, -2.1, -0.6, 7.0])
    chances = prior = kou_jumps()
    loglik = 0.0
    for step in steps:
        if np.isnan(step):
            chances = prior
            continue
        chances = prior * signal.fftconvolve(chances, stats.norm.pdf(step - GRID, -1, 1), "same")
        loglik += math.log(chances.sum())
        chances /= chances.sum()
    law = law_of("kou_transitory")
    assert law._logliks([law], steps, np.ones(steps.size))[0] == pytest.approx(loglik, abs=0.01)
    mean = chances @ GRID
    assert law._last_jump(steps) == pytest.approx((mean, chances @ (GRID - mean) ** 2), rel=0.01)


def test_transitory_jumps_reverse():
    law = law_of("kou_transitory")
    decades = law.sample(400_000).reshape(-1, 10).sum(axis=1)
    jumps = 2 * (0.15 * 5**2 + 0.1 * 3**2)  # the variance of one year's
    assert decades.var() == pytest.approx(10 * law.volatility**2 + 2 * jumps, rel=0.05)


@pytest.mark.parametrize("stability", [0.3, 0.8, 1.0, 1.6])
def test_the_cts_characteristic_function_follows_from_its_levy_measure(stability):
    def side(u, intensity, rate):
        def part(of):
            return integrate.quad(lambda x: of(u * x) * math.exp(-rate * x) / x ** (1 + stability), 0, 150, limit=500)

        return intensity * (part(lambda y: -2 * math.sin(y / 2) ** 2)[0] + 1j * part(lambda y: math.sin(y) - y)[0])

    for u in (0.2, 1.5):
        expected = -1j * u + side(u, 0.7, 0.3) + side(-u, 0.5, 0.6)
        assert law_of("cts", stability=stability)._exponent(np.array([u + 0j]))[0] == pytest.approx(expected, rel=1e-6)


def test_one_sided_cts_of_stability_one_half_is_the_inverse_gaussian():
    mean, shape = 0.7 * math.sqrt(math.pi / 0.3), 2 * math.pi * 0.7**2
    law, x = law_of("cts", drift=mean, stability=0.5, down_intensity=1e-13), np.array([0.3, 1, 2, 10, 30])
    np.testing.assert_allclose(law.pdf(x), stats.invgauss(mean / shape, scale=shape).pdf(x), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("normal", {"volatility": 0}, "volatility of the normal law must be above 0"),
        ("kou", {"up_intensity": -0.1}, "up_intensity of the kou law must be at least 0"),
        ("nig", {"asymmetry": 0.6}, "steepness"),
        ("gh", {"shape": 50}, "from -20 to 20"),
        ("cts", {"stability": 2}, "under 2"),
    ],
)
def test_an_impossible_parameter_is_named(name, change, message):
    with pytest.raises(me.MortalityError, match=message):
        law_of(name, **change)

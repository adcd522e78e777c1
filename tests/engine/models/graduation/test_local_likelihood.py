import numpy as np
import pytest
import statsmodels.api as sm

import mortality_engine as me
from mortality_engine.models.graduation.local import Smoothing, smooth_curve
from mortality_engine.models.graduation.psplines import basis
from support.portfolios import AGES, YEARS, portfolio, reference_m, reference_table

KERNELS = {
    "tricube": lambda u: np.clip(1 - u**3, 0, None) ** 3,
    "epanechnikov": lambda u: np.clip(1 - u**2, 0, None),
    "triweight": lambda u: np.clip(1 - u**2, 0, None) ** 3,
    "biweight": lambda u: np.clip(1 - u**2, 0, None) ** 2,
    "triangular": lambda u: np.clip(1 - u, 0, None),
    "uniform": lambda u: 1.0 * (u < 1),
    "gaussian": lambda u: np.exp(-3.125 * u**2),
}
POINTS = [(40, 2010), (40, 2017), (90, 2010), (90, 2017), (41, 2013), (65, 2010), (65, 2014), (89, 2016)]


def glm(deaths, exposure, design, weights):
    """The intercept of a weighted Poisson GLM, and its sandwich standard error."""
    used = weights > 0
    model = sm.GLM(
        deaths[used], design[used], sm.families.Poisson(), exposure=exposure[used], var_weights=weights[used]
    )
    result = model.fit(tol=1e-13)
    influence = (
        np.linalg.solve(-model.hessian(result.params, scale=1, observed=False), design[used].T)[0] * weights[used]
    )
    return result.params[0], np.sqrt(influence**2 @ result.mu)


@pytest.mark.parametrize(
    ("method", "kernel", "degree"),
    [("local", kernel, 2) for kernel in KERNELS] + [("ratio", "tricube", degree) for degree in (0, 1, 3)],
)
def test_a_surface_is_a_weighted_glm_at_each_point_edges_included(method, kernel, degree):
    data = portfolio(20_000)
    fit = me.graduate(data, reference_table(), method, kernel=kernel, degree=degree, bandwidth=9.5, year_bandwidth=4)
    base = reference_m() if method == "ratio" else np.ones(data.m.shape)
    deaths, exposure = data.deaths.to_numpy().ravel(), (data.exposure.to_numpy() * base).ravel()
    for age, year in POINTS:
        u, v = (d.ravel() for d in np.meshgrid((AGES - age) / 9.5, (YEARS - year) / 4, indexing="ij"))
        design = np.column_stack([u**i * v**j for i in range(degree + 1) for j in range(degree + 1 - i)])
        value, error = glm(deaths, exposure, design, KERNELS[kernel](abs(u)) * KERNELS[kernel](abs(v)))
        assert np.log(fit.m.loc[age, year] / base[age - 40, year - 2010]) == pytest.approx(value, abs=1e-8)
        assert fit.standard_error.loc[age, year] == pytest.approx(error, abs=1e-8)


def test_one_year_is_a_weighted_glm_in_age():
    data = portfolio(50_000).select(years=(2012, 2012))
    fit = me.graduate(data, method="local", kernel="tricube", degree=2, bandwidth=12)
    for age in (40, 41, 66, 90):
        u = (AGES - age) / 12
        counts = data.deaths[2012].to_numpy(), data.exposure[2012].to_numpy()
        value, _ = glm(*counts, np.vander(u, 3, True), KERNELS["tricube"](abs(u)))
        assert np.log(fit.m.loc[age, 2012]) == pytest.approx(value, abs=1e-8)


def test_a_curve_through_scattered_cells_is_a_weighted_glm():
    data, x = portfolio(20_000), np.log(reference_m()).ravel()
    deaths, exposure, at = data.deaths.to_numpy().ravel(), data.exposure.to_numpy().ravel(), np.sort(x)[[0, 200, -1]]
    estimate = smooth_curve(x, deaths, exposure, at, Smoothing("epanechnikov", 2, 1.2))
    for point, value, variance in zip(at, estimate.value, estimate.variance, strict=True):
        weights = KERNELS["epanechnikov"](abs(x - point) / 1.2)
        assert (value, variance**0.5) == pytest.approx(
            glm(deaths, exposure, np.vander(x - point, 3, True), weights), abs=1e-8
        )


def test_psplines_solve_the_penalised_likelihood_of_the_full_design():
    data = portfolio(20_000)
    fit = me.graduate(data, method="pspline")
    by_age, by_year = basis(AGES.size), basis(YEARS.size)
    design, sizes = np.kron(by_age, by_year), (by_age.shape[1], by_year.shape[1])
    log_m, mean = np.log(fit.m.to_numpy()).ravel(), (fit.m * data.exposure).to_numpy().ravel()
    coefficients = np.linalg.lstsq(design, log_m)[0]
    unit = np.eye(design.shape[1]).reshape(*sizes, -1)
    rough = [np.diff(unit, 2, axis=axis).reshape(-1, design.shape[1]) for axis in (0, 1)]
    penalty = sum(fit.settings[name] * d.T @ d for name, d in zip(("age_penalty", "year_penalty"), rough, strict=True))
    assert design.T @ (data.deaths.to_numpy().ravel() - mean) == pytest.approx(penalty @ coefficients, abs=1e-4)
    variance = np.diag(design @ np.linalg.solve(design.T * mean @ design + penalty, design.T))
    assert fit.standard_error.to_numpy().ravel() == pytest.approx(np.sqrt(variance), rel=1e-6)
    assert fit.n_parameters == pytest.approx(variance @ mean, rel=1e-6)


def test_a_window_with_no_deaths_is_widened_and_said():
    data = portfolio(3000)
    deaths = data.deaths
    deaths.loc[:52] = 0
    fit = me.graduate(me.MortalityData(deaths, data.exposure), None, "local", degree=1, bandwidth=4, year_bandwidth=3)
    assert (fit.m > 0).all().all()
    assert np.isfinite(fit.standard_error).all().all()
    assert any("widened" in note for note in fit.notes)


def test_aic_smooths_a_small_portfolio_more_than_a_large_one():
    small, large = (me.graduate(portfolio(lives), method="local", degree=2) for lives in (3000, 10_000_000))
    assert small.settings["bandwidth"] > 2 * large.settings["bandwidth"]
    assert large.aic < me.graduate(large.data, method="local", degree=2, bandwidth=45, year_bandwidth=9).aic

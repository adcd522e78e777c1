import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mortality_engine as me
from mortality_engine.backtesting.density_regions import density_regions
from support.portfolios import portfolio, reference_m, reference_table

REFERENCE = reference_table()


def test_actual_to_expected_has_exact_poisson_limits():
    data = portfolio(2000)
    table = me.actual_to_expected(data, REFERENCE, band=10)
    assert list(table.index) == ["40-49", "50-59", "60-69", "70-79", "80-89", "90", "total"]
    assert table.loc["50-59", "expected"] == pytest.approx((data.exposure * reference_m()).loc[50:59].sum().sum())
    assert table.loc["total", "actual"] == data.deaths.sum().sum()
    assert stats.poisson.sf(table.actual - 1, table.lower * table.expected) == pytest.approx(0.025)
    assert stats.poisson.cdf(table.actual, table.upper * table.expected) == pytest.approx(0.025)
    assert me.actual_to_expected(data, REFERENCE, "year").iloc[-1].to_numpy() == pytest.approx(table.iloc[-1])


def test_the_tests_of_a_case_worked_by_hand():
    deaths = pd.DataFrame({2020: [130.0, 90, 75, 105]}, range(60, 64))
    flat = me.LifeTable(pd.Series(0.02, range(60, 64)))
    tests = me.compare_graduations([me.graduate(me.MortalityData(deaths, deaths * 0 + 1e4), flat, "smr")])["smr"]
    counts = ["residuals beyond 2", "positive signs", "negative signs", "runs"]
    assert tests[counts].tolist() == [2, 2, 2, 3]
    assert tests[["chi-squared", "chi-squared p"]].tolist() == pytest.approx(list(stats.chisquare(deaths[2020])))
    assert tests["deviance"] == pytest.approx(stats.power_divergence(deaths[2020], lambda_=0).statistic)
    assert tests["MAPE"] == pytest.approx((30 / 130 + 10 / 90 + 25 / 75 + 5 / 105) / 4)
    assert tests[["SMR", "R-squared"]].tolist() == pytest.approx([1, 0])


def test_signs_and_runs_pass_a_true_model_of_sparse_data_and_fail_a_wrong_one():
    fits = [me.graduate(portfolio(1500, seed, reference_m()), REFERENCE, "smr") for seed in range(60)]
    p = pd.concat([me.compare_graduations([fit]) for fit in fits], axis=1).loc[["signs p", "runs p"]]
    assert ((p < 0.05).mean(axis=1) <= 0.1).all()
    assert (p.min(axis=1) < 0.3).all()
    wrong = me.compare_graduations([me.graduate(portfolio(500_000), REFERENCE, "smr")])["smr"]
    assert wrong[["chi-squared p", "signs p", "runs p"]].max() < 0.01


def test_lifetime_measures_agree_with_the_uniform_law():
    uniform = me.LifeTable(pd.Series(1 / (100 - np.arange(100))))
    risk = me.model_risk({"de Moivre": uniform}, [30, 70], interest=0)
    measures = risk.measures["de Moivre"]
    assert measures["partial life expectancy"].tolist() == pytest.approx([40 - 800 / 70, 15])
    assert measures["median age at death"].tolist() == pytest.approx([65, 85])
    assert measures["standard deviation", 70] == pytest.approx(30 / 12**0.5)
    entropy = integrate.quad(lambda t: -(1 - t / 70) * np.log(1 - t / 70), 0, 40)[0] / (40 - 800 / 70)
    assert measures["entropy"].tolist() == pytest.approx([entropy, 0.5], abs=1e-6)
    assert measures["annuity", 70] == pytest.approx(15.5)
    assert risk.survival.loc[(70, 12), "de Moivre"] == pytest.approx(0.6)


def test_density_regions_single_out_an_odd_model_and_hold_their_share():
    values = np.random.default_rng(1).normal(size=(40, 2)) @ np.array([[3, 3, 3, 3], [1, -1, 1, -1]])
    values[7] += [60, -60, 60, -60]
    regions = density_regions(pd.DataFrame(values))
    scores = regions.scores
    assert list(scores.index[scores.region == "outside"]) == [7]
    assert abs(np.corrcoef(scores["score 1"].drop(7), np.delete(values.sum(axis=1), 7))[0, 1]) > 0.95
    # A point is within closed curves when a ray from it crosses them an odd number of times.
    start, end = regions.outlines[0.5][:-1], regions.outlines[0.5][1:]
    clear = abs(scores.density / scores.density.median() - 1) > 0.02  # of the edge, which is drawn on a grid
    assert clear.sum() > 30
    for x, y, region in scores[clear][["score 1", "score 2", "region"]].to_numpy():
        cut = (start[:, 1] - y) * (end[:, 1] - y) < 0
        at = start[cut, 0] + (y - start[cut, 1]) * (end - start)[cut, 0] / (end - start)[cut, 1]
        assert (at > x).sum() % 2 == (region == "50%")

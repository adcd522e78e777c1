import numpy as np
import pytest

import mortality_engine as me
from support.needs import COUNTRIES, hmd

# The column "Original" of Hasgül, Kestel and Yolcu-Okur's table 7, at ages 25, 35, 45 and 55.
TABLE_7 = {
    ("USA", "male"): (0.008561, 0.011400, 0.026604, 0.055702),
    ("USA", "female"): (0.003530, 0.006580, 0.016409, 0.032919),
    ("FRATNP", "male"): (0.005179, 0.009125, 0.024169, 0.053340),
    ("FRATNP", "female"): (0.001855, 0.004385, 0.011906, 0.023075),
}


def premium(m, age, term, interest):
    q = 1 - np.exp(-np.diagonal(m.loc[age:].iloc[:term, -term:]))
    return sum(np.prod(1 - q[:k]) * q[k] / (1 + interest) ** (k + 1) for k in range(term))


@pytest.mark.parametrize("population", TABLE_7)
def test_realised_premiums_are_the_papers_less_the_year_it_did_not_discount(population):
    table = me.compare_premiums(hmd(*population), ages=(10, 100), years=(1960, 2012))
    np.testing.assert_allclose(table["realised"], np.array(TABLE_7[population]) / 1.1, rtol=0.01)
    if population == ("USA", "male"):
        assert table.loc[45, "realised"] == pytest.approx(0.024235, abs=5e-7)


@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
@pytest.mark.parametrize("country", COUNTRIES)
def test_the_comparison_can_be_made_for_any_population_as_it_comes(country):
    table = me.compare_premiums(hmd(country, "female"))
    assert list(table) == ["mmtm", "mtm", "lc_svd", "realised", "best"]
    assert table.drop(columns="best").stack().between(1e-4, 0.2).all()


def test_each_model_sees_only_the_earlier_years_and_takes_its_own_options(synthetic):
    table = me.compare_premiums(synthetic, ["mtm", "LC"], [60, 85], 5, 0.03, old_age=80, jump_off="observed")
    expected = {"realised": synthetic.m}
    for name, own in (("mtm", {"old_age": 80}), ("lc", {})):
        expected[name] = me.fit(synthetic, name, years=(1980, 2014), **own).project(5, jump_off="observed").m
    for age in (60, 85):
        premiums = {name: premium(m, age, 5, 0.03) for name, m in expected.items()}
        assert table.loc[age, list(premiums)].to_dict() == pytest.approx(premiums, rel=1e-12)
        assert table.loc[age, "best"] == min(("mtm", "lc"), key=lambda name: abs(premiums[name] - premiums["realised"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"issue_ages": [85]}, "from 55 to 82, not 85"),
        ({"term": 39}, "too long"),
        ({"models": []}, "at least one model"),
        ({"models": "fpca", "cohort_arima": "auto"}, "None of fpca has a use for cohort_arima"),
        ({"jumpof": "observed"}, "Did you mean 'jump_off'"),
    ],
)
def test_bad_terms_are_explained(synthetic, options, message):
    with pytest.raises(me.MortalityError, match=message):
        me.compare_premiums(synthetic, **{"issue_ages": [65], **options})
